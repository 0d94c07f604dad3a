"""Run a detector over signals of any length, a block at a time, and around their gaps."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, signal

from ioecog.recordings.given.sources import Source
from ioecog.recordings.windowing.filtering import without_mains
from ioecog.recordings.windowing.intervals import runs
from ioecog.recordings.windowing.montage import valid_samples
from ioecog.system.cores import parallel_map

BLOCK_SECONDS = 30.0  # over which the background is measured
MARGIN_SECONDS = 1.0  # read on either side of a block
SHORTEST_SECONDS = 1.0  # of a stretch between gaps that still has a background
PAD_SECONDS = 0.5  # added to each end of a trace before it is filtered

# The onset and duration in seconds, then the detector's measures. A `peak` counts from the onset.
Event = tuple[float, ...]


class Detector(NamedTuple):
    kind: str  # of its events: spike, ripple or fast_ripple
    # Takes a trace in µV and its rate. The default detectors also take a threshold.
    find: Callable[..., list[Event]]
    measures: list[str]
    above_sfreq: float  # it needs a higher rate than this
    enough_sfreq: float  # it gains nothing from a higher rate than this

    def with_threshold(self, threshold: float) -> "Detector":
        return self._replace(find=partial(self.find, threshold=threshold))


class Padded(NamedTuple):
    """A trace's spectrum, with the ends continued so that no filter rings there."""

    spectrum: np.ndarray
    hz: np.ndarray
    length: int  # in samples, with the padding
    inner: slice  # where the trace itself lies

    @classmethod
    def of(cls, trace: np.ndarray, sfreq: float) -> "Padded":
        pad = round(PAD_SECONDS * sfreq)
        length = fft.next_fast_len(len(trace) + 2 * pad)
        end_pad = length - len(trace) - pad
        longer = np.pad(trace - trace.mean(), (pad, end_pad), "reflect", reflect_type="odd")
        fade = np.sin(np.linspace(0, np.pi / 2, pad)) ** 2
        longer[:pad] *= fade
        longer[-pad:] *= fade[::-1]
        hz = fft.rfftfreq(length, 1 / sfreq)
        return cls(fft.rfft(longer), hz, length, inner=slice(pad, pad + len(trace)))

    def analytic(self, gain: np.ndarray) -> np.ndarray:
        """Return the filtered trace as the real part, with its envelope as the magnitude."""
        return fft.ifft(self.spectrum * (2 * gain).astype("f4"), self.length)[self.inner]


def _scan_trace(
    detector: Detector, sfreq: float, trace: np.ndarray
) -> tuple[list[Event], np.ndarray]:
    """Search each stretch between gaps. Return the events, and which samples were searched."""
    decimation = max(1, int(sfreq / detector.enough_sfreq))
    low_sfreq = sfreq / decimation
    events: list[Event] = []
    searched = np.zeros(len(trace), bool)
    for start, stop in runs(valid_samples(trace, sfreq), round(SHORTEST_SECONDS * sfreq)):
        stretch = trace[start:stop]
        stretch = (stretch - stretch.mean(dtype="f8")).astype("f4")
        stretch = signal.resample_poly(stretch, up=1, down=decimation, padtype="antireflect")
        stretch = without_mains(stretch[None], low_sfreq)[0]
        for onset, *rest in detector.find(stretch, low_sfreq):
            events.append((onset + start / sfreq, *rest))
        searched[start:stop] = True
    return events, searched


def _blocks(source: Source) -> Iterator[tuple[int, int]]:
    """Return the start and stop of equally long blocks that cover a source."""
    count = max(1, round(source.samples / source.sfreq / BLOCK_SECONDS))
    return pairwise(np.linspace(0, source.samples, count + 1).astype(int).tolist())


def _event_table(rows: list[tuple[float, ...]], detector: Detector, source: Source) -> pd.DataFrame:
    """Tabulate events that each start with a channel's index, in the source's names and clock."""
    columns = ["channel", "onset", "duration", *detector.measures]
    table = pd.DataFrame(sorted(rows), columns=columns, dtype="f8")
    table["channel"] = np.asarray(source.channels)[table["channel"].to_numpy(int)]
    if source.epoch_samples:
        onset_samples = (table["onset"] * source.sfreq + 0.5).astype(int)
        table["epoch"] = onset_samples // source.epoch_samples
        table["onset"] -= table["epoch"] * source.epoch_samples / source.sfreq
    table["onset"] = table["onset"].map(source.to_clock).astype("f8")
    if "peak" in table:
        table["peak"] += table["onset"]
    table.insert(3, "kind", detector.kind)
    return table


def scan(detector: Detector, source: Source) -> tuple[pd.DataFrame, np.ndarray]:
    """Return a row per event, by channel and onset, and the minutes searched on each channel."""
    sfreq = source.sfreq
    margin = round(MARGIN_SECONDS * sfreq)
    rows = []
    searched_samples = np.zeros(len(source.channels))
    last_event_end = np.full(len(source.channels), -np.inf)
    for start, stop in _blocks(source):
        read_from = max(0, start - margin)
        traces = list(source.read(read_from, min(stop + margin, source.samples)))
        scans = parallel_map(partial(_scan_trace, detector, sfreq), traces)
        for channel, (events, searched) in enumerate(scans):
            searched_samples[channel] += searched[start - read_from : stop - read_from].sum()
            for onset_in_trace, duration, *measures in sorted(events):
                onset = onset_in_trace + read_from / sfreq
                # Two blocks may place an event on their border a little differently. So a block
                # reaches back a little, and skips what the block before it has reported.
                in_block = start - margin / 4 <= onset * sfreq < stop
                is_new = onset + duration / 2 > last_event_end[channel]
                if in_block and is_new:
                    rows.append((channel, onset, duration, *measures))
                    last_event_end[channel] = onset + duration
    return _event_table(rows, detector, source), searched_samples / sfreq / 60
