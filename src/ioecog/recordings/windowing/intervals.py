"""Half-open intervals of samples or seconds, and where to cut windows from them."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

Interval = tuple[int, int]
Time = TypeVar("Time", int, float)


def union(intervals: Iterable[tuple[Time, Time]], gap: float = 0) -> list[tuple[Time, Time]]:
    """Join intervals that touch, or lie less than `gap` apart."""
    merged: list[tuple[Time, Time]] = []
    for start, stop in sorted(intervals):
        if merged and (start <= merged[-1][1] or start - merged[-1][1] < gap):
            merged[-1] = (merged[-1][0], max(merged[-1][1], stop))
        else:
            merged.append((start, stop))
    return merged


def subtract(
    intervals: list[tuple[Time, Time]], holes: Iterable[tuple[Time, Time]]
) -> list[tuple[Time, Time]]:
    """Remove holes from sorted, disjoint intervals. A hole of no length still splits one."""
    left, holes = [], union(holes)
    starts, stops = [hole[0] for hole in holes], [hole[1] for hole in holes]
    for start, stop in intervals:
        for hole_start, hole_stop in holes[bisect_right(stops, start) : bisect_left(starts, stop)]:
            left.append((start, hole_start))
            start = hole_stop
        left.append((start, stop))
    return [(start, stop) for start, stop in left if start < stop]


def runs(mask: np.ndarray, shortest: int = 1) -> list[Interval]:
    """Return the intervals where a mask is true for at least so many samples."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return [(int(start), int(stop)) for start, stop in edges[edges[:, 1] - edges[:, 0] >= shortest]]


def choose_windows(clean: list[Interval], length: int, most: int, middle: int) -> list[int]:
    """Return the starts of up to `most` disjoint windows in the clean intervals, near the
    middle.
    """
    starts: list[int] = []
    for start, stop in clean:
        span = min(most, (stop - start) // length) * length
        first = min(max(middle - span // 2, start), stop - span)
        starts += range(first, first + span, length)
    return sorted(sorted(starts, key=lambda start: abs(start + length / 2 - middle))[:most])
