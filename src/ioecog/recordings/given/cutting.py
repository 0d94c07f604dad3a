"""Cut MNE objects into windows, with the labels and the geometry that they carry."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ioecog.recordings.channels import PLACE_COLUMNS
from ioecog.recordings.export import LABEL_PREFIX
from ioecog.recordings.given.sources import Source, is_bad, living, of_mne
from ioecog.recordings.sources.geometry import measured_places
from ioecog.recordings.windowing.intervals import union
from ioecog.signals.checks import PLAUSIBLE_RMS_UV, check_windows
from ioecog.signals.labels import FEWEST_PER_LABEL, learnable
from ioecog.signals.windows import Windows, at_most
from ioecog.system.errors import IoecogError, warn

MOST_SAMPLES = 2**26  # of all recordings together


def _starts(source: Source, samples: int, most: int) -> np.ndarray:
    """Return the first samples of windows that lie side by side, or of some if they are many."""
    period, total = source.epoch_samples, source.samples
    edges = [*range(0, total, period), total] if period else [0, *source.joins, total]
    starts = np.array(
        [at for a, b in pairwise(edges) for at in range(a, b - bool(period) - samples + 1, samples)]
    )
    if (count := max(1, most // (len(source.channels) * samples))) < len(starts):
        warn(f"The recording is long, so {count} of its {len(starts)} stretches are drawn by lot.")
    return starts[at_most(count, len(starts), 0)].astype(int)


def _own_labels(given: Any, rows: pd.DataFrame, seconds: float) -> pd.Series:
    """Return each window's event name, or the one name whose annotations cover all of it."""
    if "epoch" in rows:
        names = {code: name for name, code in given.event_id.items()}
        return pd.Series(given.events[rows["epoch"], 2]).map(names)
    spans, slack = defaultdict(list), 1.5 / given.info["sfreq"]
    for own in (own for own in given.annotations if own["duration"] and not is_bad(own)):
        key = str(own["description"]).removeprefix(LABEL_PREFIX), tuple(own.get("ch_names") or ())
        spans[key].append((onset := own["onset"] - given.first_time, onset + own["duration"]))
    covered = defaultdict[str, Any](bool)
    for (name, channels), times in spans.items():
        for start, stop in (own for own in union(times, slack) if own[1] - own[0] > seconds / 2):
            within = rows["start_seconds"].between(start - slack, stop - seconds + slack)
            covered[name] |= within & rows["channel"].isin(channels or given.ch_names)
    table = pd.DataFrame(covered, rows.index)
    if (telling := table.any() & ~table.all()).any():  # then a note on the whole file is no label
        table = table.loc[:, telling]
    single = table[table.sum(axis=1) == 1]
    return (single.idxmax(axis=1) if len(single) else pd.Series()).reindex(rows.index)


def _spread(what: str, values: Any, given: Any, rows: pd.DataFrame) -> list[Any]:
    """Give each window its value: one for all, or one by channel name, by channel or by epoch."""
    if isinstance(values, pd.Series) and not pd.api.types.is_numeric_dtype(values.index):
        values = values.to_dict()
    if isinstance(values, Mapping):
        for name in set(values) - set(given.ch_names):
            raise IoecogError(f"{what} names the channel {name!r}, which the recording lacks.")
        return [values.get(name) for name in rows["channel"]]
    if not (shape := np.asarray(values, object).shape):
        return [values] * len(rows)
    epoched = "epoch" in rows
    unit, keys = ("epoch", range(len(given.events))) if epoched else ("channel", given.ch_names)
    if shape != (len(keys),):
        raise IoecogError(f"{what} must have one value for each of the {len(keys)} {unit}s.")
    return list(map(dict(zip(keys, values, strict=True)).get, rows[unit]))


def _cut(
    given: Any, source: Source, samples: int, most: int, lenient: bool
) -> tuple[list[np.ndarray], pd.DataFrame]:
    points = {own["ch_name"]: own["loc"][:3] for own in given.info["chs"]}
    places, kept, rows = measured_places(points), [], []
    for start in (starts := _starts(source, samples, most).tolist()):
        for name, trace in zip(source.channels, source.read(start, start + samples), strict=True):
            if (np.isfinite(trace) if lenient else living(trace, source.sfreq)).all():
                kept.append(trace.astype("f4"))
                rows.append((name, start, *places.get(name, (0, 0))))
    if 0 < len(kept) < (every := len(starts) * len(source.channels)):
        warn(f"{every - len(kept)} of {every} windows are bad, flat or NaN, and are left out.")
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
    if not seconds and samples < min(round(longest * sfreq), max(len(r.times) for r in recordings)):
        warn(f"The shortest recording lasts {samples / sfreq:g} s, so all windows do.")
    if len({own is None for own in groups}) > 1:
        raise IoecogError("groups must name a patient for every recording, or for none.")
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
    if what == "training" and all(own is None for own in labels):
        rows["label"] = _worth_learning(rows)
    if what != "synthetic" and (rms := np.median(np.std(signals, 1))) > PLAUSIBLE_RMS_UV[1]:
        raise IoecogError(
            f"The {what} signals have an amplitude of {rms / 1e6:.1e} V, which is no brain's. MNE "
            "objects must hold volts: divide µV by 1e6."
        )
    checked = check_windows(
        np.array(signals), sfreq, what, not lenient, rows["group"], rows["label"].astype(object)
    )
    return Windows(checked.signals, sfreq, rows.assign(**checked.rows))


def _worth_learning(rows: pd.DataFrame) -> pd.Series | None:
    """One name alone, such as the "1" of fixed-length epochs, is no label."""
    labels, note = learnable(rows)
    if labels.nunique() < 2:
        if rows["label"].nunique(dropna=False) > 1:
            warn(note or "The generator learns no labels: fewer than two cover enough windows.")
        return None
    if lacking := labels.isna().sum():
        rare = ", ".join(sorted(set(rows["label"].dropna()) - set(labels.dropna())))
        warn(
            f"{lacking} of {len(rows)} windows have no label, so samples do not imitate them."
            + f" These have under {FEWEST_PER_LABEL} windows: {rare}." * bool(rare)
        )
    return labels
