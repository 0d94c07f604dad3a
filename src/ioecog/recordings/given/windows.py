"""Whatever a caller gives as signals, as windows."""

import os
import sys
from collections.abc import Collection
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ioecog.params.data import Ingest
from ioecog.params.files import override
from ioecog.params.pipeline import Params
from ioecog.recordings.export import read_npz
from ioecog.recordings.given.mne_windows import windows_of_mne
from ioecog.recordings.given.sources import FILE_UNITS, MNE_OBJECTS
from ioecog.recordings.windowing.cohort import processing_of, read_cohort, require_usable
from ioecog.recordings.windowing.summary import totals
from ioecog.signals.checks import check_units, check_windows
from ioecog.signals.labels import learnable, require_anonymous
from ioecog.signals.windows import Windows, by_chunks
from ioecog.system.errors import IoecogError, warn


def is_recordings(signals: Any) -> bool:
    """Tell a path that the pipeline's reading cuts from one of stored windows, and from others."""
    return isinstance(signals, str | os.PathLike) and Path(signals).suffix.lower() != ".npz"


def mne_objects(signals: Any) -> list[Any]:
    many = signals if isinstance(signals, list | tuple) else [signals]
    return list(many) if all(isinstance(own, MNE_OBJECTS) for own in many) else []


def _of_recordings(path: Path, settings: Ingest, what: str, labelled: bool) -> Windows:
    # A generator's repeats are for the measures to find.
    cohort = read_cohort(path, settings, keep_duplicates=what == "synthetic")
    try:
        require_usable(cohort, settings.strict)
    except IoecogError as error:
        hint = "\nIn Python, that setting is window_seconds." * ("window_seconds" in str(error))
        raise IoecogError(f"{error}{hint}") from None
    print(f"{path}: {totals(cohort)}", file=sys.stderr)
    windows, rows = cohort.windows, cohort.windows.rows
    if what != "synthetic":
        rms = by_chunks(lambda signals: signals.std(1), windows.signals)
        names = rows["channel"] + " of " + rows["recording"]
        check_units(pd.Series(rms, names), f"The signals in {path}", "windows", FILE_UNITS)
    rows["group"] = rows["subject"].fillna(rows["recording"])
    rows["label"], note = learnable(rows) if labelled else (None, None)
    if note:
        warn(note)
    windows.about["processing"] = processing_of(settings, rows)
    return windows


def _changed(settings: Ingest, changes: dict[str, Any]) -> Ingest:
    assignments = [f"ingest.{key}={value}" for key, value in changes.items()]
    return override(Params(ingest=settings), assignments).ingest


def _none_wanted(labels: Any) -> bool:
    return isinstance(labels, dict) and not labels


def each_recording(what: str, values: Any, signals: Any) -> list[Any]:
    """Return an entry for each of one or several MNE objects."""
    if not isinstance(signals, list | tuple):
        return [values]
    if _none_wanted(values):
        return [values] * len(signals)
    if values is not None and (
        isinstance(values, str | dict)
        or not isinstance(values, Collection)
        or len(values) != len(signals)
    ):
        raise IoecogError(f"{what} must have an entry for each of the {len(signals)} recordings.")
    return [None] * len(signals) if values is None else list(values)


def _checked_seconds(seconds: Any) -> float | None:
    if seconds is not None and not (isinstance(seconds, Real) and 1 <= float(seconds) <= 600):
        raise IoecogError(f"window_seconds must be from 1 to 600, not {seconds!r}.")
    return None if seconds is None else float(seconds)


def as_windows(
    signals: Any,
    sfreq: Any,
    what: str,
    settings: Ingest,
    seconds: Any = None,
    labels: Any = None,
    groups: Any = None,
) -> Windows:
    """Return checked windows. `what` is real, training or synthetic, which may be implausible.

    Recordings are cut to `seconds`, or else to the settings' length. Arrays are windows already.
    """
    warn.cache_clear()  # what was said of an earlier call may hold for this one too
    seconds = _checked_seconds(seconds)
    if recordings := mne_objects(signals):
        each = each_recording("labels", labels, signals), each_recording("groups", groups, signals)
        return windows_of_mne(recordings, sfreq, seconds, settings.window_seconds, what, *each)
    if is_recordings(signals):
        if not (labels is None or _none_wanted(labels)) or groups is not None:
            raise IoecogError("Recordings on disk bring their own labels and patients.")
        length = seconds or settings.window_seconds
        changes = {"window_seconds": length, "trim_seconds": max(length, settings.trim_seconds)}
        changes |= {} if sfreq is None else {"sfreq": sfreq}
        return _of_recordings(Path(signals), _changed(settings, changes), what, labels is None)
    items = signals if isinstance(signals, list | tuple) else []
    if any(isinstance(own, str | os.PathLike) for own in items) or any(
        hasattr(own, "ch_names") for own in (signals, *items)
    ):
        raise IoecogError(
            f"The {what} signals must be an array, a Raw or Epochs, a list of those, or one path."
        )
    simulated = False
    if isinstance(signals, str | os.PathLike):
        found = read_npz(Path(signals))
        if sfreq is not None and not np.isclose(sfreq, found["sfreq"]):
            raise IoecogError(f"{signals} has {found['sfreq']:g} Hz, not {sfreq!r}.")
        signals, sfreq, simulated = found["signals"], found["sfreq"], bool(found["simulated"])
        groups = found["groups"] if groups is None else groups
        labels = found["labels"] if labels is None else labels
    labels = None if _none_wanted(labels) else labels
    windows = check_windows(signals, sfreq, what, what != "synthetic", groups, labels)
    if what == "training" and labels is not None:
        require_anonymous(windows.rows["label"], windows.rows.get("group"))
    windows.about["simulated"] = simulated
    return windows
