"""An open recording, whatever its format. Samples are read only when asked for."""

import re
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ioecog.signals.checks import SFREQ_LIMITS
from ioecog.system.errors import IoecogError

MOST_CHANNELS = 2048
LOWEST_SFREQ, HIGHEST_SFREQ = SFREQ_LIMITS
MOST_DAYS = 30
MOST_LOADED_BYTES = 2**30  # for formats that can only be read whole


class Span(NamedTuple):
    """A stretch of a recording in seconds, on some channels or on all."""

    start: float
    stop: float
    channels: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Traces:
    names: list[str]
    sfreq: float | None  # None where the file states none
    samples: int
    # (channel positions, start, stop) -> the numbers as stored, (channels, stop - start)
    read: Callable[[list[int], int, int], np.ndarray]
    units: list[str | None]  # of the stored numbers; None where the file states none
    refused: dict[str, str] = field(default_factory=dict)  # channel -> why the file rules it out
    artefacts: list[Span] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)  # samples that do not follow on the one before
    # When each unbroken stretch began, in seconds since the start, if the file says so.
    clock: list[float] = field(default_factory=list)
    loaded_bytes: int = 0  # of a format that can only be read whole

    def to_stored(self, time: float) -> float:
        """Turn seconds since the start into seconds of stored signal, which skips the pauses."""
        if not (self.clock and self.sfreq):
            return time
        stretch = max(0, bisect_right(self.clock, time) - 1)
        first, last = [0, *self.breaks, self.samples][stretch : stretch + 2]
        return min(first / self.sfreq + time - self.clock[stretch], last / self.sfreq)

    def seconds(self, sfreq: float) -> float:
        """Return how long the recording lasted, pauses included."""
        if not self.clock:
            return self.samples / sfreq
        return self.clock[-1] + (self.samples - [0, *self.breaks][-1]) / sfreq


# Marks for bad stretches and for joins between pieces of recording, in events and annotations.
BAD_MARK = re.compile(r"(comment/)?bad|edge|boundary|new segment|.*art[ei]fact", re.IGNORECASE)


def check_limits(channels: int, sfreq: float | None, samples: float) -> None:
    if not 0 < channels <= MOST_CHANNELS:
        raise IoecogError(f"claims {channels:,} channels; the limit is 1 to {MOST_CHANNELS:,}")
    if sfreq is not None and not LOWEST_SFREQ <= sfreq <= HIGHEST_SFREQ:
        raise IoecogError(
            f"claims a rate of {sfreq:g} Hz; the limit is {LOWEST_SFREQ:g} to {HIGHEST_SFREQ:g} Hz"
        )
    if (days := samples / (sfreq or HIGHEST_SFREQ) / 86_400) > MOST_DAYS:
        raise IoecogError(f"claims to last {days:,.0f} days; the limit is {MOST_DAYS}")
