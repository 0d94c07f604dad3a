"""Read windows with each channel's SOZ mark, and each second's segment type."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.recordings.formats.marks import Span
from ioecog.recordings.names import entries_for, name_key, poles
from ioecog.recordings.sources import context
from ioecog.recordings.sources.catalogue import Recording, Skipped
from ioecog.recordings.sources.labels import shared_label
from ioecog.recordings.sources.matching import match_recording
from ioecog.recordings.sources.selection import matches
from ioecog.recordings.sources.survey import NoSuchLabelError, list_recordings
from ioecog.recordings.windowing.cohort import read_cohort, require_some
from ioecog.recordings.windowing.splits import group_folds, independent_groups, stand_in_note
from ioecog.signals.windows import SIGNAL, Windows
from ioecog.studies.soz.params import Ingest, Params
from ioecog.system.errors import IoecogError

# Where marks overlap, the later type counts.
TYPES = {
    "physiological": re.compile(r"physiolog(y|ical)$", re.IGNORECASE),
    "pathological": re.compile(r"patholog(y|ical)$", re.IGNORECASE),
    "mains": re.compile(r"(mains|power[\W_]?line.*)$", re.IGNORECASE),
    "noise": re.compile(r"noise$", re.IGNORECASE),
}


def type_seconds(marks: dict[str, list[Span]], channel: str, starts: np.ndarray) -> np.ndarray:
    """Return the types of the seconds that begin at `starts`. An unmarked one is physiological.

    A second that holds under half of an event, and is under half filled by it, gets no type.
    """
    types = np.full(len(starts), "physiological", object)
    contacts = set(map(name_key, (channel, *poles(channel))))
    for name, spans in marks.items():
        touched, filled = np.zeros((2, len(starts)), bool)
        for start, stop, channels in spans:
            if not channels or channels & contacts:
                stop = max(stop, start + 1e-3)
                overlap = np.minimum(starts + 1, stop) - np.maximum(starts, start)
                touched |= overlap > 1e-6
                filled |= overlap >= min(stop - start, 1) / 2
        types[touched], types[filled] = None, name
    return types


def _listed_type(recording: Recording, channel: str, column: str) -> str | None:
    named = {c.name: c.label for c in recording.channels or []}
    own = entries_for([channel], list(named)).get(channel)
    if not (label := shared_label(map(named.get, own)) if own else recording.default.label):
        return None
    if name := next((name for name, pattern in TYPES.items() if pattern.match(label)), None):
        return name
    raise IoecogError(
        f"{recording.name}: {column} is {label!r}, which is none of {', '.join(TYPES)}."
    )


def _having(source: Path, params: Params, column: str) -> dict[str, Recording]:
    """Return the recordings with a column as their label, or nothing if none has that column."""
    settings = params.ingest.model_copy(update={"label": column, "exclude": {}})
    try:
        return {recording.name: recording for recording in list_recordings(source, settings)}
    except NoSuchLabelError:
        return {}


def _marks(recording: Recording, params: Params) -> dict[str, list[Span]]:
    """Return the events of each type, in seconds of stored signal as the windows' starts are."""
    marks = context.events(recording, TYPES, exact=True)
    if not any(marks.values()):
        return marks
    stored = match_recording(recording, params.ingest).contents.streams[0].to_stored
    return {
        name: [Span(stored(start), stored(stop), channels) for start, stop, channels in spans]
        for name, spans in marks.items()
    }


def _segment_types(source: Path, windows: Windows, params: Params) -> pd.DataFrame:
    column = params.labels.segment_column
    seconds = max(1, windows.signals.shape[1] // round(windows.sfreq))
    listed = _having(source, params, column)
    recordings = listed or _having(source, params, "auto")
    types = np.full((len(windows), seconds), None, object)
    marks = {name: _marks(recordings[name], params) for name in set(windows.rows["recording"])}
    for position, (name, channel, start) in enumerate(
        windows.rows[[*SIGNAL, "start_seconds"]].to_numpy()
    ):
        if listed:
            types[position] = _listed_type(recordings[name], channel, column)
        elif any(marks[name].values()):
            types[position] = type_seconds(marks[name], channel, start + np.arange(seconds))
    return pd.DataFrame({"type": types.ravel()}, dtype="string")


def _settings(source: Path, params: Params) -> tuple[Ingest, list[str]]:
    """Prefer the column soz, and leave out seizures unless tasks are chosen. Return notes too."""
    settings, notes = params.ingest, []
    if settings.label.lower() == "auto":
        if _having(source, params, "soz"):
            settings = settings.model_copy(update={"label": "soz"})
        else:
            notes.append("The data has no column soz, so resected or label stands in for the SOZ.")
    tasks = {
        r.entities.get("task", "").casefold() for r in _having(source, params, "auto").values()
    }
    if "ictal" in tasks and "task" not in settings.include:
        exclude = settings.exclude | {"task": [*settings.exclude.get("task", []), "ictal"]}
        settings = settings.model_copy(update={"exclude": exclude})
    return settings, notes


def read_labelled(params: Params) -> tuple[Windows, list[Skipped], pd.DataFrame]:
    """Return the windows, what was skipped, and a row per second of each window with its `type`."""
    source, labels = Path(params.data.source).absolute(), params.labels
    settings, notes = _settings(source, params)
    windows, skipped, _ = read_cohort(source, settings)
    require_some(len(windows), skipped, settings.strict)
    named = windows.rows["label"].fillna("")
    inside, outside = (
        named.map(lambda label, p=p: matches(label, p)) for p in (labels.soz, labels.other)
    )
    foreign = (named != "") & ~inside & ~outside
    for recording, channel, label in (
        windows.rows.loc[foreign, [*SIGNAL, "label"]].drop_duplicates().to_numpy()
    ):
        skipped.append(
            Skipped(recording, channel, f"label {label} is in neither labels.soz nor labels.other")
        )
    rows = windows.rows.assign(soz=np.select([inside, outside], [1, 0], -1))
    windows = replace(windows, rows=rows).where(~foreign)
    require_some(len(windows), skipped, strict=False)
    types = _segment_types(source, windows, params)
    if not {0, 1} <= set(windows.rows["soz"]) and types["type"].nunique() < 2:
        raise IoecogError(
            "The data has neither channels inside and outside the SOZ nor two segment types. "
            "Set ingest.label, or labels.segment_column."
        )
    groups, unit = independent_groups(windows.rows)
    rows = windows.rows.assign(
        group=groups, fold=group_folds(groups, params.experiments.folds, params.seed)
    )
    notes += [stand_in_note(unit)] * (unit != "patient")
    return (
        replace(windows, rows=rows, about=windows.about | {"split_by": unit, "notes": notes}),
        skipped,
        types,
    )
