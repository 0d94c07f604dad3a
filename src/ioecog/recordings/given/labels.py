"""The labels and patients of an MNE object's windows: those that it carries, or a caller's."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ioecog.recordings.formats.marks import LABEL_PREFIX, mark_kind
from ioecog.recordings.windowing.intervals import union
from ioecog.signals.labels import (
    FEWEST_PER_LABEL,
    is_common,
    learnable,
    names_someone,
    read_labels,
    require_anonymous,
)
from ioecog.system.errors import IoecogError, warn

SLACK_SAMPLES = 1.5  # by which an annotation may fall short of a window, or of the next one

# The times in seconds of the annotations with one label on the same channels, or on all.
LabelledSpans = dict[tuple[str, tuple[str, ...]], list[tuple[float, float]]]


def _patient_names(recording: Any) -> list[str]:
    subject = recording.info["subject_info"] or {}
    return [subject[key] for key in ("his_id", "first_name", "last_name") if subject.get(key)]


def _is_free_text(text: str, is_event_name: bool) -> bool:
    """Tell a phrase with an uncommon word, which may be a person's name.

    The names of events were chosen by someone, so in those only words with a capital are suspect.
    """
    words = text.split()
    suspects = [word for word in words if word[0].isupper()] if is_event_name else words
    return len(words) > 1 and not all(map(is_common, suspects))


def _label_in(text: str, recording: Any, is_event_name: bool) -> str | None:
    """Return an annotation's or event's text as a label, unless it may name a patient."""
    if text.startswith(LABEL_PREFIX):
        return text.removeprefix(LABEL_PREFIX)
    if is_common(text):
        return text
    if _is_free_text(text, is_event_name) or names_someone(text, _patient_names(recording)):
        warn(
            "Notes and event names of free text are no labels, since they may name a patient. "
            f"Begin one with {LABEL_PREFIX!r} to make it a label."
        )
        return None
    return text


def _event_labels(epochs: Any, rows: pd.DataFrame) -> pd.Series:
    labels_by_code = {
        code: _label_in(name, epochs, is_event_name=True) for name, code in epochs.event_id.items()
    }
    _, _, codes = epochs.events[rows["epoch"]].T
    return pd.Series(codes).map(labels_by_code)


def _labelled_spans(raw: Any) -> LabelledSpans:
    spans = defaultdict(list)
    for annotation in raw.annotations:
        text = str(annotation["description"])
        if not annotation["duration"] or mark_kind(text) == "bad":
            continue
        label = _label_in(text, raw, is_event_name=False)
        if label:
            onset = annotation["onset"] - raw.first_time
            channels = tuple(annotation.get("ch_names") or ())
            spans[label, channels].append((onset, onset + annotation["duration"]))
    return spans


def _coverage(raw: Any, rows: pd.DataFrame, seconds: float) -> pd.DataFrame:
    """Return a column per label, which says whether its annotations cover each window."""
    slack = SLACK_SAMPLES / raw.info["sfreq"]
    covered = defaultdict[str, Any](bool)
    for (label, channels), spans in _labelled_spans(raw).items():
        on_channel = rows["channel"].isin(channels or raw.ch_names)
        for start, stop in union(spans, slack):
            if stop - start > seconds / 2:
                within = rows["start_seconds"].between(start - slack, stop - seconds + slack)
                covered[label] |= within & on_channel
    return pd.DataFrame(covered, rows.index)


def _annotation_labels(raw: Any, rows: pd.DataFrame, seconds: float) -> pd.Series:
    coverage = _coverage(raw, rows, seconds)
    tells_windows_apart = coverage.any() & ~coverage.all()
    if tells_windows_apart.any():  # then a note on the whole file is no label
        coverage = coverage.loc[:, tells_windows_apart]
    covered_once = coverage[coverage.sum(axis=1) == 1]
    labels = covered_once.idxmax(axis=1) if len(covered_once) else pd.Series()
    return labels.reindex(rows.index)


def carried_labels(recording: Any, rows: pd.DataFrame, seconds: float) -> pd.Series:
    """Return each window's event name, or the one name whose annotations cover all of it."""
    if "epoch" in rows:
        return _event_labels(recording, rows).astype(object)
    return _annotation_labels(recording, rows, seconds).astype(object)


def per_window(argument: str, stated: Any, recording: Any, rows: pd.DataFrame) -> list[Any]:
    """Spread a caller's `labels` or `groups` over the windows.

    They may be one for all, a mapping by channel name, or a sequence by channel or by epoch.
    """
    if isinstance(stated, pd.Series) and not pd.api.types.is_numeric_dtype(stated.index):
        stated = stated.to_dict()
    if isinstance(stated, Mapping):
        unknown = [name for name in stated if name not in recording.ch_names]
        if unknown:
            raise IoecogError(
                f"{argument} names the channel {unknown[0]!r}, which the recording lacks."
            )
        return [stated.get(name) for name in rows["channel"]]
    stated = np.ma.asarray(stated, object)
    if stated.ndim == 0:
        return [stated.item()] * len(rows)
    column = "epoch" if "epoch" in rows else "channel"
    keys: Sequence[Any] = range(len(recording.events)) if column == "epoch" else recording.ch_names
    if stated.shape != (len(keys),):
        raise IoecogError(f"{argument} must have one value for each of the {len(keys)} {column}s.")
    by_key = dict(zip(keys, stated.tolist(), strict=True))
    return [by_key[key] for key in rows[column]]


def stated_labels(stated: Any, recording: Any, rows: pd.DataFrame) -> pd.Series:
    """Return a caller's label for each window. None may spell the recording's patient."""
    labels = pd.Series(read_labels(per_window("labels", stated, recording, rows)), dtype=object)
    for name in _patient_names(recording):
        uncommon = labels[~labels.map(is_common)]
        require_anonymous(uncommon, pd.Series(name, uncommon.index))
    return labels


def worth_learning(rows: pd.DataFrame) -> pd.Series | None:
    """Return those of the carried labels that a generator should learn, and warn of the others.

    One name alone, such as the "1" of fixed-length epochs, is no label.
    """
    labels, note = learnable(rows)
    if labels.nunique() < 2:
        if rows["label"].nunique(dropna=False) > 1:
            warn(note or "The generator learns no labels: fewer than two cover enough windows.")
        return None
    if labels.hasnans:
        unlabelled = labels.isna().sum()
        note = f"{unlabelled} of {len(rows)} windows have no label, so samples do not imitate them."
        rare = sorted(set(rows["label"].dropna()) - set(labels.dropna()))
        if rare:
            note += f" These have under {FEWEST_PER_LABEL} windows: {', '.join(rare)}."
        warn(note)
    return labels
