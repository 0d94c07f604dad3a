"""MEF3 through pymef. Each channel has its own rate, scale and pauses."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import Contents, Lead, Read, Stream
from ioecog.recordings.formats.layouts import jumps
from ioecog.recordings.formats.marks import Note, bad_spans
from ioecog.system.errors import IoecogError
from ioecog.system.text import decode_field

MICROSECONDS = 1e6  # in a second; MEF counts time in them
SEGMENT_DIGITS = 6  # a segment's name ends in its number


class _Timing(NamedTuple):
    """When a channel was sampled. Channels that agree in this form one stream."""

    sfreq: float
    samples: int
    breaks: tuple[int, ...]
    onsets: tuple[int, ...]  # the microsecond at which each unbroken stretch began


def _timing(channel: Any, sfreq: float) -> _Timing:
    # A segment's table has a column per block: a flag for a pause, length, first sample and onset.
    tables = [channel["segments"][name]["TOC"] for name in sorted(channel["segments"])]
    _, lengths, _, onsets = np.hstack(tables)
    # Every segment's first block is flagged, whether or not time passed before it.
    flagged = np.flatnonzero(np.concatenate([np.r_[0, table[0, 1:]] for table in tables]))
    firsts = np.cumsum(lengths) - lengths
    late = jumps(firsts, (onsets - onsets[0]) / MICROSECONDS, sfreq, tolerance=1 / sfreq)
    after_pauses = np.union1d(flagged, late)
    return _Timing(
        sfreq,
        samples=int(lengths.sum()),
        breaks=tuple(firsts[after_pauses].tolist()),
        onsets=tuple(onsets[[0, *after_pauses]].tolist()),
    )


def _record_notes(record: dict[str, Any], channel: str | None, origin: int) -> Iterator[Note]:
    start = record.get("timestamp") or record.get("time", origin)
    length = max(record.get("duration", 0), record.get("end_timestamp", 0) - start, 0)
    onset = (start - origin) / MICROSECONDS
    for text in (record.get("text"), record.get("epoch_type")):
        if text:
            yield Note(text, onset, length / MICROSECONDS, frozenset([channel] if channel else []))


def _notes(session: Any, channels: dict[str, Any], origin: int) -> Iterator[Note]:
    """Records belong to the session, to a channel, or to one segment of a channel."""
    owners: list[tuple[str | None, int | None]] = [(None, None)]
    for name, channel in channels.items():
        owners.append((name, None))
        owners += [(name, int(segment[-SEGMENT_DIGITS:])) for segment in channel["segments"]]
    for channel_name, segment_number in owners:
        with suppress(KeyError):  # it has no records
            for record in session.read_records(channel_name, segment_number):
                yield from _record_notes(record, channel_name, origin)


def _reader(session: Any, leads: list[Lead]) -> Read:
    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        names = [leads[pick].name for pick in picks]
        return np.array(session.read_ts_channels_sample(names, [start, stop]))

    return read


def _open_session(path: Path) -> Any:
    from pymef.mef_session import MefSession

    if not any(path.glob("*.timd/*.segd/*.tmet")):
        raise IoecogError("holds no channel of MEF3")
    try:
        return MefSession(str(path), "")
    except RuntimeError as error:
        if "password" not in str(error):
            raise
        raise IoecogError("is encrypted; export a copy without a password") from None


def open_mef(path: Path, settings: Reading) -> Contents:
    session = _open_session(path)
    channels = session.session_md["time_series_channels"]
    by_timing: dict[_Timing, list[Lead]] = {}
    for name, channel in sorted(channels.items()):
        metadata = channel["section_2"][0]
        unit = decode_field(bytes(metadata["units_description"]), None)
        # A factor of 0 stands for none, and a negative one inverts.
        gain = float(metadata["units_conversion_factor"]) or 1.0
        timing = _timing(channel, float(metadata["sampling_frequency"]))
        by_timing.setdefault(timing, []).append(Lead(name, unit, gain))
    origin = min(timing.onsets[0] for timing in by_timing)
    artefacts = bad_spans(_notes(session, channels, origin))
    streams = [
        Stream(
            leads,
            timing.sfreq,
            timing.samples,
            read=_reader(session, leads),
            artefacts=artefacts,
            breaks=list(timing.breaks),
            clock=((np.maximum.accumulate(timing.onsets) - origin) / MICROSECONDS).tolist(),
        )
        for timing, leads in by_timing.items()
    ]
    return Contents(streams)
