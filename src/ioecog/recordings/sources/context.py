"""What BIDS says around a recording: its events, when it began, and where its contacts lie."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from functools import cache
from pathlib import Path

import numpy as np

from ioecog.recordings.formats.marks import MOMENT_SECONDS, Span
from ioecog.recordings.formats.tables import Row, read_table
from ioecog.recordings.names import channels_marked, name_key, pair_up
from ioecog.recordings.sources import sidecars
from ioecog.recordings.sources.catalogue import Recording
from ioecog.system.errors import IoecogError

# Plain words anywhere in the text, SzCORE's sz_foc_ia, and the Temple corpus's fnsz and the like.
_WORD = r"(seiz|(?<![a-z])(ictal|([a-z]{2})?sz(?=$|[^a-z]|on|off|start|end|stop)))"
_DENIAL = rf"((?<![a-z])(no[nt]?|anti|pre|post|peri|inter)[\W_]*{_WORD}|free)"
_END = r"((?<![a-z])|(?<=ure)|(?<=sz))(off(set)?|end(s|ed)?|stop(s|ped)?|terminat\w+)(?![a-z])"
SEIZURE = re.compile(rf"(?!.*{_DENIAL})(?=.*{_WORD})", re.IGNORECASE)
SEIZURE_END = re.compile(rf"{SEIZURE.pattern}.*{_END}", re.IGNORECASE)
OFFSET_SLACK_SECONDS = 1  # an offset event this long after a seizure's end still belongs to it

MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0}
# In a head, the largest coordinate of all contacts lies between these.
LEAST_REACH_MM = 20
MOST_REACH_MM = 300


def _on_channels(span: Span, names: list[str], exact: bool) -> Span:
    touched = channels_marked(span.channels, names) if names else span.channels
    if touched is None and exact:
        unknown = min(name for name in span.channels if channels_marked([name], names) is None)
        raise IoecogError(
            f"An event at {span.start:g} s names no channel of its recording: {unknown}"
        )
    return span._replace(channels=frozenset(map(name_key, touched or ())))


def events(
    recording: Recording, kinds: dict[str, re.Pattern[str]], exact: bool = False
) -> dict[str, list[Span]]:
    """Return the events whose text matches each pattern. A span's channels are each a `name_key`.

    An event that names an unknown channel lies on all channels, or with `exact` is an error.
    """
    rows = sidecars.event_rows(recording)
    names = [channel.name for channel in recording.channels or []]
    spans = {}
    for event_type, pattern in kinds.items():
        notes = sidecars.event_notes(rows, pattern.match)
        spans[event_type] = [_on_channels(note.span, names, exact) for note in notes]
    return spans


def _seizure_end(onset: Span, offsets: list[float]) -> float:
    """Return the end of the event itself, or for an event of a moment the next offset."""
    if onset.stop - onset.start > MOMENT_SECONDS:
        return onset.stop
    later = [offset for offset in offsets if offset > onset.start]
    if not later:
        raise IoecogError(f"its seizure at {onset.start:g} s has no duration and no offset event")
    return later[0]


def seizures(recording: Recording) -> list[Span]:
    """Return the seizures, each marked by an event with a duration or by an onset and an offset."""
    rows = sidecars.event_rows(recording)
    has_types = any(row.get(column) for row in rows for column in sidecars.EVENT_TYPE_COLUMNS)
    if rows and not has_types:
        raise rows[0].error("no event has a trial_type or eventType, so seizures cannot be told")
    marks = events(recording, {"any": SEIZURE, "end": SEIZURE_END})
    offsets = sorted(mark.start for mark in marks["end"])
    onsets = list(marks["any"])
    for mark in marks["end"]:
        onsets.remove(mark)

    spans: list[Span] = []
    for onset in sorted(onsets, key=lambda mark: (mark.start, -mark.stop)):
        if spans and onset.start < spans[-1].stop:  # the same seizure, on another channel
            spans[-1] = Span(spans[-1].start, max(spans[-1].stop, onset.stop))
        else:
            spans.append(Span(onset.start, _seizure_end(onset, offsets)))
    for offset in offsets:
        if not any(span.start < offset <= span.stop + OFFSET_SLACK_SECONDS for span in spans):
            raise IoecogError(f"its seizure offset at {offset:g} s has no onset event")
    return spans


def _stem(written_path: str) -> str:
    """Return a file's name without any extension. Its path may have slashes of either sort."""
    file_name = re.split(r"[/\\]", written_path)[-1]
    return file_name.partition(".")[0]


