"""MEF3 through pymef. Each channel has its own rate, scale and pauses."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import Contents, Lead, Read, Stream
from ioecog.recordings.formats.layouts import jumps
from ioecog.recordings.formats.marks import Note, bad_spans
from ioecog.system.errors import IoecogError
from ioecog.system.text import decode_field

MILLION = 1e6  # MEF counts microseconds


def _timing(channel: Any, sfreq: float) -> tuple[int, tuple[int, ...], tuple[int, ...]]:
    """Return a channel's samples, its breaks, and the microsecond at which each stretch began."""
    tables = [channel["segments"][name]["TOC"] for name in sorted(channel["segments"])]
    _, lengths, _, onsets = np.hstack(tables)
    # Every segment's first block is flagged, whether or not time passed before it.
    flagged = np.flatnonzero(np.concatenate([np.r_[0, table[0, 1:]] for table in tables]))
    firsts = np.cumsum(lengths) - lengths
    paused = np.union1d(flagged, jumps(firsts, (onsets - onsets[0]) / MILLION, sfreq, 1 / sfreq))
    return int(lengths.sum()), tuple(firsts[paused].tolist()), tuple(onsets[[0, *paused]].tolist())


def _notes(session: Any, channels: dict[str, Any], origin: int) -> Iterator[Note]:
    places: list[tuple[str | None, int | None]] = [(None, None)]
    for name, channel in channels.items():
        places += [(name, None), *((name, int(own[-6:])) for own in channel["segments"])]
    for owner, segment in places:
        with suppress(KeyError):  # it has no records
            for own in session.read_records(owner, segment):
                start = own.get("timestamp") or own.get("time", origin)
                duration = max(own.get("duration", 0), own.get("end_timestamp", 0) - start, 0)
                for text in filter(None, (own.get("text"), own.get("epoch_type"))):
                    times = (start - origin) / MILLION, duration / MILLION
                    yield Note(text, *times, frozenset([owner] if owner else []))


def _reader(session: Any, names: list[str]) -> Read:
    return lambda picks, start, stop: np.array(
        session.read_ts_channels_sample([names[pick] for pick in picks], [start, stop])
    )


def open_mef(path: Path, settings: Reading) -> Contents:
    from pymef.mef_session import MefSession

    if not any(path.glob("*.timd/*.segd/*.tmet")):
        raise IoecogError("holds no channel of MEF3")
    try:
        session = MefSession(str(path), "")
    except RuntimeError as error:
        if "password" not in str(error):
            raise
        raise IoecogError("is encrypted; export a copy without a password") from None
    channels, groups = session.session_md["time_series_channels"], dict[tuple, list[Lead]]()
    for name, channel in sorted(channels.items()):
        about = channel["section_2"][0]
        sfreq, unit = float(about["sampling_frequency"]), bytes(about["units_description"])
        # A factor of 0 stands for none, and a negative one inverts.
        lead = Lead(name, decode_field(unit, None), float(about["units_conversion_factor"]) or 1.0)
        groups.setdefault((sfreq, *_timing(channel, sfreq)), []).append(lead)
    origin = min(onsets[0] for *_, onsets in groups)
    artefacts = bad_spans(_notes(session, channels, origin))
    return Contents(
        [
            Stream(
                leads,
                sfreq,
                samples,
                _reader(session, [lead.name for lead in leads]),
                artefacts,
                list(breaks),
                ((np.maximum.accumulate(onsets) - origin) / MILLION).tolist(),
            )
            for (sfreq, samples, breaks, onsets), leads in groups.items()
        ]
    )
