"""MNE objects as windows: side by side, unfiltered, and with the geometry that they carry."""

from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import mne
import numpy as np
import pandas as pd

from ioecog.recordings.channels import PLACE_COLUMNS
from ioecog.recordings.given.labels import (
    carried_labels,
    per_window,
    stated_labels,
    worth_learning,
)
from ioecog.recordings.given.sources import MNE_UNITS_ADVICE, open_mne
from ioecog.recordings.sources.geometry import measured_places
from ioecog.recordings.windowing.pieces import pieces_at
from ioecog.recordings.windowing.reading import OpenedStream
from ioecog.signals.checks import check_units, check_windows
from ioecog.signals.labels import require_anonymous, without_identifying
from ioecog.signals.windows import Windows, at_most, joined
from ioecog.system.errors import IoecogError, warn

MOST_SAMPLES = 2**26  # of all recordings together


class MneInput(NamedTuple):
    """A `Raw` or `Epochs`, with the labels and patients that the caller states for it, or None."""

    recording: Any
    labels: Any
    groups: Any


def _window_starts(opened: OpenedStream, most_samples: int) -> np.ndarray:
    """Return the first samples of windows that lie side by side, or of some if they are many."""
    stream = opened.stream
    length = opened.length
    # Windows begin afresh after each break, and after each mark of a join, which has no length.
    joins = [span for span in stream.artefacts if span.start == span.stop and not span.channels]
    edges = {0, *stream.breaks, *(round(join.start * opened.sfreq) for join in joins)}
    starts: list[int] = []
    for first, stop in pairwise(sorted({*edges, stream.samples})):
        starts += range(first, stop - length + 1, length)
    count = max(1, most_samples // (len(opened.derivations) * length))
    if count < len(starts):
        warn(f"The recording is long, so {count} of its {len(starts)} stretches are drawn by lot.")
    return np.array(starts, int)[at_most(count, len(starts), 0)]


def _window_rows(
    recording: Any, opened: OpenedStream, starts: np.ndarray, channels: np.ndarray
) -> pd.DataFrame:
    """Describe windows, from each one's first sample and the position of its signal."""
    names = [opened.derivations[channel].name for channel in channels]
    positions = {channel["ch_name"]: channel["loc"][:3] for channel in recording.info["chs"]}
    places = measured_places(positions)
    rows = pd.DataFrame({"channel": names})
    rows[PLACE_COLUMNS] = [places.get(name, (0, 0)) for name in names]
    rows["start_seconds"] = starts / opened.sfreq
    if isinstance(recording, mne.BaseEpochs):
        rows["epoch"] = starts // len(recording.times)
    return rows


def _clean_windows(recording: Any, opened: OpenedStream, most_samples: int) -> Windows:
    """Return the windows without a bad sample, in the order of time and then of channels."""
    starts = _window_starts(opened, most_samples)
    windows = {}  # by first sample and channel
    for pieces in pieces_at(opened, starts, margin=0):
        for channel, piece in pieces:
            for start, window in zip(piece.starts, piece.raw_windows(opened.length), strict=True):
                windows[piece.offset + start, channel] = window.astype("f4")
    if not windows:
        raise IoecogError(
            f"Every window of {opened.length / opened.sfreq:g} s in {recording} touches a bad or "
            "flat stretch. Lower window_seconds."
        )
    planned = len(starts) * len(opened.derivations)
    lost = planned - len(windows)
    if lost:
        warn(f"{lost} of {planned} windows are bad, flat or NaN, and are left out.")
    order = sorted(windows)
    clean_starts, channels = np.transpose(order)
    rows = _window_rows(recording, opened, clean_starts, channels)
    return Windows(np.array([windows[key] for key in order]), opened.sfreq, rows)


def _window_samples(
    lengths: list[int], sfreq: float, seconds: float | None, longest_seconds: float, role: str
) -> int:
    """Return the samples of a window, for recordings or epochs of these lengths."""
    shortest = min(lengths)
    if seconds:
        samples = round(seconds * sfreq)
        if samples > shortest:
            raise IoecogError(
                f"The {role} signals last {shortest / sfreq:g} s, less than window_seconds. "
                "Lower it."
            )
        return samples
    wanted = min(round(longest_seconds * sfreq), max(lengths))
    if shortest < wanted:
        warn(f"The shortest recording lasts {shortest / sfreq:g} s, so all windows do.")
    return min(shortest, wanted)


def _add_origin(windows: Windows, given: MneInput, number: int) -> None:
    """Add the columns label, group and recording. Without stated groups, a recording is a group."""
    rows = windows.rows
    if given.labels is None:
        seconds = windows.signals.shape[1] / windows.sfreq
        rows["label"] = carried_labels(given.recording, rows, seconds)
    else:
        rows["label"] = stated_labels(given.labels, given.recording, rows)
    groups = number if given.groups is None else given.groups
    rows["group"] = per_window("groups", groups, given.recording, rows)
    rows["recording"] = str(number)


def _checked(windows: Windows, inputs: list[MneInput], role: str) -> Windows:
    """Check all recordings' windows as an array's are, and keep patients' names out of labels."""
    checked = check_windows(
        windows.signals,
        windows.sfreq,
        role,
        plausible=False,  # each recording's units were checked apart
        groups=windows.rows["group"],
        labels=windows.rows["label"],
    )
    rows = windows.rows.assign(**checked.rows)
    # The check turns groups into text. Our own numbers stay numbers, which no label gives away.
    patients = windows.rows["group"] if inputs[0].groups is None else checked.rows["group"]
    if any(given.labels is not None for given in inputs):
        require_anonymous(rows["label"], patients)
    else:
        rows["label"] = without_identifying(rows["label"], patients)
        if role == "training":
            rows["label"] = worth_learning(rows)
    return Windows(windows.signals, windows.sfreq, rows)


def windows_of_mne(
    inputs: list[MneInput],
    sfreq: float | None,
    seconds: float | None,
    longest_seconds: float,
    role: str,
) -> Windows:
    """Return the clean windows of the real, training or synthetic recordings, as `role` says.

    Without `seconds`, windows are as long as all recordings allow, up to `longest_seconds`.
    """
    if sfreq is None:
        sfreq = inputs[0].recording.info["sfreq"]
    streams = [open_mne(given.recording, sfreq, scalp_as_last_resort=True) for given in inputs]
    lengths = [len(given.recording.times) for given in inputs]
    samples = _window_samples(lengths, streams[0].sfreq, seconds, longest_seconds, role)
    if len({given.groups is None for given in inputs}) > 1:
        raise IoecogError("groups must name a patient for every recording, or for none.")

    # A generator's flat or implausible windows are for the measures to find.
    is_recorded = role != "synthetic"
    parts = []
    for number, (given, opened) in enumerate(zip(inputs, streams, strict=True)):
        stream = replace(opened.stream, flat_is_bad=is_recorded)
        to_cut = opened._replace(stream=stream, samples=samples, length=samples)
        part = _clean_windows(given.recording, to_cut, MOST_SAMPLES // len(inputs))
        if is_recorded:
            rms = pd.Series(part.signals.std(axis=1), part.rows["channel"])
            what = f"The {role} signals of recording {number} (from 0), {given.recording},"
            check_units(rms, what, "windows", MNE_UNITS_ADVICE)
        _add_origin(part, given, number)
        parts.append(part)
    return _checked(joined(parts), inputs, role)
