"""Evaluate any generator's output, outside the pipeline."""

import os
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.evaluation.comparison import ComparedSets, compare, reference_searches
from ioecog.evaluation.given_utility import GivenUtility, given_utility
from ioecog.evaluation.sets import REAL, SYNTHETIC
from ioecog.evaluation.tables import Comparison
from ioecog.evaluation.verdicts import FEWEST_WINDOWS
from ioecog.generators.generator import Generator
from ioecog.params.data import Ingest
from ioecog.params.pipeline import Params
from ioecog.privacy.copies import CopySearch
from ioecog.recordings.export import read_npz
from ioecog.recordings.given.windows import as_windows, is_path_of_recordings, mne_objects
from ioecog.recordings.windowing.splits import independent_groups
from ioecog.signals.checks import check_windows, is_same_rate
from ioecog.signals.windows import SIGNAL, Windows
from ioecog.system.errors import IoecogError
from ioecog.system.steps import Announce, silently

TRAIN = "training"  # as messages call that set
# Sets are read in the order of their forms. Recordings come last, since they are brought to the
# others' rate and length.
FORMS = ("npz", "array", "mne", "recordings")
FORMS_WITH_RATE = ("npz", "mne")
LONG_SECONDS = 15.0  # a copy that crosses the end of such a window leaves enough on one side
SEARCHED_SECONDS = 600.0  # per channel of training recordings, since a copy may come from anywhere
LARGEST_GAP_SAMPLES = 0.75  # between windows that count as adjacent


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
    """Return the three as windows. A set that states no rate takes that of another."""
    if train is None and train_groups is not None:
        raise IoecogError("train_groups names the patients of train, which is not given.")
    given = {REAL: real, SYNTHETIC: synthetic}
    if train is not None:
        given[TRAIN] = train
    mne_sfreq = _first_mne_sfreq(given.values())
    if sfreq is None:
        sfreq = mne_sfreq
    forms = {name: _form(signals) for name, signals in given.items()}
    patients = {REAL: groups, SYNTHETIC: None, TRAIN: train_groups}
    searched_for_copies = REAL if train is None else TRAIN

    sets: dict[str, Windows] = {}
    for name in sorted(given, key=lambda name: FORMS.index(forms[name])):
        least_seconds = SEARCHED_SECONDS if name == searched_for_copies else 0
        trim_seconds = max(settings.trim_seconds, least_seconds)
        keeps_its_rate = bool(sets) and forms[name] in FORMS_WITH_RATE
        windows = as_windows(
            given[name],
            None if keeps_its_rate else sfreq,
            name,
            settings.model_copy(update={"trim_seconds": trim_seconds}),
            seconds=seconds,
            labels={},
            groups=patients[name],
        )
        if _is_from_recordings(windows) and patients[name] is None:
            _assign_independent_groups(windows, forms[name])
        if forms[name] == "npz":
            _assign_stored_labels(windows, Path(given[name]), name)
        sets[name] = windows

        # The sets that follow take this one's rate, and are cut no longer than it.
        if not sfreq:
            sfreq = windows.sfreq
        window_seconds = windows.signals.shape[1] / windows.sfreq
        if window_seconds < settings.window_seconds:
            settings = settings.model_copy(update={"window_seconds": max(1.0, window_seconds)})
    if seconds is not None and not any(map(_is_from_recordings, sets.values())):
        raise IoecogError("window_seconds is for recordings. An array's rows are windows already.")
    return sets[REAL], sets[SYNTHETIC], sets.get(TRAIN)


def _first_mne_sfreq(given: Iterable[Any]) -> float | None:
    rates = [recording.info["sfreq"] for signals in given for recording in mne_objects(signals)]
    return rates[0] if rates else None


def _form(signals: Any) -> str:
    if isinstance(signals, str | os.PathLike):
        return "recordings" if is_path_of_recordings(signals) else "npz"
    return "mne" if mne_objects(signals) else "array"


def _is_from_recordings(windows: Windows) -> bool:
    return "channel" in windows.rows


def _assign_independent_groups(windows: Windows, form: str) -> None:
    """Group the windows, in place, by patient or, with too few, by recording or channel."""
    rows = windows.rows
    names_nobody = "subject" in rows and rows["subject"].isna().all()
    with_subjects = rows if names_nobody else rows.assign(subject=rows["group"])
    groups, unit = independent_groups(with_subjects)
    rows["group"] = groups
    windows.about["split_by"] = unit
    windows.about["names_patients"] = form != "mne"  # MNE objects are only numbered


