"""The one description of a recording, which every format fills. Samples are read on demand."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ioecog.recordings.formats.marks import Span
from ioecog.signals.checks import SFREQ_LIMITS
from ioecog.system.errors import IoecogError

MOST_CHANNELS = 2048
LOWEST_SFREQ, HIGHEST_SFREQ = SFREQ_LIMITS
SAME_RATE = 0.005  # two statements of one rate may differ by this share
MOST_DAYS = 30
SECONDS_PER_DAY = 86_400
MOST_LOADED_BYTES = 2**30  # for formats that can only be read whole
MOST_TEXT_BYTES = 200 * 2**20  # of samples written as text
MARKED_BAD = "marked bad in its file"
NO_RANGE = "its header gives no range to calibrate it by"

# (positions of leads, start, stop) -> the numbers as stored, (leads, stop - start)
Read = Callable[[list[int], int, int], np.ndarray]


class Lead(NamedTuple):
    """A channel as its file states it. A value in `unit` is number × gain + offset."""

    name: str
    unit: str = ""  # as spelt in the file
    gain: float = 1.0
    offset: float = 0.0
    refusal: str | None = None  # why the file itself rules it out
    reference: str = ""  # what it was recorded against, where its file says so apart from its name
    alias: str | None = None  # another name by which a table may call it


@dataclass(frozen=True)
class Stream:
    """Leads that were sampled together."""

    leads: list[Lead]
    sfreq: float | None  # None where the file states none
    samples: int
    read: Read
    artefacts: list[Span] = field(default_factory=list)  # on the clock
    breaks: list[int] = field(default_factory=list)  # samples that do not follow on the one before
    # When each unbroken stretch began, in seconds since the start. Without it, pauses take no time.
    clock: list[float] = field(default_factory=list)
    rate_doubt: str = "states no sampling rate"  # why `sfreq` is None, where it is
    flat_is_bad: bool = True

    def values(self, picks: list[int], start: int, stop: int) -> np.ndarray:
        """Return (leads, stop - start), each in its unit."""
        leads = [self.leads[pick] for pick in picks]
        gains = [[float(lead.gain)] for lead in leads]
        offsets = [[lead.offset] for lead in leads]
        scaled = np.multiply(self.read(picks, start, stop), gains)
        return np.add(scaled, offsets, out=scaled)

    def _first_sample(self, stretch: int) -> int:
        return self.breaks[stretch - 1] if stretch else 0

    def to_stored(self, time: float) -> float:
        """Turn seconds since the start into seconds of stored signal, which skips the pauses."""
        if not (self.clock and self.sfreq):
            return time
        stretch = max(0, bisect_right(self.clock, time) - 1)
        first = self._first_sample(stretch)
        end = self.breaks[stretch] if stretch < len(self.breaks) else self.samples
        seconds_into_stretch = max(0, time - self.clock[stretch])
        return min(first / self.sfreq + seconds_into_stretch, end / self.sfreq)

    def to_clock(self, stored: float) -> float:
        """Turn seconds of stored signal into seconds since the start."""
        if not (self.clock and self.sfreq):
            return stored
        stretch = bisect_right(self.breaks, stored * self.sfreq)
        return self.clock[stretch] + stored - self._first_sample(stretch) / self.sfreq

    @property
    def seconds(self) -> float:
        """How long it lasted, pauses included."""
        sfreq = self.sfreq or HIGHEST_SFREQ
        if not self.clock:
            return self.samples / sfreq
        samples_in_last_stretch = self.samples - self._first_sample(len(self.breaks))
        return self.clock[-1] + samples_in_last_stretch / sfreq


@dataclass(frozen=True)
class Contents:
    streams: list[Stream]
    unread: dict[str, str] = field(default_factory=dict)  # a series or array -> why it is left
    loaded_bytes: int = 0  # of a format that can only be read whole

    @property
    def names(self) -> list[str]:
        return [lead.name for stream in self.streams for lead in stream.leads]


def unsupported(variant: str) -> IoecogError:
    return IoecogError(f"is an unsupported variant: {variant}; export it as EDF")


def check_limits(channels: int, sfreq: float | None = None, samples: float = 0) -> None:
    if not 0 < channels <= MOST_CHANNELS:
        raise IoecogError(f"claims {channels:,} channels; the limit is 1 to {MOST_CHANNELS:,}")
    if sfreq is not None and not LOWEST_SFREQ <= sfreq <= HIGHEST_SFREQ:
        raise IoecogError(
            f"claims a rate of {sfreq:g} Hz; the limit is {LOWEST_SFREQ:g} to {HIGHEST_SFREQ:g} Hz"
        )
    days = samples / (sfreq or HIGHEST_SFREQ) / SECONDS_PER_DAY
    if days > MOST_DAYS:
        raise IoecogError(f"claims to last {days:,.0f} days; the limit is {MOST_DAYS}")
