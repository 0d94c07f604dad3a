"""The one place where a recording is cut: into unbroken pieces, and those into windows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ioecog.recordings.windowing.filtering import Filter, filter_windows
from ioecog.recordings.windowing.intervals import Interval, runs, subtract
from ioecog.recordings.windowing.montage import Derivation, read_signals
from ioecog.recordings.windowing.reading import OpenedStream

STRETCH_SECONDS = 300  # read at once


class Piece(NamedTuple):
    """Unbroken signal in µV at the recording's rate, with the windows that lie in it."""

    offset: int  # its first sample in the recording
    trace: np.ndarray
    starts: list[int]  # of its windows, in the trace

    def raw_windows(self, length: int) -> list[np.ndarray]:
        """Return its windows unfiltered, as views of the trace."""
        return [self.trace[start : start + length] for start in self.starts]

    def filtered_windows(
        self, opened: OpenedStream, design: Filter, new_sfreq: float
    ) -> np.ndarray:
        """Return its windows (n, samples) at the working rate."""
        return filter_windows(
            self.trace, opened.sfreq, design, self.starts, new_sfreq, samples=opened.samples
        )


@dataclass
class Plan:
    """Where one signal's windows should start. Flat and missing samples show only once read."""

    derivation: Derivation
    clean: list[Interval]
    starts: list[int] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)
    hit_bad_samples: bool = False

    @property
    def is_met(self) -> bool:
        """Whether its pieces hold every window that was planned."""
        return sum(len(piece.starts) for piece in self.pieces) >= len(self.starts)

    def avoid_bad_samples(self, trace: np.ndarray, offset: int, length: int) -> None:
        """Take the NaNs of a trace that begins at `offset` out of the clean intervals."""
        bad = [(offset + start, offset + stop) for start, stop in runs(~np.isfinite(trace))]
        remains = subtract(self.clean, bad)
        if remains != self.clean:
            self.hit_bad_samples = True
        # Shorter remains can hold no window, and a ragged channel leaves thousands.
        self.clean = [(start, stop) for start, stop in remains if stop - start >= length]

    def add_pieces(self, trace: np.ndarray, offset: int, stop: int, length: int) -> None:
        """Keep the clean parts of a trace, read from `offset` to `stop`, that hold a window."""
        for clean_start, clean_stop in self.clean:
            first = max(clean_start, offset)
            last = min(clean_stop, stop)
            starts = [start - first for start in self.starts if first <= start <= last - length]
            if starts:
                self.pieces.append(Piece(first, trace[first - offset : last - offset], starts))


def read_pieces(opened: OpenedStream, plans: list[Plan], start: int, stop: int) -> None:
    """Read from start to stop, and give each plan the pieces that hold windows of it."""
    derivations = [plan.derivation for plan in plans]
    traces = read_signals(opened.stream, derivations, opened.average_of, start, stop)
    for plan, trace in zip(plans, traces, strict=True):
        plan.avoid_bad_samples(trace, start, opened.length)
        plan.add_pieces(trace, start, stop, opened.length)


def pieces_at(
    opened: OpenedStream, starts: np.ndarray, margin: int
) -> Iterator[list[tuple[int, Piece]]]:
    """Yield, a stretch at a time, the pieces with the clean windows that start at these samples.

    Each piece comes with the position of its signal among the derivations.
    """
    stretches = starts // round(STRETCH_SECONDS * opened.sfreq)
    for stretch in np.unique(stretches):
        wanted = np.unique(starts[stretches == stretch]).tolist()
        start = max(0, wanted[0] - margin)
        stop = min(opened.stream.samples, wanted[-1] + opened.length + margin)
        if stop - start < opened.length:
            continue
        plans = [
            Plan(derivation, derivation.clean(opened.stream.samples), wanted)
            for derivation in opened.derivations
        ]
        read_pieces(opened, plans, start, stop)
        yield [(channel, piece) for channel, plan in enumerate(plans) for piece in plan.pieces]
