"""NWB through pynwb. Every acquired ElectricalSeries is a stream."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import Contents, Lead, Stream
from ioecog.recordings.formats.marks import Note, Span, bad_spans
from ioecog.recordings.formats.statements import FLAG, flag_refusal, is_named
from ioecog.recordings.formats.time_axis import timed
from ioecog.recordings.names import is_auxiliary
from ioecog.system.errors import IoecogError
from ioecog.system.text import decode_field

NAME_COLUMNS = ("label", "channel_name", "name", "electrode_name")
_TEXT_COLUMN = re.compile("tag|label|type|name|desc|note|comment|reason")  # of intervals
_NOT_CHOSEN = "another series is read; name this one in ingest.variable to read it instead"


def _text(cell: Any) -> str:
    return decode_field(cell, None) if isinstance(cell, bytes) else str(cell).strip()


def _column(table: Any, heading: str, rows: list[int]) -> list[str]:
    return [_text(table[heading][row]) for row in rows]


def _names(table: Any, rows: list[int]) -> list[str]:
    for heading in NAME_COLUMNS:
        if heading in table.colnames:
            names = _column(table, heading, rows)
            if any(names):
                return names
    return [f"ch{table.id[row] + 1}" for row in rows]


def _refusals(series: Any, rows: list[int]) -> list[str | None]:
    """Return why each electrode is ruled out: by a flag in its table, or by the series' name."""
    table = series.electrodes.table
    flag_columns = {
        heading: _column(table, heading, rows)
        for heading in table.colnames
        if is_named(FLAG, heading)
    }
    refusals: list[str | None] = [None] * len(rows)
    if re.search("e[ck]g|emg|eog", series.name.lower()) and is_auxiliary(series.name):
        refusals = [f"not brain signal: its series is {series.name}"] * len(rows)
    for heading, flags in flag_columns.items():
        for index, flag in enumerate(flags):
            refusals[index] = flag_refusal(heading, flag) or refusals[index]
    return refusals


def _leads(series: Any) -> list[Lead]:
    rows = list(series.electrodes.data[:])
    names = _names(series.electrodes.table, rows)
    channel_gains = np.ones(len(rows))
    if series.channel_conversion is not None:
        channel_gains = np.asarray(series.channel_conversion[:], float)
    gains = series.conversion * channel_gains
    return [
        Lead(name, "V", gain, offset=series.offset, refusal=refusal)
        for name, gain, refusal in zip(names, gains, _refusals(series, rows), strict=True)
    ]


def _stream(series: Any, handle: Any) -> Stream:
    """Return a series on the session's clock."""
    leads = _leads(series)
    array = series.data
    if (array.shape[1:] or (1,)) != (len(leads),):
        raise IoecogError(
            f"has the shape {array.shape}, not samples by its {len(leads)} electrodes"
        )

    # The file closes once nothing refers to its handle, so the reader keeps that as a default.
    def read(picks: list[int], start: int, stop: int, _handle: Any = handle) -> np.ndarray:
        return array[start:stop].reshape(stop - start, -1).T[picks]

    if series.rate is not None:
        clock = [float(series.starting_time or 0)]
        return Stream(leads, float(series.rate), len(array), read, clock=clock)
    times = series.timestamps[:]
    stream = timed(Stream(leads, sfreq=None, samples=len(array), read=read), times, unit="s")
    return replace(stream, clock=np.fmax.accumulate(times[[0, *stream.breaks]]).tolist())


def _interval_notes(table: Any) -> list[Note]:
    """Return a note for each text that describes an interval. The table's name is one."""
    columns = [table[heading][:] for heading in table.colnames if _TEXT_COLUMN.search(heading)]
    intervals = zip(table["start_time"][:], table["stop_time"][:], *columns, strict=True)
    notes = []
    for start, stop, *cells in intervals:
        texts = [table.name, *(text for cell in cells for text in np.ravel(cell))]
        notes += [Note(_text(text), start, stop - start) for text in texts]
    return notes


def _artefacts(file: Any) -> list[Span]:
    """Return the invalid times, and intervals and annotations whose words say as much."""
    notes: list[Note] = []
    for container in file.objects.values():
        if type(container).__name__ == "AnnotationSeries":
            annotations = zip(container.data[:], container.timestamps[:], strict=False)
            notes += [Note(_text(text), onset) for text, onset in annotations]
        elif type(container).__name__ == "TimeIntervals":
            notes += _interval_notes(container)
    return bad_spans(notes)


def _location(series: Any) -> str:
    """Return a series' path, such as acquisition/LFP/right."""
    top = series
    names = [series.name]
    while top.parent.parent is not None:
        top = top.parent
        names.insert(0, top.name)
    is_acquired = any(top is container for container in top.parent.acquisition.values())
    return "/".join(["acquisition" if is_acquired else "processing", *names])


def _electrical(all_series: dict[str, Any]) -> list[str]:
    """Return the locations of the continuous electrical series, the longest first."""
    from pynwb.ecephys import ElectricalSeries, SpikeEventSeries

    locations = [
        location
        for location, series in all_series.items()
        if isinstance(series, ElectricalSeries) and not isinstance(series, SpikeEventSeries)
    ]
    return sorted(locations, key=lambda location: (-len(all_series[location].data), location))


def _choose(electrical: list[str], variable: str | None) -> list[str]:
    """Return the series that ingest.variable names; without it, the acquired ones if any."""
    if variable:
        ending = f"/{variable.strip('/')}"
        return [location for location in electrical if f"/{location}".endswith(ending)]
    acquired = [location for location in electrical if location.startswith("acquisition/")]
    return acquired or electrical


def _from_first_sample(streams: list[Stream], artefacts: list[Span]) -> list[Stream]:
    """Count the streams' clocks and the artefacts from the earliest sample."""
    origin = min(stream.clock[0] for stream in streams)
    spans = [Span(span.start - origin, span.stop - origin) for span in artefacts]
    return [
        replace(stream, artefacts=spans, clock=[time - origin for time in stream.clock])
        for stream in streams
    ]


def open_nwb(path: Path, settings: Reading) -> Contents:
    import pynwb

    handle = pynwb.NWBHDF5IO(path, "r")
    file = handle.read()
    all_series = {
        _location(series): series
        for series in file.objects.values()
        if isinstance(series, pynwb.TimeSeries)
    }
    electrical = _electrical(all_series)
    chosen = _choose(electrical, settings.variable)
    if not chosen:
        asked = f" {settings.variable} (ingest.variable)" if settings.variable else ""
        present = ", ".join(all_series) or "none"
        raise IoecogError(f"has no ElectricalSeries{asked}; it has: {present}")

    unread = dict.fromkeys(all_series, "no ElectricalSeries")
    unread |= dict.fromkeys(electrical, _NOT_CHOSEN)
    streams = []
    electrodes_read: set[int] = set()
    for location in chosen:
        electrodes = set(all_series[location].electrodes.data[:])
        if electrodes & electrodes_read:
            continue
        try:
            streams.append(_stream(all_series[location], handle))
        except IoecogError as error:
            unread[location] = str(error)
        else:
            electrodes_read |= electrodes
            del unread[location]
    if not streams:
        raise IoecogError(f"its series {chosen[0]} {unread[chosen[0]]}")
    return Contents(_from_first_sample(streams, _artefacts(file)), unread)