@cache
def _scans_by_stem(table: Path, encoding: str | None, _modified: int) -> dict[str, Row]:
    """Read a scans.tsv once. `_modified` renews the cache when the file changes."""
    rows = read_table(table, ["filename"], encoding)
    return {_stem(row.cells["filename"]): row for row in rows}


def _timestamp(row: Row, column: str) -> float:
    text = row.cells[column]
    time = None
    if re.search(r"\d:\d\d", text):  # a bare date would read as midnight
        with suppress(ValueError):
            time = datetime.fromisoformat(text.upper())
    if time is None:
        raise row.error(f"{column} is {text!r}, not like 2020-01-31T14:05:00")
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def start_time(recording: Recording) -> float | None:
    """Return seconds since 1970: `acq_time` in `scans.tsv`, else SzCORE's `dateTime` of events."""
    for table in reversed(sidecars.inherited(recording, "scans.tsv")):
        scans = _scans_by_stem(table, recording.encoding, table.stat().st_mtime_ns)
        scan = scans.get(_stem(recording.path.name))
        if scan and scan.get("acq_time"):
            return _timestamp(scan, "acq_time")
    times = {
        _timestamp(row, column)
        for row in sidecars.event_rows(recording)
        for column in ("datetime", "date_time")
        if row.get(column)
    }
    # Times that differ are those of the events, and not of the recording.
    return times.pop() if len(times) == 1 else None


def _millimetres_per_unit(table: Path, points: np.ndarray, encoding: str | None) -> float:
    """Read the unit of a table's points (n, 3) from its coordsystem.json, or else guess it."""
    system_file = table.with_name(table.name.replace("electrodes.tsv", "coordsystem.json"))
    system = sidecars.read_json(system_file, encoding) if system_file.is_file() else {}
    stated_unit = system.get("iEEGCoordinateUnits") or system.get("EEGCoordinateUnits") or "n/a"
    unit = str(stated_unit).strip().lower()
    reach = np.abs(points).max()
    if unit == "n/a":
        unit = "m" if reach < MOST_REACH_MM / MILLIMETRES["m"] else "mm"
    if not LEAST_REACH_MM < MILLIMETRES.get(unit, 0) * reach < MOST_REACH_MM:
        raise IoecogError(
            f"{table.name} reaches {reach:g} {unit}, which is no head's size; state m, cm or mm "
            f"in {system_file.name}"
        )
    return MILLIMETRES[unit]


def _is_in_mni_space(table: Path) -> bool:
    _, _, space_onwards = table.name.lower().partition("space-")
    return "mni" in space_onwards


def _electrode_table(recording: Recording) -> Path | None:
    """Return the most specific electrodes.tsv in MNI space, or else the most specific of all."""
    tables = sidecars.inherited(recording, "electrodes.tsv")
    return max(reversed(tables), key=_is_in_mni_space, default=None)


def space(recording: Recording) -> str | None:
    """Return the coordinate space of `positions`, if its table's name gives one."""
    table = _electrode_table(recording)
    return sidecars.entities(table).get("space") if table else None


def positions(recording: Recording, names: list[str] | None = None) -> dict[str, np.ndarray]:
    """Return the coordinates in mm of these channels, or of all contacts."""
    table = _electrode_table(recording)
    if not table:
        return {}
    points = {
        row.cells["name"]: np.array([row.number(axis) for axis in "xyz"], float)
        for row in read_table(table, ["name", "x", "y", "z"], recording.encoding)
    }
    # Those who have no coordinates write n/a, NaN or 0.
    located = {name: xyz for name, xyz in points.items() if np.isfinite(xyz).all() and xyz.any()}
    if not located:
        return {}
    factor = _millimetres_per_unit(table, np.array(list(located.values())), recording.encoding)
    contacts = pair_up(list(points) if names is None else names, list(points))
    return {
        name: factor * located[contact] for name, contact in contacts.items() if contact in located
    }
