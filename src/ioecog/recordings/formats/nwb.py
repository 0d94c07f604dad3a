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
_WORDY = re.compile("tag|label|type|name|desc|note|comment|reason")  # columns of intervals


def _text(value: Any) -> str:
    return decode_field(value, None) if isinstance(value, bytes) else str(value).strip()


def _leads(series: Any) -> list[Lead]:
    table, rows = series.electrodes.table, list(series.electrodes.data[:])

    def column(name: str) -> list[str]:
        return [_text(table[name][row]) if name in table.colnames else "" for row in rows]

    names = next(filter(any, map(column, NAME_COLUMNS)), [f"ch{table.id[r] + 1}" for r in rows])
    flags = [name for name in table.colnames if is_named(FLAG, name)]
    refusals = [[flag_refusal(name, cell) for cell in column(name)] for name in flags]
    own = series.channel_conversion
    gains = series.conversion * np.asarray(np.ones(len(rows)) if own is None else own[:], float)
    other = None
    if re.search("e[ck]g|emg|eog", series.name.lower()) and is_auxiliary(series.name):
        other = f"not brain signal: its series is {series.name}"
    return [
        Lead(name, "V", gain, series.offset, next(filter(None, marks), other))
        for name, gain, *marks in zip(names, gains, *refusals, strict=True)
    ]


def _stream(series: Any, handle: Any) -> Stream:
    """Return a series on the session's clock. The handle must outlive its reads."""
    leads, data = _leads(series), series.data
    if (data.shape[1:] or (1,)) != (len(leads),):
        raise IoecogError(f"has the shape {data.shape}, not samples by its {len(leads)} electrodes")

    def read(picks: list[int], start: int, stop: int, _open: Any = handle) -> np.ndarray:
        return data[start:stop].reshape(stop - start, -1).T[picks]

    stream = Stream(leads, series.rate and float(series.rate), len(data), read)
    if series.rate is not None:
        return replace(stream, clock=[float(series.starting_time or 0)])
    stream = timed(stream, times := series.timestamps[:], "s")
    return replace(stream, clock=np.fmax.accumulate(times[[0, *stream.breaks]]).tolist())


def _artefacts(file: Any) -> list[Span]:
    """Return the invalid times, and intervals and annotations whose words say as much."""
    notes: list[Note] = []
    for table in file.objects.values():
        if (kind := type(table).__name__) == "AnnotationSeries":
            notes += map(Note, map(_text, table.data[:]), table.timestamps[:])
        elif kind == "TimeIntervals":
            starts, stops = table["start_time"][:], table["stop_time"][:]
            columns = [table[name][:] for name in table.colnames if _WORDY.search(name)]
            for start, stop, *cells in zip(starts, stops, *columns, strict=True):
                texts = [table.name, *(own for cell in cells for own in np.ravel(cell))]
                notes += [Note(_text(text), start, stop - start) for text in texts]
    return bad_spans(notes)


def _place(series: Any) -> str:
    """Return a series' path, such as acquisition/LFP/right."""
    chain = [series]
    while chain[0].parent.parent is not None:
        chain.insert(0, chain[0].parent)
    acquired = any(chain[0] is own for own in chain[0].parent.acquisition.values())
    return "/".join(["acquisition" if acquired else "processing", *(own.name for own in chain)])


def open_nwb(path: Path, settings: Reading) -> Contents:
    import pynwb

    file = (handle := pynwb.NWBHDF5IO(path, "r")).read()
    every = {_place(s): s for s in file.objects.values() if isinstance(s, pynwb.TimeSeries)}
    electrical = [
        place
        for place, series in sorted(every.items(), key=lambda item: (-len(item[1].data), item[0]))
        if isinstance(series, pynwb.ecephys.ElectricalSeries)
        and not isinstance(series, pynwb.ecephys.SpikeEventSeries)
    ]
    wanted = [place for place in electrical if place.startswith("acquisition/")] or electrical
    if settings.variable:
        wanted = [p for p in electrical if f"/{p}".endswith(f"/{settings.variable.strip('/')}")]
    if not wanted:
        named = f" {settings.variable} (ingest.variable)" if settings.variable else ""
        raise IoecogError(f"has no ElectricalSeries{named}; it has: {', '.join(every) or 'none'}")
    other = "another series is read; name this one in ingest.variable to read it instead"
    unread = {place: other if place in electrical else "no ElectricalSeries" for place in every}
    streams, seen = [], set[int]()
    for place in wanted:
        if not seen & (rows := set(every[place].electrodes.data[:])):
            try:
                streams.append(_stream(every[place], handle))
            except IoecogError as error:
                unread[place] = str(error)
                continue
            seen |= rows
            del unread[place]
    if not streams:
        raise IoecogError(f"its series {wanted[0]} {unread[wanted[0]]}")
    origin = min(stream.clock[0] for stream in streams)
    spans = [Span(start - origin, stop - origin) for start, stop, _ in _artefacts(file)]
    return Contents(
        [replace(s, artefacts=spans, clock=[t - origin for t in s.clock]) for s in streams], unread
    )
