"""EDF, EDF+ and BDF, by their specification. Each signal has its own rate."""

import re
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import (
    HIGHEST_SFREQ,
    NO_RANGE,
    Contents,
    Lead,
    Read,
    Stream,
    check_limits,
)
from ioecog.recordings.formats.layouts import header_number, jumps
from ioecog.recordings.formats.marks import Note, bad_spans, mark_kind
from ioecog.system.errors import IoecogError
from ioecog.system.text import decode_field

ANNOTATION_NAMES = {"edf annotations", "bdf annotations"}
# Writers round their time stamps, and in a file that claims to be continuous, some do so coarsely.
STAMP_TOLERANCE_SECONDS = 1.5e-3
CONTINUOUS_TOLERANCE_SECONDS = 1.0
HEADER_BYTES = 256  # of the file's own fields, and again of each signal's
_NO_HEADER = "has no whole EDF header: truncated, or another format"
# Where the file's own fields lie.
_HEADER_SIZE = slice(184, 192)
_VARIANT = slice(195, 197)  # +C is continuous, and +D has pauses
_RECORD_COUNT = slice(236, 244)
_RECORD_SECONDS = slice(244, 252)
_SIGNAL_COUNT = slice(252, 256)
# The fields of the signals in their order, each with its width in bytes.
SIGNAL_FIELDS = {
    "name": 16,
    "sensor": 80,
    "unit": 8,
    "low": 8,
    "high": 8,
    "digital low": 8,
    "digital high": 8,
    "filters": 80,
    "samples": 8,
}
# An annotation's onset, and perhaps its duration.
_TIMING = re.compile(rb"([+-]\d{1,12}(?:[.,]\d*)?)(?:\x15(\d{1,12}(?:[.,]\d*)?)?)?")


class Records(NamedTuple):
    """A file's data records. Each holds some seconds of every signal, one signal after another."""

    path: Path
    first_byte: int
    number: int
    seconds: float
    edges: list[int]  # of the signals within a record, in bytes
    sample_bytes: int

    @property
    def record_bytes(self) -> int:
        return self.edges[-1]

    def address(self, record: int) -> int:
        return self.first_byte + record * self.record_bytes

    def length(self, signal: int) -> int:
        """Return how many samples a signal has in each record."""
        return (self.edges[signal + 1] - self.edges[signal]) // self.sample_bytes

    def reader(self, signals: list[int], length: int) -> Read:
        """Return what reads these signals, which have `length` samples in each record."""
        columns = [slice(self.edges[signal], self.edges[signal + 1]) for signal in signals]

        def read(picks: list[int], start: int, stop: int) -> np.ndarray:
            first, skipped = divmod(start, length)
            end = (stop + length - 1) // length
            shape = (end - first, self.record_bytes)
            records = np.memmap(self.path, "u1", "r", offset=self.address(first), shape=shape)
            stored = np.array([records[:, columns[pick]] for pick in picks])
            numbers = _integers(stored, self.sample_bytes).reshape(len(picks), -1)
            return numbers[:, skipped : skipped + stop - start]

        return read

    def texts(self, signal: int) -> Iterator[bytes]:
        """Yield what a signal of annotations holds in each record."""
        with self.path.open("rb", buffering=0) as file:
            for record in range(self.number):
                file.seek(self.address(record) + self.edges[signal])
                yield file.read(self.edges[signal + 1] - self.edges[signal]).rstrip(b"\0")


def _integers(stored: np.ndarray, sample_bytes: int) -> np.ndarray:
    if sample_bytes == 2:
        return stored.view("<i2")
    # BDF's three bytes become the high bytes of four, so that the shift keeps the sign.
    return np.insert(stored.reshape(-1, 3), 0, 0, axis=1).view("<i4") >> 8


def _is_annotations(fields: dict[str, str]) -> bool:
    return fields["name"].lower() in ANNOTATION_NAMES


def _lead(fields: dict[str, str]) -> Lead:
    try:
        low = header_number(fields["low"], "low")
        high = header_number(fields["high"], "high")
        digital_low = header_number(fields["digital low"], "digital low")
        digital_high = header_number(fields["digital high"], "digital high")
    except IoecogError:
        return Lead(fields["name"], refusal=NO_RANGE)
    if low == high or digital_low == digital_high:
        return Lead(fields["name"], refusal=NO_RANGE)
    gain = (high - low) / (digital_high - digital_low)
    return Lead(fields["name"], fields["unit"], gain, offset=low - digital_low * gain)


def _annotations(
    records: Records, signal: int, encoding: str | None
) -> tuple[np.ndarray, list[Note]]:
    """Return when each record starts, NaN where it does not say, and the signal's marks."""
    stamps = np.full(records.number, np.nan)
    notes = []
    for record, content in enumerate(records.texts(signal)):
        for entry_index, entry in enumerate(re.split(rb"\0+", content)):
            # A note without a readable time is taken to cover its record.
            onset = stamps[record] if entry_index else record * records.seconds
            duration = records.seconds
            # Any part may be a time: Nihon Kohden leaves out the zero byte between entries.
            for part_index, part in enumerate(entry.split(b"\x14")):
                timing = _TIMING.fullmatch(part.replace(b",", b"."))
                if timing:
                    onset = float(timing[1])
                    duration = float(timing[2] or 0)
                    if entry_index == part_index == 0:
                        stamps[record] = onset
                elif part and not np.isnan(onset):
                    # MNE writes a note's channel after @@.
                    text, _, channel = decode_field(part, encoding).partition("@@")
                    if mark_kind(text):  # a long file may have millions of other notes
                        notes.append(Note(text, onset, duration, frozenset({channel} - {""})))
    return stamps, notes


