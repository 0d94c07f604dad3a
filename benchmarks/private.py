"""What a private generator gains for sites of two patients, and what it gives away, on mni-sleep.

Every run draws new noise, so the figures vary. It also draws docs/partners.png and epsilon.png.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import ioecog
from benchmarks import partner_picture
from benchmarks.cohorts import sleep
from benchmarks.leak import attacked
from benchmarks.utility import (
    MODEL,
    PARTNER_WINDOWS,
    RESAMPLES,
    THEIR_REAL,
    centre_and_others,
    drawn,
    outside_sites,
    site_gains,
    summary,
    trained,
)
from ioecog.evaluation.comparison import similarity
from ioecog.evaluation.gains import Trial, measure_gains
from ioecog.evaluation.sets import PARTNERED, WEIGHTED
from ioecog.evaluation.small_sites import site_trial
from ioecog.learning.labelled import Labelled
from ioecog.privacy.mechanism import Budget
from ioecog.privacy.private import fit_private
from ioecog.signals.windows import Windows, joined

DOCS = Path(__file__).parents[1] / "docs"
UNCHECKED, SUMMARY = "real + its signals, unchecked", "real + rows from its summary"
DRAWS, HELD_OUT_FOLDS = 5, 7  # of the noise; and of the 21 patients outside the centre


def private(centre: Windows, epsilon: float) -> ioecog.Generator:
    return fit_private(centre, ["N2", "N3"], Budget(epsilon), seed=0)


def no_centre() -> Windows:
    """Windows without a patient, so that the summary is the prior and noise."""
    return sleep()[0].where(np.zeros(0, int))


def _summary_rows(generator: ioecog.Generator) -> Labelled:
    known, classes = generator.facts.summary, np.arange(PARTNER_WINDOWS) % 2
    spread = np.random.default_rng(0).multivariate_normal(
        np.zeros(len(known.features)), known.covariance, len(classes)
    )
    return Labelled(np.array(known.means)[classes] + spread, classes)


def _trials(
    generator: ioecog.Generator, sites: list[np.ndarray], tested: np.ndarray, full: bool
) -> Iterator[Trial]:
    _, real, patients = centre_and_others()
    generated = drawn(generator, "mni-sleep", PARTNER_WINDOWS)
    additions = {UNCHECKED: generated, SUMMARY: _summary_rows(generator)} if full else {}
    network_sets = {WEIGHTED, PARTNERED, UNCHECKED} if full else set()
    for site in sites:
        yield site_trial(real, patients, site, tested, generated, additions, 0, network_sets)


def gains(centre: Windows, epsilon: float, full: bool = False, **columns: object) -> pd.DataFrame:
    """Each pair of sites gets a generator with noise of its own."""
    sites, everyone, trials = outside_sites(2), centre_and_others()[2], []
    for draw in range(DRAWS):
        trials += _trials(private(centre, epsilon), sites[draw::DRAWS], everyone, full)
    return summary(measure_gains(trials, RESAMPLES, 0, are_sites=True), epsilon=epsilon, **columns)


def gains_of_most(epsilon: float) -> pd.DataFrame:
    """The atlas has 61 patients. So three are tested in turn, and the other 58 are the centre."""
    atlas, trials = joined(sleep()), []
    for tested in np.array_split(np.unique(centre_and_others()[2]), HELD_OUT_FOLDS):
        generator = private(atlas.where(~np.isin(atlas.groups, tested)), epsilon)
        trials += _trials(generator, outside_sites(2), tested, full=False)
    return summary(measure_gains(trials, RESAMPLES, 0), epsilon=epsilon, patients=58)


def shown(table: pd.DataFrame) -> pd.DataFrame:
    print(table.to_string(index=False, float_format="{:.3f}".format), flush=True)
    return table


def measure() -> pd.DataFrame:
    centre, _, test = sleep()
    main = [shown(gains(centre, epsilon, full=True, patients=40)) for epsilon in (3, 8)]
    shown(gains(centre, 0.1, patients=40))
    shown(gains(no_centre(), 3, patients=0))
    half = centre.where(np.isin(centre.groups, np.unique(centre.groups)[::2]))
    curve = [*main, *(shown(gains(centre, epsilon, patients=40)) for epsilon in (1, 2))]
    curve += [shown(gains(half, epsilon, patients=20)) for epsilon in (1, 3, 8)]
    curve += [shown(gains_of_most(epsilon)) for epsilon in (1, 3, 8)]
    generated = drawn(trained("mni-sleep", MODEL), "mni-sleep", PARTNER_WINDOWS)
    faithful = shown(site_gains(generated, 2, {THEIR_REAL: centre_and_others()[0]}))
    partner_picture.draw_gains(faithful, pd.concat(main), DOCS / "partners.png")
    partner_picture.draw_curves(faithful, pd.concat(curve), DOCS / "epsilon.png")
    rows, real = [], test.at_most(400, 0)
    for epsilon in (3, 8):
        shown(attacked(generator := private(centre, epsilon)))
        scores = similarity(real, Windows.of(generator.sample(400, seed=0), real.sfreq), 0).scores
        rows.append({"epsilon": epsilon, **scores})
    return pd.DataFrame(rows).filter(regex="^(?!.*_(low|high))")
