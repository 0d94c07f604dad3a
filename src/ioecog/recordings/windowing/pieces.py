"""The one place where a recording is cut: into unbroken pieces, and those into windows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ioecog.recordings.windowing.filtering import Filter, filter_windows
from ioecog.recordings.windowing.intervals import Interval, runs, subtract
from ioecog.recordings.windowing.montage import Derivation, read_signals
from ioecog.recordings.windowing.reading import Opened

STRETCH_SECONDS = 300  # read at once


class Piece(NamedTuple):
    """Unbroken signal in µV at the recording's rate, with the windows that lie in it."""

    offset: int  # in the recording
    trace: np.ndarray
    starts: list[int]  # in the trace

    def windows(self, opened: Opened, design: Filter, sfreq: float) -> np.ndarray:
        return filter_windows(self.trace, opened.sfreq, design, self.starts, sfreq, opened.samples)


@dataclass
class Plan:
    """Where one signal's windows should start. Flat and missing samples show only once read."""

    derivation: Derivation
    clean: list[Interval]
    starts: list[int] = field(default_factory=list)
    pieces: list[Piece] = field(default_factory=list)
    hit_bad_samples: bool = False


def read_pieces(opened: Opened, plans: list[Plan], first: int, last: int) -> None:
    """Read from first to last, and give each plan the pieces that hold windows of it."""
    derivations, length = [plan.derivation for plan in plans], opened.length
    signals = read_signals(opened.stream, derivations, opened.average_of, first, last)
    for plan, trace in zip(plans, signals, strict=True):
        bad = [(first + a, first + b) for a, b in runs(~np.isfinite(trace))]
        before, plan.clean = plan.clean, subtract(plan.clean, bad)
        plan.hit_bad_samples |= before != plan.clean
        # Shorter remains can hold no window, and a ragged channel leaves thousands.
        plan.clean = [(a, b) for a, b in plan.clean if b - a >= length]
        for a, b in plan.clean:
            a, b = max(a, first), min(b, last)
            if inside := [start - a for start in plan.starts if a <= start <= b - length]:
                plan.pieces.append(Piece(a, trace[a - first : b - first], inside))


def pieces_at(opened: Opened, firsts: np.ndarray, margin: int) -> Iterator[list[tuple[int, Piece]]]:
    """Yield, a stretch at a time, each channel's pieces with the clean windows at these samples."""
    total = opened.stream.samples
    stretch = firsts // round(STRETCH_SECONDS * opened.sfreq)
    for number in np.unique(stretch):
        starts = np.unique(firsts[stretch == number]).tolist()
        first, last = max(0, starts[0] - margin), min(total, starts[-1] + opened.length + margin)
        if last - first >= opened.length:
            plans = [Plan(signal, signal.clean(total), starts) for signal in opened.derivations]
            read_pieces(opened, plans, first, last)
            yield [(channel, piece) for channel, plan in enumerate(plans) for piece in plan.pieces]
