"""What formats share: samples in frames, pieces laid end to end, and sections of settings."""

import math
import re
from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ioecog.recordings.formats.contents import Read, check_limits
from ioecog.recordings.formats.tables import parse_number
from ioecog.system.errors import IoecogError
from ioecog.system.text import read_text, require_file


class Piece(NamedTuple):
    """A run of samples of all channels, which is read on demand."""

    read: Read
    samples: int


def frames(
    path: Path, dtype: str, channels: int, offset: int = 0, claimed: int | None = None
) -> Piece:
    """Read a file that holds one sample of each channel in turn, from the byte `offset` on.

    `claimed` is the number of samples that its header states. Without it, read to the end.
    """
    check_limits(channels)
    frame_bytes = channels * np.dtype(dtype).itemsize
    held, spare_bytes = divmod(require_file(path) - offset, frame_bytes)
    is_cut_short = spare_bytes > 0 if claimed is None else held < claimed
    if held <= 0 or is_cut_short:
        raise IoecogError(f"is truncated: {path.name} ends before its last sample")

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        first_byte = offset + start * frame_bytes
        stored = np.memmap(path, dtype, "r", offset=first_byte, shape=(stop - start, channels))
        return stored.T[picks]

    return Piece(read, held if claimed is None else claimed)


def end_to_end(pieces: Sequence[Piece]) -> tuple[Piece, list[int]]:
    """Join pieces of the same channels. Return the samples at which they meet too."""
    *firsts, samples = [0, *accumulate(piece.samples for piece in pieces)]

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        parts = []
        for piece, first in zip(pieces, firsts, strict=True):
            part_start = max(start - first, 0)
            part_stop = min(stop - first, piece.samples)
            if part_start < part_stop:
                parts.append(piece.read(picks, part_start, part_stop))
        return np.hstack(parts)

    return Piece(read, samples), firsts[1:]


def jumps(
    firsts: np.ndarray, onsets: np.ndarray, sfreq: float, tolerance: float | np.ndarray
) -> np.ndarray:
    """Return which blocks, given by first sample and onset, do not follow on the one before."""
    lost_seconds = np.diff(onsets) - np.diff(firsts) / sfreq
    return np.flatnonzero(np.abs(lost_seconds) > tolerance) + 1


def sections(path: Path, encoding: str | None) -> dict[str, list[str]]:
    """Return the lines under each `[Heading]`, by heading in lower case."""
    by_heading: dict[str, list[str]] = {}
    section: list[str] = []
    for line in map(str.strip, read_text(path, encoding=encoding).split("\n")):
        if re.fullmatch(r"\[.*\]", line):
            section = by_heading.setdefault(line[1:-1].strip().lower(), [])
        elif line and not line.startswith(";"):
            section.append(line)
    return by_heading


def entries(lines: list[str]) -> dict[str, str]:
    """Return the texts of `Key=text` lines, by key in lower case."""
    parts = (line.partition("=") for line in lines)
    return {key.strip().lower(): text.strip() for key, _, text in parts}


def header_number(text: str | None, what: str) -> float:
    """Read a finite number, which may have a decimal comma. `what` names it in the refusal."""
    number = parse_number((text or "").strip())
    if number is not None and math.isfinite(number):
        return number
    raise IoecogError(f"has a damaged or truncated header: {what} is {text or 'missing'!r}")


def optional_integer(header: dict[str, str], key: str) -> int:
    """Read one of `entries` as a whole number; 0 if it is missing or empty."""
    return int(header_number(header.get(key.lower()) or "0", key))
