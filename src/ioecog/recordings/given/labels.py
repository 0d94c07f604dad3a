"""The labels and patients of an MNE object's windows: those that it carries, or a caller's."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ioecog.recordings.formats.marks import LABEL_PREFIX, mark_kind
from ioecog.recordings.windowing.intervals import union
from ioecog.signals.labels import FEWEST_PER_LABEL, is_common, learnable, names_someone
from ioecog.system.errors import IoecogError, warn


def patient_names(given: Any) -> list[str]:
    subject = given.info["subject_info"] or {}
    return [subject[key] for key in ("his_id", "first_name", "last_name") if subject.get(key)]


def _label_in(text: str, given: Any, is_event: bool = False) -> str | None:
    """Free text may name a person. So a phrase is a label only if it is common or says so.

    The names of events were chosen by someone, so in those only words with a capital are suspect.
    """
    if text.startswith(LABEL_PREFIX):
        return text.removeprefix(LABEL_PREFIX)
    words = text.split()
    suspect = [word for word in words if word[0].isupper()] if is_event else words
    is_free_text = len(words) > 1 and not all(map(is_common, suspect))
    if is_common(text) or not (is_free_text or names_someone(text, patient_names(given))):
        return text
    warn(
        "Notes and event names of free text are no labels, since they may name a patient. Begin "
        f"one with {LABEL_PREFIX!r} to make it a label."
    )
    return None


def carried_labels(given: Any, rows: pd.DataFrame, seconds: float) -> pd.Series:
    """Return each window's event name, or the one name whose annotations cover all of it."""
    if "epoch" in rows:
        names = {code: _label_in(name, given, True) for name, code in given.event_id.items()}
        return pd.Series(given.events[rows["epoch"], 2]).map(names)
    spans, slack = defaultdict(list), 1.5 / given.info["sfreq"]
    for note in given.annotations:
        text = str(note["description"])
        label = note["duration"] and mark_kind(text) != "bad" and _label_in(text, given)
        if label:
            onset = note["onset"] - given.first_time
            spans[label, tuple(note.get("ch_names") or ())].append(
                (onset, onset + note["duration"])
            )
    covered = defaultdict[str, Any](bool)
    for (name, channels), times in spans.items():
        for start, stop in union(times, slack):
            if stop - start > seconds / 2:
                within = rows["start_seconds"].between(start - slack, stop - seconds + slack)
                covered[name] |= within & rows["channel"].isin(channels or given.ch_names)
    table = pd.DataFrame(covered, rows.index)
    telling = table.any() & ~table.all()
    if telling.any():  # then a note on the whole file is no label
        table = table.loc[:, telling]
    single = table[table.sum(axis=1) == 1]
    return (single.idxmax(axis=1) if len(single) else pd.Series()).reindex(rows.index)


def spread(what: str, values: Any, given: Any, rows: pd.DataFrame) -> list[Any]:
    """Give each window its value: one for all, or one by channel name, by channel or by epoch."""
    if isinstance(values, pd.Series) and not pd.api.types.is_numeric_dtype(values.index):
        values = values.to_dict()
    if isinstance(values, Mapping):
        unknown = [name for name in values if name not in given.ch_names]
        if unknown:
            raise IoecogError(
                f"{what} names the channel {unknown[0]!r}, which the recording lacks."
            )
        return [values.get(name) for name in rows["channel"]]
    values = np.ma.asarray(values, object)
    if not values.shape:
        return [values.item()] * len(rows)
    epoched = "epoch" in rows
    unit, keys = ("epoch", range(len(given.events))) if epoched else ("channel", given.ch_names)
    if values.shape != (len(keys),):
        raise IoecogError(f"{what} must have one value for each of the {len(keys)} {unit}s.")
    by_key = dict(zip(keys, values.tolist(), strict=True))
    return [by_key[key] for key in rows[unit]]


def worth_learning(rows: pd.DataFrame) -> pd.Series | None:
    """One name alone, such as the "1" of fixed-length epochs, is no label."""
    labels, note = learnable(rows)
    if labels.nunique() < 2:
        if rows["label"].nunique(dropna=False) > 1:
            warn(note or "The generator learns no labels: fewer than two cover enough windows.")
        return None
    if labels.hasnans:
        rare = ", ".join(sorted(set(rows["label"].dropna()) - set(labels.dropna())))
        why = f" These have under {FEWEST_PER_LABEL} windows: {rare}." if rare else ""
        count = f"{labels.isna().sum()} of {len(rows)}"
        warn(f"{count} windows have no label, so samples do not imitate them.{why}")
    return labels
