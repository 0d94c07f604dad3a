"""Find and read the BIDS sidecars that apply to a recording.

mne-bids parses the names. Tables go through our own reader, because hospitals' files break
`read_raw_bids`: empty event tables, missing coordinate systems, other encodings.
"""

import json
import math
import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from mne_bids import get_entities_from_fname

from ioecog.recordings.formats.marks import Note, has_only_exported_events
from ioecog.recordings.formats.tables import YES, Row, read_table
from ioecog.recordings.sources.catalogue import Recording, plain_entity
from ioecog.system.errors import IoecogError
from ioecog.system.text import read_text

# The columns of events.tsv that say what an event is, and on which channels.
EVENT_TYPE_COLUMNS = ("trial_type", "eventtype", "event_type", "value")
EVENT_FLAG_COLUMNS = ("artifact", "artefact")
EVENT_CHANNEL_COLUMNS = ("electrodes_involved", "electrodes_involved_onset", "channel", "channels")


def entities(path: Path) -> dict[str, str]:
    """Return the subject, session, task and so on that a BIDS file name states."""
    parsed = get_entities_from_fname(path.name, on_error="ignore", verbose="error")
    return {key: entity for key, entity in parsed.items() if entity is not None}


def _comparable_entities(path: Path) -> dict[str, str]:
    stated = entities(path)
    if "run" in stated:
        stated["run"] = plain_entity(stated["run"])
    return stated


def _files_ending_in(folder: Path, ending: str) -> list[Path]:
    """Return a folder's sidecars of one sort, those with the fewest entities first."""
    if not os.access(folder, os.R_OK):
        return []
    # Names are quicker than paths, and the root holds one for every patient.
    names = os.listdir(folder)  # noqa: PTH208
    suffix = f"_{ending}"
    paths = [folder / name for name in names if name.endswith(suffix) or name == ending]
    visible = [path for path in paths if not path.name.startswith(".")]
    return sorted(visible, key=lambda path: (len(entities(path)), path.name))


def inherited(recording: Recording, ending: str) -> list[Path]:
    """Return the sidecars with this ending that apply to a recording, the most specific last."""
    if not recording.root:
        return []
    recording_entities = _comparable_entities(recording.path)
    # Electrode files may name a space, and a task, that the recording does not.
    ignored = {"space"}
    if ending == "electrodes.tsv" and "task" not in recording_entities:
        ignored.add("task")

    def applies(sidecar: Path) -> bool:
        required = _comparable_entities(sidecar)
        return all(recording_entities.get(key) == required[key] for key in set(required) - ignored)

    folders = [folder for folder in recording.path.parents if folder.is_relative_to(recording.root)]
    candidates = [path for folder in reversed(folders) for path in _files_ending_in(folder, ending)]
    return [sidecar for sidecar in candidates if applies(sidecar)]


def read_json(path: Path, encoding: str | None) -> dict[str, Any]:
    try:
        content = json.loads(read_text(path, encoding=encoding))
    except json.JSONDecodeError as error:
        raise IoecogError(f"{path.name}, line {error.lineno}: {error.msg}") from None
    if not isinstance(content, dict):
        raise IoecogError(f"{path.name}, line 1: not a JSON object")
    return content


def read_metadata(recording: Recording) -> dict[str, Any]:
    """Merge a recording's JSON sidecars. A more specific one overrides the others."""
    datatype = recording.path.parent.name
    metadata: dict[str, Any] = {}
    for sidecar in inherited(recording, f"{datatype}.json"):
        metadata |= read_json(sidecar, recording.encoding)
    return metadata


def nearest_table(recording: Recording, ending: str, required: list[str]) -> list[Row]:
    """Return the rows of the most specific table with this ending; none if there is no table."""
    tables = inherited(recording, ending)
    if not tables:
        return []
    rows = read_table(tables[-1], required, recording.encoding)
    if not rows and ending == "channels.tsv":
        raise IoecogError(f"{tables[-1].name} lists no channels")
    return rows


def event_rows(recording: Recording) -> list[Row]:
    tables = inherited(recording, "events.tsv")
    if not tables or has_only_exported_events(tables[-1]):
        return []
    return nearest_table(recording, "events.tsv", ["onset", "duration"])


def _event_texts(row: Row) -> list[str]:
    """Return what an event is called. A column that says yes, such as `Artifact`, names it too."""
    types = [row.get(column) or "" for column in EVENT_TYPE_COLUMNS]
    flags = [column for column in EVENT_FLAG_COLUMNS if (row.get(column) or "").lower() in YES]
    return types + flags


def _event_channels(row: Row) -> frozenset[str]:
    """Return the channels that an event names; none for an event on all."""
    cells = (row.get(column) for column in EVENT_CHANNEL_COLUMNS)
    listing = next(filter(None, cells), "all")
    if listing.lower() == "all":
        return frozenset()
    return frozenset(name for name in re.split(r"\s*[,;]\s*", listing) if name)


def event_notes(rows: list[Row], is_wanted: Callable[[str], object]) -> Iterator[Note]:
    """Yield the events with a text that `is_wanted` accepts."""
    for row in rows:
        onset = row.number("onset")  # of every row, so that a mangled one cannot hide an artefact
        text = next(filter(is_wanted, _event_texts(row)), None)
        if not text:
            continue
        duration = row.number("duration") or 0.0
        if onset is None or duration < 0 or math.isinf(onset) or math.isinf(duration):
            raise row.error("this event needs an onset, and no negative or infinite duration")
        yield Note(text, onset, duration, _event_channels(row))
