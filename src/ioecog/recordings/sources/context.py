"""What BIDS says around a recording: its events, when it began, and where its contacts lie."""

import re
from datetime import UTC, datetime
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from ioecog.recordings.formats.marks import MOMENT_SECONDS, Span
from ioecog.recordings.formats.tables import Row, read_table
from ioecog.recordings.names import involved, name_key, pair_up
from ioecog.recordings.sources import bids
from ioecog.recordings.sources.catalogue import Recording
from ioecog.system.errors import IoecogError

# Plain words anywhere in the text, SzCORE's sz_foc_ia, and the Temple corpus's fnsz and the like.
_WORD = r"(seiz|(?<![a-z])(ictal|([a-z]{2})?sz(?=$|[^a-z]|on|off|start|end|stop)))"
_DENIAL = rf"((?<![a-z])(no[nt]?|anti|pre|post|peri|inter)[\W_]*{_WORD}|free)"
_END = r"((?<![a-z])|(?<=ure)|(?<=sz))(off(set)?|end(s|ed)?|stop(s|ped)?|terminat\w+)(?![a-z])"
SEIZURE = re.compile(rf"(?!.*{_DENIAL})(?=.*{_WORD})", re.IGNORECASE)
SEIZURE_END = re.compile(rf"{SEIZURE.pattern}.*{_END}", re.IGNORECASE)
MILLIMETRES = {"m": 1000.0, "cm": 10.0, "mm": 1.0}


def _event_rows(recording: Recording) -> list[Row]:
    return bids.nearest_table(recording, "events.tsv", ["onset", "duration"])


def _on_channels(span: Span, names: list[str], exact: bool) -> Span:
    touched = involved(span.channels, names) if names else span.channels
    if touched is None and exact:
        unknown = min(name for name in span.channels if involved([name], names) is None)
        raise IoecogError(
            f"An event at {span.start:g} s names no channel of its recording: {unknown}"
        )
    return span._replace(channels=frozenset(map(name_key, touched or ())))


def events(
    recording: Recording, kinds: dict[str, re.Pattern[str]], exact: bool = False
) -> dict[str, list[Span]]:
    """Return the events of each kind. A span's channels are each a `name_key`."""
    rows, names = _event_rows(recording), [channel.name for channel in recording.channels or []]
    return {
        kind: [_on_channels(note.span, names, exact) for note in bids.event_notes(rows, own.match)]
        for kind, own in kinds.items()
    }


def seizures(recording: Recording) -> list[Span]:
    """Return the seizures, each marked by an event with a duration or by an onset and an offset."""
    rows = _event_rows(recording)
    if rows and not any(row.get(column) for row in rows for column in bids.EVENT_TYPES):
        raise rows[0].error("no event has a trial_type or eventType, so seizures cannot be told")
    marks = events(recording, {"any": SEIZURE, "end": SEIZURE_END})
    ends, found = sorted(span.start for span in marks["end"]), list[Span]()
    starts = list(marks["any"])
    for mark in marks["end"]:
        starts.remove(mark)
    for start, stop, _ in sorted(starts, key=lambda span: (span.start, -span.stop)):
        if found and start < found[-1].stop:  # the same seizure, on another channel
            found[-1] = Span(found[-1].start, max(found[-1].stop, stop))
            continue
        if stop - start <= MOMENT_SECONDS:
            if not (later := [end for end in ends if end > start]):
                raise IoecogError(f"its seizure at {start:g} s has no duration and no offset event")
            stop = later[0]
        found.append(Span(start, stop))
    if lone := [end for end in ends if not any(a < end <= b + 1 for a, b, _ in found)]:
        raise IoecogError(f"its seizure offset at {lone[0]:g} s has no onset event")
    return found


@cache
def _scans(table: Path, encoding: str | None, _modified: int) -> dict[str, Row]:
    rows = read_table(table, ["filename"], encoding)
    return {re.split(r"[/\\]", row.cells["filename"])[-1].partition(".")[0]: row for row in rows}


def _timestamp(row: Row, column: str) -> float:
    text = row.cells[column]
    try:
        if not re.search(r"\d:\d\d", text):  # a bare date would read as midnight
            raise ValueError
        time = datetime.fromisoformat(text.upper())
    except ValueError:
        raise row.error(f"{column} is {text!r}, not like 2020-01-31T14:05:00") from None
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


def start_time(recording: Recording) -> float | None:
    """Return seconds since 1970: `acq_time` in `scans.tsv`, else SzCORE's `dateTime` of events."""
    for table in bids.inherited(recording, "scans.tsv")[::-1]:
        rows = _scans(table, recording.encoding, table.stat().st_mtime_ns)
        row = rows.get(recording.path.name.partition(".")[0])
        if row and row.get("acq_time"):
            return _timestamp(row, "acq_time")
    cells = product(_event_rows(recording), ("datetime", "date_time"))
    times = {_timestamp(row, column) for row, column in cells if row.get(column)}
    return times.pop() if len(times) == 1 else None  # times that differ are the events' own


def _millimetres(table: Path, places: np.ndarray, encoding: str | None) -> float:
    system = table.with_name(table.name.replace("electrodes.tsv", "coordsystem.json"))
    stated = bids.read_json(system, encoding) if system.is_file() else {}
    unit = str(stated.get("iEEGCoordinateUnits") or stated.get("EEGCoordinateUnits") or "n/a")
    unit, reach = unit.strip().lower(), np.abs(places).max()
    if unit == "n/a":
        unit = "m" if reach < 0.3 else "mm"
    if not 20 < MILLIMETRES.get(unit, 0) * reach < 300:
        raise IoecogError(
            f"{table.name} reaches {reach:g} {unit}, which is no head's size; state m, cm or mm "
            f"in {system.name}"
        )
    return MILLIMETRES[unit]


def _electrode_table(recording: Recording) -> Path | None:
    found = bids.inherited(recording, "electrodes.tsv")
    return max(
        found[::-1], key=lambda p: "mni" in p.name.lower().partition("space-")[2], default=None
    )


def space(recording: Recording) -> str | None:
    """Return the coordinate space of `positions`, if its table's name gives one."""
    table = _electrode_table(recording)
    return bids.entities(table).get("space") if table else None


def positions(recording: Recording, names: list[str] | None = None) -> dict[str, np.ndarray]:
    """Return the places in mm of these channels, or of all contacts. MNI space is preferred."""
    if not (table := _electrode_table(recording)):
        return {}
    rows = read_table(table, ["name", "x", "y", "z"], recording.encoding)
    places = {row.cells["name"]: np.array([row.number(a) for a in "xyz"], float) for row in rows}
    # Those who have no coordinates write n/a, NaN or 0.
    known = {name: xyz for name, xyz in places.items() if np.isfinite(xyz).all() and xyz.any()}
    factor = _millimetres(table, np.array(list(known.values())), recording.encoding) if known else 1
    found = pair_up(list(places) if names is None else names, list(places))
    return {name: factor * known[own] for name, own in found.items() if own in known}
