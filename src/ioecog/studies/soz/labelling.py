"""Read windows with each channel's SOZ mark, and each second's segment type.

Recordings of the task `ictal` are left out. Mains stays in the signal, since it is a segment type,
and only the detectors notch it.
"""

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
from ioecog.recordings.windowing.cohort import read_cohort, require_windows
from ioecog.recordings.windowing.splits import group_folds, independent_groups, no_patients_note
from ioecog.signals.windows import SIGNAL, Windows
from ioecog.studies.soz.params import INSIDE, OUTSIDE, UNMARKED, Ingest, Labels, Params
from ioecog.system.errors import IoecogError

# Where marks overlap, the later type counts.
TYPES = {
    "physiological": re.compile(r"physiolog(y|ical)$", re.IGNORECASE),
    "pathological": re.compile(r"patholog(y|ical)$", re.IGNORECASE),
    "mains": re.compile(r"(mains|power[\W_]?line.*)$", re.IGNORECASE),
    "noise": re.compile(r"noise$", re.IGNORECASE),
}
SHORTEST_EVENT_SECONDS = 1e-3  # so that an event without a duration still marks its second
ROUNDING_SECONDS = 1e-6


def type_seconds(marks: dict[str, list[Span]], channel: str, starts: np.ndarray) -> np.ndarray:
    """Return the types of the seconds that begin at `starts`. An unmarked one is physiological.

    A second that holds under half of an event, and is under half filled by it, gets no type.
    """
    types = np.full(len(starts), "physiological", object)
    contacts = {name_key(name) for name in (channel, *poles(channel))}
    for segment_type, spans in marks.items():
        touched = np.zeros(len(starts), bool)
        filled = np.zeros(len(starts), bool)
        for span in spans:
            if span.channels and span.channels.isdisjoint(contacts):
                continue
            stop = max(span.stop, span.start + SHORTEST_EVENT_SECONDS)
            overlap = np.minimum(starts + 1, stop) - np.maximum(starts, span.start)
            touched |= overlap > ROUNDING_SECONDS
            filled |= overlap >= min(stop - span.start, 1) / 2
        types[touched] = None
        types[filled] = segment_type
    return types


def _listed_type(recording: Recording, channel: str, column: str) -> str | None:
    """Return the type that a column gives to all of a channel, or None if its cell is empty."""
    labels = {entry.name: entry.label for entry in recording.channels or []}
    entries = entries_for([channel], list(labels)).get(channel)
    label = shared_label(map(labels.get, entries)) if entries else recording.default.label
    if not label:
        return None
    for segment_type, pattern in TYPES.items():
        if pattern.match(label):
            return segment_type
    raise IoecogError(
        f"{recording.name}: {column} is {label!r}, which is none of {', '.join(TYPES)}."
    )


def _recordings_labelled_by(column: str, source: Path, settings: Ingest) -> dict[str, Recording]:
    """Return the recordings by name, or nothing if none has that column."""
    settings = settings.model_copy(update={"label": column, "exclude": {}})
    try:
        return {recording.name: recording for recording in list_recordings(source, settings)}
    except NoSuchLabelError:
        return {}


def _marks(recording: Recording, settings: Ingest) -> dict[str, list[Span]]:
    """Return the events of each type, in seconds of stored signal as the windows' starts are."""
    marks = context.events(recording, TYPES, exact=True)
    if not any(marks.values()):
        return marks
    to_stored = match_recording(recording, settings).contents.streams[0].to_stored
    return {
        name: [Span(to_stored(start), to_stored(stop), channels) for start, stop, channels in spans]
        for name, spans in marks.items()
    }


