"""The windows of a cluster's chosen generator: those that users get, and those for classifiers."""

from dataclasses import replace

import numpy as np

from ioecog.evaluation.candidates import Candidate, sample_windows, sampling_seed, wanted_count
from ioecog.evaluation.sets import UNSCREENED
from ioecog.params.pipeline import Params
from ioecog.signals.scope import BASE, Scope
from ioecog.signals.windows import TRAIN, Windows, joined
from ioecog.system.errors import IoecogError

FEWEST_SCREENED = 10
POOL_FACTOR = 2  # synthetic windows for classifiers, per labelled training window
TOP_UP_SEED_OFFSET = 498  # puts a pool's second draw clear of every cluster's first seed


def _screened(synthetic: Windows, real: Windows, scope: Scope, params: Params) -> Windows:
    """Keep the windows that resemble the scope's training windows, if the settings ask for that."""
    if not params.generate.screening:
        return synthetic
    from ioecog.evaluation.screening import inliers
    from ioecog.features.thesis import thesis_features

    def features(windows: Windows) -> np.ndarray:
        return thesis_features(windows.signals, windows.sfreq, params.features).to_numpy()

    train = scope.select(real, TRAIN)
    keep = inliers(features(train), features(synthetic), params.generate.screening, params.seed)
    if keep.sum() < FEWEST_SCREENED:
        raise IoecogError(
            f"Screening keeps {keep.sum()} of {len(keep)} windows. Lower generate.screening, or "
            "raise generate.windows."
        )
    return synthetic.where(keep)


def before_screening(chosen: Candidate) -> Windows:
    """Return its windows as a rival of their screened selves, to show what screening does."""
    return replace(chosen.windows, rows=chosen.windows.rows.assign(model=UNSCREENED))


def output_windows(chosen: Candidate, real: Windows, params: Params) -> Windows:
    """Return as many windows as the settings ask for, less those that screening drops."""
    scope, generator, windows = chosen
    count = wanted_count(real, scope, params)
    if len(windows) < count:
        windows = sample_windows(generator, real, scope, count, sampling_seed(scope, params))
    return _screened(windows, real, scope, params)


def classifier_pool(chosen: Candidate, output: Windows, real: Windows, params: Params) -> Windows:
    """Return windows in proportion to the cluster's labelled ones: its output, topped up."""
    scope, generator, _ = chosen
    if output.rows["label"].isna().all():
        return output.where(np.arange(0))
    affordable_factor = params.evaluate.classifier_windows / len(BASE.positions(real, TRAIN))
    labelled_count = real.rows["label"].iloc[scope.positions(real, TRAIN)].count()
    count = round(min(POOL_FACTOR, affordable_factor) * labelled_count)

    pool = output.where(np.arange(min(count, len(output))))
    missing = count - len(pool)
    if missing < 2 * FEWEST_SCREENED:  # screening might keep too few of them
        return pool
    seed = sampling_seed(scope, params) + TOP_UP_SEED_OFFSET
    top_up = sample_windows(generator, real, scope, missing, seed)
    return joined([pool, _screened(top_up, real, scope, params)])
