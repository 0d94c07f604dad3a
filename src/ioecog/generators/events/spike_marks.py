"""The marks that all spikes of one signal share: their template, and how they vary around it."""

import numpy as np
import pandas as pd

from ioecog.generators.events.spike_fit import ShapePrior
from ioecog.generators.events.tracks import Found

SIGN = 0  # positive if they point the window's way
REGULARITY = 1  # 1 less their intervals' SD over their mean: 0 at random, and 1 for a clock
EXTENT_SPREAD = 2  # the SD of their log extents
VARIETY = 3  # of their shapes, where 1 is that of the prior
ROUGHNESS = 4  # the size of the template's scores along the prior's minor directions
MAIN_DIRECTIONS = 14
TEMPLATE = slice(5, 5 + MAIN_DIRECTIONS)  # its scores along the others
COUNT = TEMPLATE.stop

FEWEST_INTERVALS = 5  # that show a regularity
SPREADS_WITHOUT_PAIRS = (0.3, 1.0)  # the extent spread and the variety, if no window has two spikes


def _window_marks(spikes: pd.DataFrame, shapes: np.ndarray, prior: ShapePrior) -> np.ndarray:
    """Return a window's marks, with NaN for those that it has too few spikes to show."""
    marks = np.full(COUNT, np.nan)
    marks[SIGN] = np.sign(spikes["height"].iloc[0])
    intervals = np.diff(spikes["peak"])
    if len(intervals) >= FEWEST_INTERVALS:
        marks[REGULARITY] = 1 - intervals.std(ddof=1) / intervals.mean()
    if len(intervals):
        marks[EXTENT_SPREAD] = np.log(spikes["extent"]).std(ddof=1)
        marks[VARIETY] = np.sqrt(shapes.var(0, ddof=1).sum() / np.square(prior.within).sum())
    scores = np.linalg.solve(prior.between, shapes.mean(0) - prior.mean)
    marks[TEMPLATE] = scores[:MAIN_DIRECTIONS]
    marks[ROUGHNESS] = np.sqrt(np.square(scores[MAIN_DIRECTIONS:]).mean())
    return marks


def of_windows(found: Found, prior: ShapePrior, rng: np.random.Generator) -> np.ndarray:
    """Return the marks (windows, COUNT) of the windows that have spikes, in their order."""
    by_window = found.spikes.groupby("window")
    marks = np.array(
        [_window_marks(rows, found.shapes[rows.index], prior) for _, rows in by_window]
    )
    # A mixture can hold neither ties nor gaps.
    marks[:, SIGN] *= rng.random(len(marks))
    is_unknown = np.isnan(marks[:, REGULARITY])
    marks[is_unknown, REGULARITY] = -rng.random(is_unknown.sum())
    spreads = marks[:, EXTENT_SPREAD : VARIETY + 1]
    is_lone = np.isnan(spreads[:, 0])
    known = np.array([SPREADS_WITHOUT_PAIRS]) if is_lone.all() else spreads[~is_lone]
    spreads[is_lone] = rng.choice(known, is_lone.sum())
    return marks


def templates(marks: np.ndarray, normal: np.ndarray, prior: ShapePrior) -> np.ndarray:
    """Return the templates (n, bumps) of marks (n, COUNT), given standard normal values alike."""
    scores = normal * marks[:, [ROUGHNESS]]
    scores[:, :MAIN_DIRECTIONS] = marks[:, TEMPLATE]
    return prior.mean + scores @ prior.between.T
