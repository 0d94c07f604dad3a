"""Half-open intervals of samples or seconds, and where to cut windows from them."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

Interval = tuple[int, int]  # the first sample, and the one after the last
Time = TypeVar("Time", int, float)


def union(intervals: Iterable[tuple[Time, Time]], gap: float = 0) -> list[tuple[Time, Time]]:
    """Join intervals that touch, or lie less than `gap` apart."""
    merged: list[tuple[Time, Time]] = []
    for start, stop in sorted(intervals):
        if merged:
            last_start, last_stop = merged[-1]
            if start <= last_stop or start - last_stop < gap:
                merged[-1] = (last_start, max(last_stop, stop))
                continue
        merged.append((start, stop))
    return merged


def subtract(
    intervals: list[tuple[Time, Time]], holes: Iterable[tuple[Time, Time]]
) -> list[tuple[Time, Time]]:
    """Remove holes from sorted, disjoint intervals. A hole of no length still splits one."""
    holes = union(holes)
    hole_starts = [start for start, _ in holes]
    hole_stops = [stop for _, stop in holes]
    remains = []
    for start, stop in intervals:
        overlapping = holes[bisect_right(hole_stops, start) : bisect_left(hole_starts, stop)]
        remainder_start = start
        for hole_start, hole_stop in overlapping:
            remains.append((remainder_start, hole_start))
            remainder_start = hole_stop
        remains.append((remainder_start, stop))
    return [(start, stop) for start, stop in remains if start < stop]


def runs(mask: np.ndarray, shortest: int = 1) -> list[Interval]:
    """Return the intervals where a mask is true for at least so many samples."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    starts, stops = edges.T
    return [(int(start), int(stop)) for start, stop in edges[stops - starts >= shortest]]


def choose_windows(clean: list[Interval], length: int, most: int, middle: int) -> list[int]:
    """Return the starts of up to `most` disjoint, clean windows that lie nearest to `middle`."""
    starts: list[int] = []
    for start, stop in clean:
        count = min(most, (stop - start) // length)
        span = count * length
        centred = middle - span // 2
        first = min(max(centred, start), stop - span)
        starts += range(first, first + span, length)
    nearest_first = sorted(starts, key=lambda start: abs(start + length / 2 - middle))
    return sorted(nearest_first[:most])