def _segment_types(source: Path, windows: Windows, params: Params) -> pd.DataFrame:
    """Return a row per second of each window. Its `type` is from a column, or else from events."""
    column = params.labels.segment_column
    recordings = _recordings_labelled_by(column, source, params.ingest)
    has_column = bool(recordings)
    if not has_column:
        recordings = _recordings_labelled_by("auto", source, params.ingest)
    names = set(windows.rows["recording"])
    marks = {name: _marks(recordings[name], params.ingest) for name in names}
    seconds = max(1, windows.signals.shape[1] // round(windows.sfreq))
    types = np.full((len(windows), seconds), None, object)
    origins = windows.rows[[*SIGNAL, "start_seconds"]].to_numpy()
    for position, (name, channel, start) in enumerate(origins):
        if has_column:
            types[position] = _listed_type(recordings[name], channel, column)
        elif any(marks[name].values()):
            types[position] = type_seconds(marks[name], channel, start + np.arange(seconds))
    return pd.DataFrame({"type": types.ravel()}, dtype="string")


def _prefer_soz_column(source: Path, settings: Ingest) -> tuple[Ingest, list[str]]:
    """Return the settings with soz as the automatic label, or else with a note for the report."""
    if settings.label.lower() != "auto":
        return settings, []
    if _recordings_labelled_by("soz", source, settings):
        return settings.model_copy(update={"label": "soz"}), []
    return settings, ["The data has no column soz, so resected or label stands in for the SOZ."]


def _without_seizures(source: Path, settings: Ingest) -> Ingest:
    """Exclude the task ictal, unless the user has chosen tasks."""
    recordings = _recordings_labelled_by("auto", source, settings).values()
    tasks = {recording.entities.get("task", "").casefold() for recording in recordings}
    if "ictal" not in tasks or "task" in settings.include:
        return settings
    excluded_tasks = [*settings.exclude.get("task", []), "ictal"]
    return settings.model_copy(update={"exclude": settings.exclude | {"task": excluded_tasks}})


def _mark_soz(windows: Windows, patterns: Labels) -> tuple[Windows, list[Skipped]]:
    """Add the column `soz`, and skip the channels whose label fits neither side."""
    labels = windows.rows["label"].fillna("")
    inside = labels.map(lambda label: matches(label, patterns.soz))
    outside = labels.map(lambda label: matches(label, patterns.other))
    neither = (labels != "") & ~inside & ~outside
    left_out = windows.rows.loc[neither, [*SIGNAL, "label"]].drop_duplicates()
    skipped = [
        Skipped(recording, channel, f"label {label} is in neither labels.soz nor labels.other")
        for recording, channel, label in left_out.to_numpy()
    ]
    soz = np.select([inside, outside], [INSIDE, OUTSIDE], default=UNMARKED)
    marked = replace(windows, rows=windows.rows.assign(soz=soz))
    return marked.where(~neither), skipped


def read_labelled(params: Params) -> tuple[Windows, list[Skipped], pd.DataFrame]:
    """Return the windows, what was skipped, and a row per second of each window with its `type`."""
    source = Path(params.data.source).absolute()
    settings, notes = _prefer_soz_column(source, params.ingest)
    settings = _without_seizures(source, settings)
    windows, skipped, *_ = read_cohort(source, settings)
    require_windows(len(windows), skipped, settings.strict)
    windows, wrongly_labelled = _mark_soz(windows, params.labels)
    skipped += wrongly_labelled
    require_windows(len(windows), skipped, strict=False)

    types = _segment_types(source, windows, params)
    has_both_sides = {INSIDE, OUTSIDE} <= set(windows.rows["soz"])
    if not has_both_sides and types["type"].nunique() < 2:
        raise IoecogError(
            "The data has neither channels inside and outside the SOZ nor two segment types. "
            "Set ingest.label, or labels.segment_column."
        )

    groups, unit = independent_groups(windows.rows)
    folds = group_folds(groups, params.experiments.folds, params.seed)
    if unit != "patient":
        notes.append(no_patients_note(unit))
    rows = windows.rows.assign(group=groups, fold=folds)
    about = windows.about | {"split_by": unit, "notes": notes}
    return replace(windows, rows=rows, about=about), skipped, types
