"""Whatever a caller gives as signals, as windows."""

import os
import sys
from collections.abc import Collection
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ioecog.params.data import LONGEST_WINDOW_SECONDS, SHORTEST_WINDOW_SECONDS, Ingest
from ioecog.params.files import override
from ioecog.params.pipeline import Params
from ioecog.recordings.export import read_npz
from ioecog.recordings.given.mne_windows import MneInput, windows_of_mne
from ioecog.recordings.given.sources import FILE_UNITS_ADVICE, MNE_OBJECTS
from ioecog.recordings.windowing.cohort import processing_of, read_cohort, require_usable
from ioecog.recordings.windowing.summary import totals
from ioecog.signals.checks import check_units, check_windows
from ioecog.signals.labels import learnable, require_anonymous
from ioecog.signals.windows import Windows, by_chunks, patient_column
from ioecog.system.errors import IoecogError, warn


def _is_path(signals: Any) -> bool:
    return isinstance(signals, str | os.PathLike)


def is_path_of_recordings(signals: Any) -> bool:
    """Tell whether signals are the path of recordings to cut. An .npz holds windows already."""
    return _is_path(signals) and Path(signals).suffix.lower() != ".npz"


def _as_list(signals: Any) -> list[Any]:
    return list(signals) if isinstance(signals, list | tuple) else [signals]


def mne_objects(signals: Any) -> list[Any]:
    """Return one or several MNE objects as a list, and for any other signals an empty one."""
    parts = _as_list(signals)
    return parts if all(isinstance(part, MNE_OBJECTS) for part in parts) else []


def _declines_labels(labels: Any) -> bool:
    """Tell `labels={}`, by which a caller turns down those that the signals carry."""
    return isinstance(labels, dict) and not labels


def _per_recording(argument: str, stated: Any, count: int) -> list[Any]:
    if stated is None or _declines_labels(stated):
        return [stated] * count
    is_sequence = isinstance(stated, Collection) and not isinstance(stated, str | dict)
    if not is_sequence or len(stated) != count:
        raise IoecogError(f"{argument} must have an entry for each of the {count} recordings.")
    return list(stated)


def mne_inputs(signals: Any, labels: Any, groups: Any) -> list[MneInput]:
    """Give each of one or several MNE objects its entry of `labels` and of `groups`."""
    if not isinstance(signals, list | tuple):
        return [MneInput(signals, labels, groups)]
    all_labels = _per_recording("labels", labels, len(signals))
    all_groups = _per_recording("groups", groups, len(signals))
    return [MneInput(*entries) for entries in zip(signals, all_labels, all_groups, strict=True)]


def _settings_for(settings: Ingest, sfreq: Any, seconds: float | None) -> Ingest:
    """Return the settings with a caller's rate and window length, validated as `-S` would."""
    window_seconds = seconds or settings.window_seconds
    assignments = [
        f"ingest.window_seconds={window_seconds}",
        f"ingest.trim_seconds={max(window_seconds, settings.trim_seconds)}",
    ]
    if sfreq is not None:
        assignments.append(f"ingest.sfreq={sfreq}")
    return override(Params(ingest=settings), assignments).ingest


def _of_recordings(path: Path, settings: Ingest, role: str, with_labels: bool) -> Windows:
    # A generator's repeats are for the measures to find.
    cohort = read_cohort(path, settings, keep_duplicates=role == "synthetic")
    try:
        require_usable(cohort, settings.strict)
    except IoecogError as error:
        message = str(error)
        if "window_seconds" in message:
            message += "\nIn Python, that setting is window_seconds."
        raise IoecogError(message) from None
    print(f"{path}: {totals(cohort)}", file=sys.stderr)
    windows = cohort.windows
    rows = windows.rows
    if role != "synthetic":
        rms = by_chunks(lambda signals: signals.std(axis=1), windows.signals)
        names = rows["channel"] + " of " + rows["recording"]
        check_units(pd.Series(rms, names), f"The signals in {path}", "windows", FILE_UNITS_ADVICE)
    rows["group"] = patient_column(rows)
    if with_labels:
        rows["label"], note = learnable(rows)
        if note:
            warn(note)
    else:
        rows["label"] = None
    windows.about["processing"] = processing_of(settings, rows)
    return windows


def _of_array(
    signals: Any, sfreq: Any, role: str, labels: Any, groups: Any, simulated: bool = False
) -> Windows:
    if _declines_labels(labels):
        labels = None
    windows = check_windows(
        signals, sfreq, role, plausible=role != "synthetic", groups=groups, labels=labels
    )
    if role == "training" and labels is not None:
        require_anonymous(windows.rows["label"], windows.rows.get("group"))
    windows.about["simulated"] = simulated
    return windows


def _of_npz(path: Any, sfreq: Any, role: str, labels: Any, groups: Any) -> Windows:
    """Read stored windows. A caller's labels and groups replace the file's."""
    stored = read_npz(Path(path))
    if sfreq is not None and not np.isclose(sfreq, stored["sfreq"]):
        raise IoecogError(f"{path} has {stored['sfreq']:g} Hz, not {sfreq!r}.")
    return _of_array(
        stored["signals"],
        stored["sfreq"],
        role,
        labels=stored["labels"] if labels is None else labels,
        groups=stored["groups"] if groups is None else groups,
        simulated=bool(stored["simulated"]),
    )


def _checked_seconds(seconds: Any) -> float | None:
    if seconds is None:
        return None
    if isinstance(seconds, Real) and (
        SHORTEST_WINDOW_SECONDS <= float(seconds) <= LONGEST_WINDOW_SECONDS
    ):
        return float(seconds)
    raise IoecogError(
        f"window_seconds must be from {SHORTEST_WINDOW_SECONDS} to {LONGEST_WINDOW_SECONDS}, "
        f"not {seconds!r}."
    )


def as_windows(
    signals: Any,
    sfreq: Any,
    what: str,
    settings: Ingest,
    seconds: Any = None,
    labels: Any = None,
    groups: Any = None,
) -> Windows:
    """Return checked windows. `what` is real, training or synthetic; the last may be implausible.

    Recordings are cut to `seconds`, or else to the settings' length. Arrays are windows already.
    """
    warn.cache_clear()  # what was said of an earlier call may hold for this one too
    seconds = _checked_seconds(seconds)
    if mne_objects(signals):
        inputs = mne_inputs(signals, labels, groups)
        return windows_of_mne(
            inputs, sfreq, seconds, longest_seconds=settings.window_seconds, role=what
        )
    if is_path_of_recordings(signals):
        states_labels = labels is not None and not _declines_labels(labels)
        if states_labels or groups is not None:
            raise IoecogError("Recordings on disk bring their own labels and patients.")
        settings = _settings_for(settings, sfreq, seconds)
        return _of_recordings(Path(signals), settings, what, with_labels=labels is None)
    if _is_path(signals):
        return _of_npz(signals, sfreq, what, labels, groups)
    if any(_is_path(part) or hasattr(part, "ch_names") for part in _as_list(signals)):
        raise IoecogError(
            f"The {what} signals must be an array, a Raw or Epochs, a list of those, or one path."
        )
    return _of_array(signals, sfreq, what, labels, groups)