def _assign_stored_labels(windows: Windows, path: Path, set_name: str) -> None:
    """Add the labels of an .npz in place. No generator learns them, so any words will do."""
    stored = read_npz(path)
    if stored["labels"] is not None:
        labelled = check_windows(
            stored["signals"], windows.sfreq, set_name, plausible=False, labels=stored["labels"]
        )
        windows.rows["label"] = labelled.rows["label"]


def _adjacent_pieces(windows: Windows, samples: int) -> Windows:
    return windows.cut(samples, range(0, windows.signals.shape[1] - samples + 1, samples))


def _cut_to(windows: Windows, samples: int, set_name: str) -> Windows:
    """Cut longer signals into adjacent windows. Pieces of one signal stay in one group."""
    if windows.groups is None:
        rows = windows.rows.assign(group=np.arange(len(windows)))
        windows = replace(windows, rows=rows, about=windows.about | {"split_by": "signal"})
    pieces = _adjacent_pieces(windows, samples)
    if len(pieces) < FEWEST_WINDOWS:
        raise IoecogError(
            f"{len(pieces)} {set_name} windows are too few to evaluate; it takes {FEWEST_WINDOWS}."
        )
    return pieces


def _with_continuations(windows: Windows) -> Windows:
    """Lengthen short windows by what follows them in their recording, or else by their mirror.

    A copy may cross the end of a window, and would otherwise be too short to find on either side.
    """
    rows = windows.rows
    signals = windows.signals
    seconds = signals.shape[1] / windows.sfreq
    if "start_seconds" not in rows or seconds >= LONG_SECONDS:
        return windows
    in_time_order = rows.assign(position=range(len(rows))).sort_values("start_seconds")
    following = in_time_order.groupby(SIGNAL)[["start_seconds", "position"]].shift(-1).sort_index()
    gap_seconds = (following["start_seconds"] - rows["start_seconds"] - seconds).abs()
    is_continued = (gap_seconds * windows.sfreq < LARGEST_GAP_SAMPLES).to_numpy()
    continuations = signals[:, ::-1].copy()
    continuations[is_continued] = signals[following["position"][is_continued].to_numpy(int)]
    return replace(windows, signals=np.hstack([signals, continuations]))


def compare_given(
    real: Windows,
    synthetic: Windows,
    train: Windows | None,
    params: Params,
    generator: Generator | None = None,
    announce: Announce = silently,
) -> tuple[Comparison, ComparedSets]:
    """Return the pipeline's comparison for one set, as cluster 0, and the windows behind it."""
    given = {REAL: real, SYNTHETIC: synthetic}
    if train:
        given[TRAIN] = train
    for name, windows in given.items():
        if not is_same_rate(windows.sfreq, real.sfreq):
            raise IoecogError(
                f"The {name} signals have {windows.sfreq:g} Hz and the real ones "
                f"{real.sfreq:g} Hz. Resample one."
            )
    given = {name: replace(windows, sfreq=real.sfreq) for name, windows in given.items()}
    shortest = min(windows.signals.shape[1] for windows in given.values())
    cut = {name: _cut_to(windows, shortest, name) for name, windows in given.items()}

    announce("searching for copies")
    # Signals are searched uncut: a copy may come from anywhere in them.
    sought = _with_continuations(given[TRAIN if train else REAL])
    unseen = cut[REAL] if train else None
    search = CopySearch(sought, unseen, params.seed)
    copies = reference_searches(search, sought, params.seed)
    copies[SYNTHETIC] = search.among(cut[SYNTHETIC])._asdict()

    compared = ComparedSets(
        real=cut[REAL],
        train=cut.get(TRAIN),
        sets={SYNTHETIC: cut[SYNTHETIC]},
        copies=copies,
        generator=generator,
    )
    comparison = compare(compared, params.evaluate, params.qc, params.seed, announce)
    return Comparison.stacked({0: comparison}), compared


def utility_of_given(
    real: Windows, synthetic: Windows, train: Windows | None, params: Params
) -> GivenUtility | None:
    """Measure utility if the real windows have labels, at the length that `compare_given` takes."""
    shortest = min(windows.signals.shape[1] for windows in (real, synthetic, train) if windows)
    cut = partial(_adjacent_pieces, samples=shortest)
    if "label" not in real.rows or real.rows["label"].isna().all():
        return None
    return given_utility(cut(real), cut(synthetic), cut(train) if train else None, params)
