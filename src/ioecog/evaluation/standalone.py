"""Evaluate any generator's output, outside the pipeline."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from ioecog.evaluation.comparison import FEWEST_WINDOWS, ComparedSets, compare, copy_levels
from ioecog.evaluation.sets import SYNTHETIC
from ioecog.evaluation.tables import Comparison
from ioecog.generators.generator import Generator
from ioecog.params.data import Ingest
from ioecog.params.pipeline import Params
from ioecog.privacy.copies import CopySearch
from ioecog.recordings.given.windows import as_windows, is_recordings, mne_objects
from ioecog.recordings.windowing.splits import independent_groups
from ioecog.signals.windows import SIGNAL, Windows
from ioecog.system.errors import IoecogError
from ioecog.system.steps import Announce, silently

FORMS = ("npz", "array", "mne", "recordings")  # of signals, in the order that they are read
LONG_SECONDS = 15.0  # a copy that crosses the end of such a window leaves enough on one side
MOST_SECONDS = 600.0  # per channel of training recordings, since a copy may come from anywhere


def read_given(
    real: Any,
    synthetic: Any,
    train: Any,
    settings: Ingest,
    sfreq: Any = None,
    groups: Any = None,
    seconds: Any = None,
    train_groups: Any = None,
) -> tuple[Windows, Windows, Windows | None]:
    """Return the three as windows. What carries a rate lends it to the others."""
    if train is None and train_groups is not None:
        raise IoecogError("train_groups names the patients of train, which is not given.")
    given = {"real": real, SYNTHETIC: synthetic} | ({} if train is None else {"training": train})
    carried = [own.info["sfreq"] for signals in given.values() for own in mne_objects(signals)]
    sfreq, found = next(iter(carried), None) if sfreq is None else sfreq, dict[str, Windows]()
    forms = {what: _form(signals) for what, signals in given.items()}
    searched = "real" if train is None else "training"
    # Recordings come last, since they are brought to the others' rate and length.
    for what in sorted(given, key=lambda key: FORMS.index(forms[key])):
        trim = max(settings.trim_seconds, MOST_SECONDS if what == searched else 0)
        own = settings.model_copy(update={"trim_seconds": trim})
        patients = {"real": groups, "training": train_groups}.get(what)
        rate = None if found and forms[what] in ("npz", "mne") else sfreq  # those have their own
        windows = found[what] = as_windows(given[what], rate, what, own, seconds, {}, patients)
        if "channel" in windows.rows and patients is None:  # one patient's channels then stand in
            rows = windows.rows
            nameless = "subject" in rows and rows["subject"].isna().all()
            named = rows if nameless else rows.assign(subject=rows["group"])
            rows["group"], unit = independent_groups(named)
            windows.about["split_by"] = unit
            windows.about["names_patients"] = forms[what] != "mne"  # those are only numbered
        sfreq, length = sfreq or windows.sfreq, windows.signals.shape[1] / windows.sfreq
        if length < settings.window_seconds:
            settings = settings.model_copy(update={"window_seconds": max(1.0, length)})
    if seconds is not None and not any("channel" in own.rows for own in found.values()):
        raise IoecogError("window_seconds is for recordings. An array's rows are windows already.")
    return found["real"], found[SYNTHETIC], found.get("training")


def _form(signals: Any) -> str:
    if isinstance(signals, str | os.PathLike):
        return "recordings" if is_recordings(signals) else "npz"
    return "mne" if mne_objects(signals) else "array"


def _side_by_side(windows: Windows, samples: int, what: str) -> Windows:
    """Cut longer signals into windows. Pieces of one signal stay in one group."""
    if windows.groups is None:
        rows = windows.rows.assign(group=np.arange(len(windows)))
        windows = replace(windows, rows=rows, about=windows.about | {"split_by": "signal"})
    cut = windows.cut(samples, range(0, windows.signals.shape[1] - samples + 1, samples))
    if len(cut) < FEWEST_WINDOWS:
        raise IoecogError(
            f"{len(cut)} {what} windows are too few to evaluate; it takes {FEWEST_WINDOWS}."
        )
    return cut


def _across_cuts(windows: Windows) -> Windows:
    """Lengthen short windows by what follows them in their recording, or else by their mirror."""
    rows, signals, seconds = windows.rows, windows.signals, windows.signals.shape[1] / windows.sfreq
    if "start_seconds" not in rows or seconds >= LONG_SECONDS:
        return windows
    ordered = rows.assign(place=range(len(rows))).sort_values("start_seconds").groupby(SIGNAL)
    following = ordered[["start_seconds", "place"]].shift(-1).sort_index()
    gaps = (following["start_seconds"] - rows["start_seconds"] - seconds).abs() * windows.sfreq
    more, touching = signals[:, ::-1].copy(), (gaps < 0.75).to_numpy()
    more[touching] = signals[following["place"][touching].to_numpy(int)]
    return replace(windows, signals=np.hstack([signals, more]))


def compare_given(
    real: Windows,
    synthetic: Windows,
    train: Windows | None,
    params: Params,
    generator: Generator | None = None,
    announce: Announce = silently,
) -> tuple[Comparison, ComparedSets]:
    """Return the pipeline's comparison for one set, as cluster 0, and the windows behind it."""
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
    announce("searching for copies")
    # Signals are searched whole: a copy may come from anywhere in them.
    sought = _across_cuts(replace(train or real, sfreq=real.sfreq))
    search = CopySearch(sought, cut["real"] if train else None, params.seed)
    copies = copy_levels(search, sought, params.seed)
    copies[SYNTHETIC] = search.among(cut[SYNTHETIC])._asdict()
    compared = ComparedSets(
        cut["real"], cut.get("training"), {SYNTHETIC: cut[SYNTHETIC]}, copies, generator
    )
    comparison = compare(compared, params.evaluate, params.qc, params.seed, announce)
    return Comparison.stacked({0: comparison}), compared
