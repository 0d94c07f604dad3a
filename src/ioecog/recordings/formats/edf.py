"""What an EDF or BDF header claims, checked before MNE reads the file.

MNE reads on where it should not: it takes a truncated file as a shorter one, joins the pieces of
a discontinuous one, upsamples slow channels, and takes a unit such as `uv` for volts.
"""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ioecog.recordings.channels import is_auxiliary
from ioecog.recordings.formats.traces import Traces, check_limits
from ioecog.system.errors import IoecogError

ANNOTATIONS = {"EDF Annotations", "BDF Annotations"}
_WIDTHS = {"name": 16, "sensor": 80, "unit": 8, "low": 8, "high": 8, "digital_low": 8,
           "digital_high": 8, "filters": 80, "samples": 8}  # fmt: skip


class EdfHeader(NamedTuple):
    units: list[str]  # of the channels that are not `other_rates`, in order
    other_rates: dict[str, str]  # channel -> reason; MNE must not load these
    uncalibrated: list[int]  # positions, as in `units`
    record_seconds: float
    onsets: np.ndarray | None  # of the records, if the file is discontinuous


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(field: bytes) -> float:
    return float(_text(field).replace(",", "."))


def _onsets(path: Path, first: int, stride: int, records: int) -> np.ndarray:
    """Return when each record of an EDF+D file starts, counted from the first."""
    onsets = []
    with path.open("rb") as file:
        for record in range(records):
            file.seek(first + record * stride)
            onsets.append(float(file.read(64).split(b"\x14")[0]))
    return np.subtract(onsets, onsets[0])


def read_header(path: Path) -> EdfHeader:
    with path.open("rb") as file:
        head = file.read(256)
        try:
            records = int(_number(head[236:244]))
            seconds = _number(head[244:252])
            count = int(_number(head[252:256]))
        except ValueError:
            raise IoecogError("has no whole EDF header: truncated, or another format") from None
        check_limits(count, None, 0)
        fields = {key: [file.read(width) for _ in range(count)] for key, width in _WIDTHS.items()}
    if (payload := path.stat().st_size - 256 * (count + 1)) <= 0:
        raise IoecogError("is truncated: it ends before its first sample")
    names = [name.strip().decode("latin-1") for name in fields["name"]]
    lengths = [int(_number(field)) for field in fields["samples"]]
    signals = [i for i in range(count) if names[i] not in ANNOTATIONS]
    if not signals or seconds <= 0:
        raise IoecogError("holds annotations but no signals")
    brain = [i for i in signals if not is_auxiliary(names[i])] or signals
    length = Counter(lengths[i] for i in brain).most_common(1)[0][0]
    check_limits(count, length / seconds, records * length)
    sample_bytes = 3 if head[:1] == b"\xff" else 2
    stride = sum(lengths) * sample_bytes
    if payload < records * stride:
        raise IoecogError(f"is truncated: it holds {payload // stride} of {records} data records")
    onsets = None
    if head[195:197] == b"+D":
        before = sum(lengths[: next(i for i in range(count) if i not in signals)]) * sample_bytes
        onsets = _onsets(path, 256 * (count + 1) + before, stride, payload // stride)
    other_rates = {
        names[i]: f"sampled at {lengths[i] / seconds:g} Hz, unlike the rest of its file"
        for i in signals
        if lengths[i] != length
    }
    kept = [i for i in signals if names[i] not in other_rates]
    ranges = [("low", "high"), ("digital_low", "digital_high")]
    uncalibrated = [
        position
        for position, i in enumerate(kept)
        if any(_number(fields[low][i]) == _number(fields[high][i]) for low, high in ranges)
    ]
    return EdfHeader(
        [fields["unit"][i].strip().decode("latin-1") for i in kept],
        other_rates,
        uncalibrated,
        seconds,
        onsets,
    )


def with_pauses(traces: Traces, onsets: np.ndarray, seconds: float) -> Traces:
    """Mark a discontinuous file's pauses, from its records' onsets and length."""
    jumps = np.flatnonzero(np.abs(np.diff(onsets) - seconds) > 1e-3) + 1
    breaks = jumps * traces.samples // len(onsets)
    return replace(traces, breaks=breaks.tolist(), clock=onsets[[0, *jumps]].tolist())
