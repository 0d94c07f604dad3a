"""Write EDF+, a block of data records at a time. edfio would hold the whole file in memory."""

import math
from collections import defaultdict
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ioecog.recordings.export.content import Export, rounded_times
from ioecog.recordings.formats.edf import HEADER_BYTES, SIGNAL_FIELDS
from ioecog.system.errors import IoecogError
from ioecog.system.steps import Progress

RATE_TOLERANCE = 1e-5
MOST_RECORD_BYTES = 10 * 2**20  # EDFlib opens no file with larger data records
MOST_SIGNAL_BYTES = 10**7  # of a record; the rest is for its annotations
MOST_RECORDS_AT_ONCE = 2**14  # since each has a text of its own
MOST_SIGNALS = 639  # some versions of EDFlib open up to 640, and the annotations are one
SAMPLE = np.dtype("<i2")
DIGITAL_LOW = -32768
DIGITAL_HIGH = 32767
NUMBER_WIDTH = 8  # characters in the header


class Record(NamedTuple):
    samples: int  # of each signal
    seconds: float  # as the header states them


class _Range(NamedTuple):
    """A signal's lowest and highest value in µV, as the header states them."""

    low: str
    high: str


def _divisors(number: int) -> list[int]:
    small = [size for size in range(1, math.isqrt(number) + 1) if number % size == 0]
    return sorted({*small, *(number // size for size in small)})


def _refusal(export: Export) -> IoecogError:
    return IoecogError(
        f"EDF cannot hold {export.samples} samples at {export.sfreq:g} Hz. "
        "Choose another length or format."
    )


def record_of(export: Export) -> Record:
    """Return the record that divides the signal and best keeps its rate; of those, nearest 1 s."""

    def rate_error(record: Record) -> float:
        return round(abs(record.seconds * export.sfreq / record.samples - 1), 7)

    candidates = [
        Record(size, seconds=float(f"{size / export.sfreq:.7f}"[:NUMBER_WIDTH]))
        for size in _divisors(export.samples)
        if SAMPLE.itemsize * len(export.signals) * size < MOST_SIGNAL_BYTES
        and export.samples // size < 10**NUMBER_WIDTH
    ]
    usable = [record for record in candidates if rate_error(record) <= RATE_TOLERANCE]
    if not usable:
        raise _refusal(export)
    return min(usable, key=lambda record: (rate_error(record), abs(np.log(record.seconds))))


def _decimal(seconds: float) -> str:
    """EDFlib demands that a record starts at an exact multiple of a length of seven decimals."""
    return f"{seconds:.7f}".rstrip("0").removesuffix(".")


def _header_number(microvolts: float, rounding: str) -> str:
    """Return as many decimals as the header has room for."""
    if abs(microvolts) < 10**NUMBER_WIDTH:
        for decimals in reversed(range(NUMBER_WIDTH - 1)):
            text = f"{Decimal(microvolts).quantize(Decimal(10) ** -decimals, rounding):f}"
            if len(text) <= NUMBER_WIDTH:
                return text
    raise IoecogError(f"EDF cannot hold a value of {microvolts:g} µV. Choose another format.")


def _stated_range(low: float, high: float) -> _Range:
    if low == high:  # a flat signal needs a range too
        high += 1
    return _Range(_header_number(low, ROUND_FLOOR), _header_number(high, ROUND_CEILING))


def _annotation(onset: float, duration: float, text: str, channel: str) -> str:
    """MNE reads what follows @@ as the channel."""
    return f"+{_decimal(onset)}\x15{_decimal(duration)}\x14{text}@@{channel}\x14\0"


def _event_annotations(export: Export, record: Record, block: slice) -> dict[int, list[str]]:
    """Return the annotations of a block's events, by the number of the record that they lie in."""
    events = export.events_in(block)
    numbers = (events["onset"] * export.sfreq // record.samples).astype(int)
    numbers = numbers.clip(block.start // record.samples, block.stop // record.samples - 1)
    # The header's rate may be a little off, which over a day would add up to a second.
    to_file_clock = record.seconds * export.sfreq / record.samples
    onsets, durations = rounded_times(
        events["onset"] * to_file_clock,
        events["duration"] * to_file_clock,
        export.seconds * to_file_clock,
    )
    names = export.names
    columns = [numbers, onsets, durations, events["kind"], events["channel"]]
    by_record = defaultdict(list)
    for number, onset, duration, kind, row in zip(*map(np.ndarray.tolist, columns), strict=True):
        by_record[number].append(_annotation(onset, duration, kind, names[row]))
    return by_record


def _record_texts(export: Export, record: Record, block: slice) -> list[bytes]:
    """Return what the signal of annotations holds in each record of a block."""
    records = export.samples // record.samples
    notes = [f"+0\x14{export.description}\x14\0"]
    for name, text in export.notes.items():
        notes.append(_annotation(0, records * record.seconds, text, name))
    events = _event_annotations(export, record, block)
    texts = []
    for number in range(block.start // record.samples, block.stop // record.samples):
        stamp = f"+{_decimal(number * record.seconds)}\x14\x14\0"
        # Every record is as large as the fullest one, so each takes only its share of the notes.
        texts.append("".join([stamp, *notes[number::records], *events.get(number, [])]).encode())
    return texts


def _blocks(export: Export, record: Record, step: str, progress: Progress) -> Iterator[slice]:
    """Yield ranges of samples that hold whole records, and not too many."""
    most_samples = MOST_RECORDS_AT_ONCE * record.samples
    for block in export.blocks(step, progress, record.samples):
        for start in range(block.start, block.stop, most_samples):
            yield slice(start, min(start + most_samples, block.stop))


def _measure(export: Export, record: Record, progress: Progress) -> tuple[list[_Range], int]:
    """Return each signal's range, and the bytes that a record needs for annotations."""
    lows = np.full(len(export.signals), np.inf)
    highs = -lows
    text_bytes = 0
    for block in _blocks(export, record, "Scaling", progress):
        signals = export.signals[:, block]
        lows = np.minimum(lows, signals.min(1))
        highs = np.maximum(highs, signals.max(1))
        text_bytes = max(text_bytes, *map(len, _record_texts(export, record, block)))
    ranges = list(map(_stated_range, lows.tolist(), highs.tolist()))
    return ranges, text_bytes + text_bytes % SAMPLE.itemsize


def _field(content: object, width: int) -> bytes:
    text = str(content)
    if len(text) > width or not text.isascii():
        raise IoecogError(f"EDF takes up to {width} ASCII characters, so it cannot hold {text!r}.")
    return text.encode().ljust(width)


def _header(export: Export, record: Record, ranges: list[_Range], text_bytes: int) -> bytes:
    signals: list[dict[str, object]] = [
        {"name": name, "unit": "uV", "low": low, "high": high, "samples": record.samples}
        for name, (low, high) in zip(export.names, ranges, strict=True)
    ]
    text_samples = text_bytes // SAMPLE.itemsize
    signals.append({"name": "EDF Annotations", "low": -1, "high": 1, "samples": text_samples})
    header_bytes = HEADER_BYTES * (len(signals) + 1)
    fields = [
        _field(0, 8),  # the version
        _field("SYNTHETIC X X X", 80),  # the patient
        _field("Startdate X X X X", 80),
        _field("01.01.85", 8),  # which stands for an unknown date
        _field("00.00.00", 8),
        _field(header_bytes, 8),
        _field("EDF+C", 44),
        _field(export.samples // record.samples, 8),
        _field(_decimal(record.seconds), 8),
        _field(len(signals), 4),
    ]
    shared = {"digital low": DIGITAL_LOW, "digital high": DIGITAL_HIGH}
    for key, width in SIGNAL_FIELDS.items():
        fields += [_field(signal.get(key, shared.get(key, "")), width) for signal in signals]
    return b"".join(fields).ljust(header_bytes)  # the rest is reserved


def _digital(signals: np.ndarray, ranges: list[_Range]) -> np.ndarray:
    """Turn signals (n, samples) in µV into the whole numbers that stand for them."""
    lows, highs = np.array(ranges, "f8").T[..., None]
    steps = (signals - lows) * ((DIGITAL_HIGH - DIGITAL_LOW) / (highs - lows))
    return (steps.round() + DIGITAL_LOW).astype(SAMPLE)


def write_edf(export: Export, path: Path, progress: Progress) -> None:
    record = record_of(export)
    ranges, text_bytes = _measure(export, record, progress)
    if SAMPLE.itemsize * len(ranges) * record.samples + text_bytes > MOST_RECORD_BYTES:
        raise _refusal(export)
    with path.open("wb") as file:
        file.write(_header(export, record, ranges, text_bytes))
        for block in _blocks(export, record, "Writing", progress):
            digital = _digital(export.signals[:, block], ranges)
            by_record = digital.reshape(len(ranges), -1, record.samples).swapaxes(0, 1)
            for signals, text in zip(by_record, _record_texts(export, record, block), strict=True):
                file.write(signals.tobytes())
                file.write(text.ljust(text_bytes, b"\0"))
