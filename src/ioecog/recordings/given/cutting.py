"""Cut MNE objects into windows, with the labels and the geometry that they carry."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ioecog.recordings.channels import PLACE_COLUMNS
from ioecog.recordings.export import LABEL_PREFIX
from ioecog.recordings.given.sources import Source, is_bad, living, of_mne
from ioecog.recordings.sources.geometry import measured_places
from ioecog.signals.checks import check_windows
from ioecog.signals.labels import learnable
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError, warn

MOST_SAMPLES = 2**26  # of all recordings together


def _starts(source: Source, samples: int, most: int) -> np.ndarray:
    """Return the first samples of windows that lie side by side, or spread out if they are many."""
    period = source.epoch_samples or source.samples + 1
    starts = np.add.outer(range(0, source.samples, period), range(0, period - samples, samples))
    step = -(-starts.size * len(source.channels) * samples // most)
    if step > 1:
        warn(f"The recordings are long, so one window in {step} is taken.")
    return starts.ravel()[::step]


def _own_labels(given: Any, rows: pd.DataFrame, seconds: float) -> pd.Series:
    """Return each window's event name, or the one annotation that covers all of it."""
    if "epoch" in rows:
        names = {code: name for name, code in given.event_id.items()}
        return pd.Series(given.events[rows["epoch"], 2]).map(names)
    labels, clash = pd.Series(None, rows.index, object), pd.Series(False, rows.index)
    slack = 1 / given.info["sfreq"]
    for own in given.annotations:
        if own["duration"] >= seconds - 2 * slack and not is_bad(own["description"]):
            after = rows["start_seconds"] - (own["onset"] - given.first_time)
            covered = after.between(-slack, own["duration"] - seconds + slack)
            covered &= rows["channel"].isin(own.get("ch_names") or given.ch_names)
            name = str(own["description"]).removeprefix(LABEL_PREFIX)
            clash |= covered & labels.notna() & (labels != name)
            labels[covered] = name
    return labels.mask(clash)


def _spread(what: str, values: Any, given: Any, rows: pd.DataFrame) -> list[Any]:
    """Give each window its value: one for all, or one by channel name, by channel or by epoch."""
    if isinstance(values, Mapping):
        for name in set(values) - set(given.ch_names):
            raise IoecogError(f"{what} names the channel {name!r}, which the recording lacks.")
        return [values.get(name) for name in rows["channel"]]
    if np.ndim(values) == 0:
        return [values] * len(rows)
    unit, keys = ("epoch", range(len(given))) if "epoch" in rows else ("channel", given.ch_names)
    if len(values) != len(keys):
        raise IoecogError(f"{what} must have one value for each of the {len(keys)} {unit}s.")
    return list(map(dict(zip(keys, values, strict=True)).get, rows[unit]))


def _cut(
    given: Any, source: Source, samples: int, most: int, lenient: bool
) -> tuple[list[np.ndarray], pd.DataFrame]:
    points = {own["ch_name"]: own["loc"][:3] for own in given.info["chs"]}
    places, kept, rows = measured_places(points), [], []
    for start in _starts(source, samples, most).tolist():
        for name, trace in zip(source.channels, source.read(start, start + samples), strict=True):
            if (np.isfinite(trace) if lenient else living(trace, source.sfreq)).all():
                kept.append(trace.astype("f4"))
                rows.append((name, start, *places.get(name, (0, 0))))
    table = pd.DataFrame(rows, columns=["channel", "start", *PLACE_COLUMNS])
    if source.epoch_samples:
        table["epoch"] = table["start"] // source.epoch_samples
    return kept, table.assign(start_seconds=table.pop("start") / source.sfreq)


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
    first = of_mne(recordings[0], sfreq, True)
    sources = [first, *(of_mne(own, first.sfreq, True) for own in recordings[1:])]
    sfreq, shortest = first.sfreq, min(len(own.times) for own in recordings)
    samples = round(seconds * sfreq) if seconds else min(shortest, round(longest * sfreq))
    if samples > shortest:
        raise IoecogError(
            f"The {what} signals last {shortest / sfreq:g} s, less than window_seconds. Lower it."
        )
    signals, tables, lenient = [], [], what == "synthetic"
    for number, (given, source) in enumerate(zip(recordings, sources, strict=True)):
        kept, rows = _cut(given, source, samples, MOST_SAMPLES // len(sources), lenient)
        if not kept:
            raise IoecogError(
                f"Every window of {samples / sfreq:g} s in {given} touches a bad or flat stretch. "
                "Lower window_seconds."
            )
        label, group = labels[number], number if groups[number] is None else groups[number]
        rows["label"] = (
            _own_labels(given, rows, samples / sfreq)
            if label is None
            else pd.Series(_spread("labels", label, given, rows), dtype=object)
        )
        rows["group"] = _spread("groups", group, given, rows)
        signals += kept
        tables.append(rows.assign(recording=str(number)))
    rows = pd.concat(tables, ignore_index=True)
    if all(own is None for own in labels):
        rows["label"] = _worth_learning(rows)
    checked = check_windows(
        np.array(signals), sfreq, what, not lenient, rows["group"], rows["label"].astype(object)
    )
    return Windows(checked.signals, sfreq, rows.assign(**checked.rows))


def _worth_learning(rows: pd.DataFrame) -> pd.Series | None:
    """One name on all windows, such as the "1" of fixed-length epochs, tells nothing."""
    if rows["label"].nunique(dropna=False) < 2:
        return None
    labels, note = learnable(rows)
    if note:
        warn(note)
    return labels
