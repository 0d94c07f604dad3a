"""MNE objects as windows: side by side, unfiltered, and with the geometry that they carry."""

from dataclasses import replace
from itertools import pairwise
from typing import Any

import mne
import numpy as np
import pandas as pd

from ioecog.recordings.channels import PLACE_COLUMNS
from ioecog.recordings.given.labels import carried_labels, patient_names, spread, worth_learning
from ioecog.recordings.given.sources import MNE_UNITS, open_mne
from ioecog.recordings.sources.geometry import measured_places
from ioecog.recordings.windowing.pieces import pieces_at
from ioecog.recordings.windowing.reading import Opened
from ioecog.signals.checks import check_units, check_windows
from ioecog.signals.labels import is_common, read_labels, require_anonymous, without_identifying
from ioecog.signals.windows import Windows, at_most, joined
from ioecog.system.errors import IoecogError, warn

MOST_SAMPLES = 2**26  # of all recordings together


def _starts(opened: Opened, most_samples: int) -> np.ndarray:
    """Return the first samples of windows that lie side by side, or of some if they are many."""
    stream, length = opened.stream, opened.length
    moments = [span for span in stream.artefacts if span.start == span.stop and not span.channels]
    joins = {0, *stream.breaks, *(round(span.start * opened.sfreq) for span in moments)}
    stretches = pairwise(sorted({*joins, stream.samples}))
    starts = np.array([at for a, b in stretches for at in range(a, b - length + 1, length)], int)
    count = max(1, most_samples // (len(opened.derivations) * length))
    if count < len(starts):
        warn(f"The recording is long, so {count} of its {len(starts)} stretches are drawn by lot.")
    return starts[at_most(count, len(starts), 0)]


def _clean_windows(given: Any, opened: Opened, most_samples: int) -> Windows:
    starts, found = _starts(opened, most_samples), {}
    for pieces in pieces_at(opened, starts, margin=0):
        for channel, piece in pieces:
            for start in piece.starts:
                window = piece.trace[start : start + opened.length]
                found[piece.offset + start, channel] = window.astype("f4")
    if not found:
        raise IoecogError(
            f"Every window of {opened.length / opened.sfreq:g} s in {given} touches a bad or flat "
            "stretch. Lower window_seconds."
        )
    every = len(starts) * len(opened.derivations)
    if len(found) < every:
        warn(f"{every - len(found)} of {every} windows are bad, flat or NaN, and are left out.")
    firsts, channels = np.transpose(sorted(found))
    rows = pd.DataFrame({"channel": [opened.derivations[channel].name for channel in channels]})
    places = measured_places({entry["ch_name"]: entry["loc"][:3] for entry in given.info["chs"]})
    rows[PLACE_COLUMNS] = [places.get(name, (0, 0)) for name in rows["channel"]]
    rows["start_seconds"] = firsts / opened.sfreq
    if isinstance(given, mne.BaseEpochs):
        rows["epoch"] = firsts // len(given.times)
    return Windows(np.array([found[key] for key in sorted(found)]), opened.sfreq, rows)


def _labels(given: Any, windows: Windows, stated: Any) -> pd.Series:
    if stated is None:
        seconds = windows.signals.shape[1] / windows.sfreq
        return carried_labels(given, windows.rows, seconds).astype(object)
    labels = pd.Series(read_labels(spread("labels", stated, given, windows.rows)), dtype=object)
    for name in patient_names(given):
        uncommon = labels[~labels.map(is_common)]
        require_anonymous(uncommon, pd.Series(name, uncommon.index))
    return labels


def windows_of_mne(
    recordings: list[Any],
    sfreq: float | None,
    seconds: float | None,
    longest: float,
    what: str,
    labels: list[Any],
    groups: list[Any],
) -> Windows:
    """Return the windows that are clean. Without `seconds`, they are as long as all allow.

    `labels` and `groups` have an entry for each recording, which may be None.
    """
    sfreq = recordings[0].info["sfreq"] if sfreq is None else sfreq
    streams = [open_mne(given, sfreq, scalp_as_last_resort=True) for given in recordings]
    sfreq, lengths = streams[0].sfreq, [len(given.times) for given in recordings]
    samples = round(seconds * sfreq) if seconds else min(*lengths, round(longest * sfreq))
    if samples > min(lengths):
        raise IoecogError(
            f"The {what} signals last {min(lengths) / sfreq:g} s, less than window_seconds. "
            "Lower it."
        )
    if not seconds and samples < min(round(longest * sfreq), max(lengths)):
        warn(f"The shortest recording lasts {samples / sfreq:g} s, so all windows do.")
    if len({group is None for group in groups}) > 1:
        raise IoecogError("groups must name a patient for every recording, or for none.")
    parts = []
    for number, (given, opened) in enumerate(zip(recordings, streams, strict=True)):
        # A generator's flat windows are for the measures to find.
        stream = replace(opened.stream, flat_is_bad=what != "synthetic")
        to_cut = opened._replace(stream=stream, samples=samples, length=samples)
        part = _clean_windows(given, to_cut, MOST_SAMPLES // len(recordings))
        if what != "synthetic":
            rms = pd.Series(part.signals.std(1), part.rows["channel"])
            named = f"The {what} signals of recording {number} (from 0), {given},"
            check_units(rms, named, "windows", MNE_UNITS)
        group = number if groups[number] is None else groups[number]
        part.rows["label"] = _labels(given, part, labels[number])
        part.rows["group"] = spread("groups", group, given, part.rows)
        part.rows["recording"] = str(number)
        parts.append(part)
    whole = joined(parts)
    signals, rows = whole.signals, whole.rows
    checked = check_windows(signals, sfreq, what, False, rows["group"], rows["label"])
    patients = rows["group"] if groups[0] is None else checked.rows["group"]
    rows = rows.assign(**checked.rows)
    if any(label is not None for label in labels):
        require_anonymous(rows["label"], patients)
    else:
        rows["label"] = without_identifying(rows["label"], patients)
        rows["label"] = worth_learning(rows) if what == "training" else rows["label"]
    return Windows(signals, sfreq, rows)