def _records_after_pauses(records: Records, stamps: np.ndarray, discontinuous: bool) -> np.ndarray:
    if not discontinuous:
        return np.flatnonzero(np.diff(stamps) > records.seconds + CONTINUOUS_TOLERANCE_SECONDS) + 1
    untimed = np.flatnonzero(np.isnan(stamps))
    if untimed.size:
        raise IoecogError(
            f"is damaged: it has pauses, and data record {untimed[0] + 1} has no time"
        )
    return jumps(np.arange(records.number), stamps, 1 / records.seconds, STAMP_TOLERANCE_SECONDS)


def _file_number(head: bytes, field: slice) -> float:
    try:
        return header_number(decode_field(head[field], "latin-1") or "0", "a field")
    except IoecogError:
        raise IoecogError(_NO_HEADER) from None


def _signal_fields(file: BinaryIO, count: int, encoding: str | None) -> list[dict[str, str]]:
    """Read each signal's fields. The file has all the names first, then all the sensors, etc."""
    signals: list[dict[str, str]] = [{} for _ in range(count)]
    for key, width in SIGNAL_FIELDS.items():
        for fields in signals:
            fields[key] = decode_field(file.read(width), encoding if key == "name" else "latin-1")
    return signals


def _padding(head: bytes, header_bytes: int, body_bytes: int, record_bytes: int) -> int:
    """Return the bytes between the header's fields and the first record."""
    stated_size = decode_field(head[_HEADER_SIZE], None)
    if not stated_size.isdecimal():
        return 0
    padding = int(stated_size) - header_bytes
    fits_with_padding = (body_bytes - padding) % record_bytes == 0
    fits_without = body_bytes % record_bytes == 0
    if padding < 0 or (fits_without and not fits_with_padding):
        return 0  # the stated size is wrong
    return padding


def _without_filler(records: Records, claimed: float) -> Records:
    """Keep records beyond the claimed number, unless the file was only filled up with zeros.

    A recorder that was cut off leaves the claimed number at -1, or too low.
    """
    if 1 <= claimed < records.number:
        last_address = records.address(records.number - 1)
        if not np.fromfile(records.path, "u1", records.record_bytes, offset=last_address).any():
            return records._replace(number=int(claimed))
    return records


def _header(path: Path, encoding: str | None) -> tuple[Records, list[dict[str, str]], bool]:
    """Return the records, each signal's fields, and whether the file says that it has pauses."""
    with path.open("rb") as file:
        head = file.read(HEADER_BYTES)
        claimed = _file_number(head, _RECORD_COUNT)
        seconds = _file_number(head, _RECORD_SECONDS)
        count = _file_number(head, _SIGNAL_COUNT)
        if not count:
            raise IoecogError(_NO_HEADER)
        check_limits(int(count))
        signals = _signal_fields(file, int(count), encoding)
    header_bytes = HEADER_BYTES * (len(signals) + 1)
    body_bytes = path.stat().st_size - header_bytes
    if body_bytes <= 0:
        raise IoecogError("is truncated: it ends before its first sample")
    lengths = [
        int(header_number(fields["samples"], "a signal's number of samples")) for fields in signals
    ]
    if min(lengths) < 0 or not max(lengths):
        raise IoecogError(f"has a damaged header: a signal has {min(lengths)} samples")
    if seconds <= 0 or all(map(_is_annotations, signals)):
        raise IoecogError("holds annotations but no signals")
    check_limits(len(signals), samples=claimed * seconds * HIGHEST_SFREQ)

    is_bdf = head[:1] == b"\xff"
    sample_bytes = 3 if is_bdf else 2
    edges = [0, *accumulate(length * sample_bytes for length in lengths)]
    record_bytes = edges[-1]
    padding = _padding(head, header_bytes, body_bytes, record_bytes)
    held = (body_bytes - padding) // record_bytes
    if held < max(claimed, 1):
        raise IoecogError(f"is truncated: it holds {held} of {max(claimed, 1):.0f} data records")
    records = Records(
        path,
        first_byte=header_bytes + padding,
        number=held,
        seconds=seconds,
        edges=edges,
        sample_bytes=sample_bytes,
    )
    return _without_filler(records, claimed), signals, head[_VARIANT] == b"+D"


def signal_names(path: Path) -> list[str]:
    """Return the names in the header, without reading any data record's annotations."""
    _, signals, _ = _header(path, None)
    return [fields["name"] for fields in signals if not _is_annotations(fields)]


def open_edf(path: Path, settings: Reading) -> Contents:
    records, signals, discontinuous = _header(path, settings.encoding)
    by_length: dict[int, list[int]] = {}
    all_stamps = []
    notes = []
    for index, fields in enumerate(signals):
        if _is_annotations(fields):
            signal_stamps, signal_notes = _annotations(records, index, settings.encoding)
            all_stamps.append(signal_stamps)
            notes += signal_notes
        else:
            by_length.setdefault(records.length(index), []).append(index)

    # Only the first signal of annotations keeps the time.
    stamps = all_stamps[0] if all_stamps else np.full(records.number, np.nan)
    after_pauses = _records_after_pauses(records, stamps, discontinuous)
    origin = float(np.nan_to_num(stamps[0]))
    artefacts = bad_spans(note._replace(onset=note.onset - origin) for note in notes)
    clock = np.maximum.accumulate([0.0, *stamps[after_pauses] - origin]).tolist()
    streams = [
        Stream(
            leads=[_lead(signals[index]) for index in indices],
            sfreq=length / records.seconds,
            samples=length * records.number,
            read=records.reader(indices, length),
            artefacts=artefacts,
            breaks=(after_pauses * length).tolist(),
            clock=clock,
        )
        for length, indices in by_length.items()
    ]
    return Contents(streams)
