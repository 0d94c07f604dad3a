"""Run a detector over signals of any length, a block at a time, and around their gaps."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, signal

from ioecog.recordings.given.sources import Source
from ioecog.recordings.windowing.filtering import without_mains
from ioecog.recordings.windowing.intervals import runs
from ioecog.recordings.windowing.montage import living
from ioecog.system.cores import parallel_map

BLOCK_SECONDS = 30.0  # over which the background is measured
MARGIN_SECONDS = 1.0  # read on either side of a block
SHORTEST_SECONDS = 1.0  # of a stretch between gaps that still has a background
PAD_SECONDS = 0.5

# The onset and duration in seconds, then the measures; `peak` is from the onset
Event = tuple[float, ...]


class Detector(NamedTuple):
    kind: str
    find: Callable[..., list[Event]]  # takes a trace in µV and its rate; ours take a threshold too
    measures: list[str]
    above_sfreq: float  # it needs a higher rate than this
    enough_sfreq: float  # and gains nothing from one above this

    def with_threshold(self, threshold: float) -> "Detector":
        return self._replace(find=partial(self.find, threshold=threshold))


class Padded(NamedTuple):
    """A trace's spectrum, with the ends continued so that no filter rings there."""

    spectrum: np.ndarray
    hz: np.ndarray
    length: int
    inner: slice

    @classmethod
    def of(cls, trace: np.ndarray, sfreq: float) -> "Padded":
        pad = round(PAD_SECONDS * sfreq)
        n = fft.next_fast_len(len(trace) + 2 * pad)
        longer = np.pad(
            trace - trace.mean(), (pad, n - len(trace) - pad), "reflect", reflect_type="odd"
        )
        fade = np.sin(np.linspace(0, np.pi / 2, pad)) ** 2
        longer[:pad] *= fade
        longer[-pad:] *= fade[::-1]
        return cls(fft.rfft(longer), fft.rfftfreq(n, 1 / sfreq), n, slice(pad, pad + len(trace)))

    def analytic(self, gain: np.ndarray) -> np.ndarray:
        """Return the filtered trace as the real part, with its envelope as the magnitude."""
        return fft.ifft(self.spectrum * (2 * gain).astype("f4"), self.length)[self.inner]


def _in_trace(
    detector: Detector, sfreq: float, trace: np.ndarray
) -> tuple[list[Event], np.ndarray]:
    """Return the events, and which samples were searched."""
    events, step = list[Event](), max(1, int(sfreq / detector.enough_sfreq))
    searched = np.zeros(len(trace), bool)
    for start, stop in runs(living(trace, sfreq), round(SHORTEST_SECONDS * sfreq)):
        own = (trace[start:stop] - trace[start:stop].mean(dtype="f8")).astype("f4")
        own = signal.resample_poly(own, 1, step, padtype="antireflect")
        found = detector.find(without_mains(own[None], sfreq / step)[0], sfreq / step)
        events += [(onset + start / sfreq, *rest) for onset, *rest in found]
        searched[start:stop] = True
    return events, searched


def scan(detector: Detector, source: Source) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a row per event, by channel and onset, and the minutes searched on each channel."""
    sfreq, rows, margin = source.sfreq, [], round(MARGIN_SECONDS * source.sfreq)
    blocks = max(1, round(source.samples / sfreq / BLOCK_SECONDS))
    samples, last = np.zeros(len(source.channels)), np.full(len(source.channels), -np.inf)
    for start, stop in pairwise(np.linspace(0, source.samples, blocks + 1).astype(int).tolist()):
        first = max(0, start - margin)
        traces = list(source.read(first, min(stop + margin, source.samples)))
        results = parallel_map(partial(_in_trace, detector, sfreq), traces)
        for row, (events, searched) in enumerate(results):
            samples[row] += searched[start - first : stop - first].sum()
            for onset, duration, *measures in sorted(events):
                onset += first / sfreq
                # Two blocks may place an event on their border a little differently.
                if start - margin / 4 <= onset * sfreq < stop and onset + duration / 2 > last[row]:
                    rows.append((row, onset, duration, *measures))
                    last[row] = onset + duration
    columns = ["channel", "onset", "duration", *detector.measures]
    table = pd.DataFrame(sorted(rows), columns=columns, dtype="f8")
    table["channel"] = np.asarray(source.channels)[table["channel"].to_numpy(int)]
    if source.epoch_samples:
        table["epoch"] = (table["onset"] * sfreq + 0.5).astype(int) // source.epoch_samples
        table["onset"] -= table["epoch"] * source.epoch_samples / sfreq
    table["onset"] = table["onset"].map(source.to_clock).astype("f8")
    if "peak" in table:
        table["peak"] += table["onset"]
    table.insert(3, "kind", detector.kind)
    return table, samples / sfreq / 60
