"""EDF, EDF+ and BDF, by their specification. Each signal has its own rate."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import (
    HIGHEST_SFREQ,
    Contents,
    Lead,
    Read,
    Stream,
    check_limits,
)
from ioecog.recordings.formats.layouts import jumps, number
from ioecog.recordings.formats.marks import Note, bad_spans
from ioecog.system.errors import IoecogError
from ioecog.system.text import decode_field

ANNOTATIONS = {"edf annotations", "bdf annotations"}
# Writers round their time stamps, and in a file that claims to be continuous, some do so coarsely.
STAMP_TOLERANCE, CONTINUOUS_TOLERANCE = 1.5e-3, 1.0
_WIDTHS = {"name": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "digital low": 8,
           "digital high": 8, "filters": 80, "samples": 8}  # fmt: skip
_TIMING = re.compile(rb"([+-]\d{1,12}(?:[.,]\d*)?)(?:\x15(\d{1,12}(?:[.,]\d*)?)?)?")


class Records(NamedTuple):
    path: Path
    first: int  # byte
    number: int
    seconds: float
    edges: list[int]  # of the signals within a record, in bytes
    sample_bytes: int

    def length(self, signal: int) -> int:
        """Return how many samples a signal has in each record."""
        return (self.edges[signal + 1] - self.edges[signal]) // self.sample_bytes

    def reader(self, signals: list[int], length: int) -> Read:
        def read(picks: list[int], start: int, stop: int) -> np.ndarray:
            first, last, size = start // length, -(-stop // length), self.edges[-1]
            own = np.memmap(self.path, "u1", "r", self.first + first * size, (last - first, size))
            stored = np.array([own[:, slice(*self.edges[signals[p] :][:2])] for p in picks])
            if self.sample_bytes == 2:
                numbers = stored.view("<i2")
            else:  # as the high bytes of four, which keeps the sign
                numbers = np.insert(stored.reshape(-1, 3), 0, 0, axis=1).view("<i4") >> 8
            return numbers.reshape(len(picks), -1)[:, start - first * length :][:, : stop - start]

        return read

    def texts(self, signal: int) -> Iterator[bytes]:
        with self.path.open("rb", buffering=0) as file:
            for record in range(self.number):
                file.seek(self.first + record * self.edges[-1] + self.edges[signal])
                yield file.read(self.edges[signal + 1] - self.edges[signal]).rstrip(b"\0")


def _lead(fields: dict[str, str]) -> Lead:
    try:
        low, high, least, most = (
            number(fields[key], key) for key in ("low", "high", "digital low", "digital high")
        )
    except IoecogError:
        low = high = least = most = 0.0
    if low == high or least == most:
        return Lead(fields["name"], refusal="its header gives no range to calibrate it by")
    gain = (high - low) / (most - least)
    return Lead(fields["name"], fields["unit"], gain, low - least * gain)


def _annotations(
    records: Records, signal: int, encoding: str | None
) -> tuple[np.ndarray, list[Note]]:
    """Return when each record starts, NaN where it does not say, and the signal's notes."""
    stamps, notes = np.full(records.number, np.nan), []
    for record, content in enumerate(records.texts(signal)):
        for position, entry in enumerate(re.split(rb"\0+", content)):
            # A note without a readable time is taken to cover its record.
            onset = stamps[record] if position else record * records.seconds
            duration = records.seconds
            # Nihon Kohden's exports leave out the zero byte between entries.
            for place, part in enumerate(entry.split(b"\x14")):
                if timing := _TIMING.fullmatch(part):
                    onset, duration = (float(t.replace(b",", b".")) for t in timing.groups(b"0"))
                    if position == place == 0:
                        stamps[record] = onset
                elif part and not np.isnan(onset):
                    text, _, channel = decode_field(part, encoding).partition("@@")  # MNE's way
                    notes.append(Note(text, onset, duration, frozenset({channel} - {""})))
    return stamps, notes


