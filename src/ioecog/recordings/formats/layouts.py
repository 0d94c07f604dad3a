"""What formats share: samples in frames, pieces laid end to end, and sections of settings."""

import math
import re
from collections.abc import Sequence
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np

from ioecog.recordings.formats.contents import Read, check_limits
from ioecog.recordings.formats.tables import parse_number
from ioecog.system.errors import IoecogError
from ioecog.system.text import read_text, require_file

Piece = tuple[Read, int]  # with its number of samples


def frames(
    path: Path, dtype: str, width: int, offset: int = 0, claimed: int | None = None
) -> Piece:
    """Read a file that holds one sample of each channel in turn; to its end, if none is claimed."""
    check_limits(width)
    size = width * np.dtype(dtype).itemsize
    held, rest = divmod(require_file(path) - offset, size)
    if held <= 0 or (rest if claimed is None else held < claimed):
        raise IoecogError(f"is truncated: {path.name} ends before its last sample")

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        return np.memmap(path, dtype, "r", offset + start * size, (stop - start, width)).T[picks]

    return read, held if claimed is None else claimed


def end_to_end(pieces: Sequence[Piece]) -> tuple[Read, int, list[int]]:
    """Join pieces of the same channels. Return the samples at which they meet too."""
    edges = [0, *accumulate(samples for _, samples in pieces)]

    def read(picks: list[int], start: int, stop: int) -> np.ndarray:
        return np.hstack(
            [
                own(picks, max(start, a) - a, min(stop, b) - a)
                for (own, _), (a, b) in zip(pieces, pairwise(edges), strict=True)
                if max(start, a) < min(stop, b)
            ]
        )

    return read, edges[-1], edges[1:-1]


def jumps(
    firsts: np.ndarray, onsets: np.ndarray, sfreq: float, tolerance: float | np.ndarray
) -> np.ndarray:
    """Return which blocks, given by first sample and onset, do not follow on the one before."""
    return np.flatnonzero(np.abs(np.diff(onsets) - np.diff(firsts) / sfreq) > tolerance) + 1


def sections(path: Path, encoding: str | None) -> dict[str, list[str]]:
    """Return the lines under each `[Heading]`, by heading in lower case."""
    found: dict[str, list[str]] = {}
    lines: list[str] = []
    for line in map(str.strip, read_text(path, encoding=encoding).split("\n")):
        if re.fullmatch(r"\[.*\]", line):
            lines = found.setdefault(line[1:-1].strip().lower(), [])
        elif line and not line.startswith(";"):
            lines.append(line)
    return found


def entries(lines: list[str]) -> dict[str, str]:
    parts = (line.partition("=") for line in lines)
    return {key.strip().lower(): value.strip() for key, _, value in parts}


def number(text: str | None, what: str) -> float:
    """Read a header's number, which may have a decimal comma."""
    value = parse_number((text or "").strip())
    if value is not None and math.isfinite(value):
        return value
    raise IoecogError(f"has a damaged or truncated header: {what} is {text or 'missing'!r}")
