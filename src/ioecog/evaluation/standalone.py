"""Evaluate any generator's output, outside the pipeline."""

from dataclasses import replace

import numpy as np

from ioecog.evaluation.comparison import FEWEST_WINDOWS, Scene, compare
from ioecog.evaluation.copies import CopyIndex, copy_references, copy_scores
from ioecog.evaluation.sets import SYNTHETIC
from ioecog.params.pipeline import Params
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.tables import Tables, stack
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError


def _side_by_side(windows: Windows, samples: int, what: str) -> Windows:
    """Cut longer signals into windows. Pieces of one signal stay in one group."""
    if windows.groups is None:
        windows = Windows.of(windows.signals, windows.sfreq, group=np.arange(len(windows)))
    cut = windows.cut(samples, range(0, windows.signals.shape[1] - samples + 1, samples))
    if len(cut) < FEWEST_WINDOWS:
        raise IoecogError(
            f"{len(cut)} {what} windows are too few to evaluate; it takes {FEWEST_WINDOWS}."
        )
    return cut


def _halves(real: Windows) -> tuple[Windows, Windows | None]:
    """Split the real patients into outsiders and a control, if there are two."""
    if real.rows["group"].nunique() < 2:
        return real, None
    second = group_folds(real.groups, 2, seed=None) == 1
    return real.where(~second), real.where(second)


def compare_given(
    real: Windows, synthetic: Windows, train: Windows | None, params: Params
) -> tuple[Tables, Scene]:
    """Return the pipeline's tables for one set, as cluster 0, and the windows behind them."""
    given = {"real": real, SYNTHETIC: synthetic} | ({"training": train} if train else {})
    for what, windows in given.items():
        if abs(windows.sfreq / real.sfreq - 1) > 1e-4:
            raise IoecogError(
                f"The {what} signals have {windows.sfreq:g} Hz and the real ones "
                f"{real.sfreq:g} Hz. Resample one."
            )
    shortest = min(windows.signals.shape[1] for windows in given.values())
    cut = {
        what: _side_by_side(replace(windows, sfreq=real.sfreq), shortest, what)
        for what, windows in given.items()
    }
    # Signals are searched whole: a copy may come from anywhere in them.
    index = CopyIndex(replace(train or real, sfreq=real.sfreq))
    checked = {SYNTHETIC: cut[SYNTHETIC].at_most(params.evaluate.windows, params.seed)}
    checked |= copy_references(index.windows, params.seed)
    copies = copy_scores(index, cut["real"] if train else None, checked, params.seed)
    scene = Scene(
        cut["real"], cut.get("training"), {SYNTHETIC: cut[SYNTHETIC]}, copies, *_halves(cut["real"])
    )
    tables = compare(scene, params.evaluate, params.qc, params.seed)
    return {name: stack({0: table}, "cluster") for name, table in tables.items()}, scene


def synthetic_scores(tables: Tables) -> dict[str, float]:
    own = tables["scores"][tables["scores"]["set"] == SYNTHETIC]
    return {
        name: round(float(value), 4)
        for name, value in zip(own["measure"], own["value"], strict=True)
    }