def _stretches(records: Records, stamps: np.ndarray, discontinuous: bool) -> np.ndarray:
    """Return the records that follow a pause."""
    if not discontinuous:
        return np.flatnonzero(np.diff(stamps) > records.seconds + CONTINUOUS_TOLERANCE) + 1
    if (lost := np.flatnonzero(np.isnan(stamps))).size:
        raise IoecogError(f"is damaged: it has pauses, and data record {lost[0] + 1} has no time")
    return jumps(np.arange(records.number), stamps, 1 / records.seconds, STAMP_TOLERANCE)


def _header(path: Path, encoding: str | None) -> tuple[Records, list[dict[str, str]], bool]:
    with path.open("rb") as file:
        head = file.read(256)
        claimed = seconds = count = 0.0
        with suppress(IoecogError):
            claimed, seconds, count = (
                number(decode_field(head[a:b], "latin-1") or "0", "")
                for a, b in ((236, 244), (244, 252), (252, 256))
            )
        if not count:
            raise IoecogError("has no whole EDF header: truncated, or another format")
        check_limits(count := int(count))
        signals: list[dict[str, str]] = [{} for _ in range(count)]
        for key, width in _WIDTHS.items():
            for own in signals:
                own[key] = decode_field(file.read(width), encoding if key == "name" else "latin-1")
    if (payload := path.stat().st_size - 256 * (count + 1)) <= 0:
        raise IoecogError("is truncated: it ends before its first sample")
    lengths = [int(number(own["samples"], "a signal's number of samples")) for own in signals]
    if min(lengths) < 0 or not max(lengths):
        raise IoecogError(f"has a damaged header: a signal has {min(lengths)} samples")
    if seconds <= 0 or all(own["name"].lower() in ANNOTATIONS for own in signals):
        raise IoecogError("holds annotations but no signals")
    check_limits(count, None, claimed * seconds * HIGHEST_SFREQ)
    sample_bytes = 3 if head[:1] == b"\xff" else 2
    edges = [0, *accumulate(length * sample_bytes for length in lengths)]
    stated = decode_field(head[184:192], None)
    padding = int(stated) - 256 * (count + 1) if stated.isdecimal() else 0
    if padding < 0 or ((payload - padding) % edges[-1] and not payload % edges[-1]):
        padding = 0  # the stated size of the header is wrong
    # A recorder that was cut off leaves the number of records at -1, or too low.
    if (held := (payload - padding) // edges[-1]) < max(claimed, 1):
        raise IoecogError(f"is truncated: it holds {held} of {max(claimed, 1):.0f} data records")
    records = Records(path, 256 * (count + 1) + padding, held, seconds, edges, sample_bytes)
    if 1 <= claimed < held:
        size, last = edges[-1], records.first + (held - 1) * edges[-1]
        if not np.fromfile(path, "u1", size, offset=last).any():  # filled up with zeros
            records = records._replace(number=int(claimed))
    return records, signals, head[195:197] == b"+D"


def open_edf(path: Path, settings: Reading) -> Contents:
    records, signals, discontinuous = _header(path, settings.encoding)
    by_length: dict[int, list[int]] = {}
    annotated = []
    for index, own in enumerate(signals):
        if own["name"].lower() in ANNOTATIONS:
            annotated.append(_annotations(records, index, settings.encoding))
        else:
            by_length.setdefault(records.length(index), []).append(index)
    stamps = annotated[0][0] if annotated else np.full(records.number, np.nan)
    paused = _stretches(records, stamps, discontinuous)
    origin = float(np.nan_to_num(stamps[0]))
    artefacts = bad_spans(n._replace(onset=n.onset - origin) for _, own in annotated for n in own)
    clock = np.maximum.accumulate([0.0, *stamps[paused] - origin]).tolist()
    return Contents(
        [
            Stream(
                [_lead(signals[index]) for index in own],
                length / records.seconds,
                length * records.number,
                records.reader(own, length),
                artefacts,
                (paused * length).tolist(),
                clock,
            )
            for length, own in by_length.items()
        ]
    )
