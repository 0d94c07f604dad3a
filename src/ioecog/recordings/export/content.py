"""What an export holds. Writers take it in blocks, so that its size does not matter to them."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ioecog.recordings.formats.marks import LABEL_PREFIX
from ioecog.signals.spools import EventSpool, SignalSpool
from ioecog.system.steps import Progress

MARK = rb"SYNTHETIC signals from ioecog: model"  # by which our earlier output is known
BLOCK_VALUES = 2**21  # samples of all signals together
TIME_DECIMALS = 5  # of seconds that are written as text


def describe_origin(model: str, seed: int, settings: str, simulated: bool) -> str:
    text = f"SYNTHETIC signals from ioecog: model {model}, seed {seed}"
    if settings:
        text += f", {settings}"
    if simulated:
        text += "; it learned from simulated data"
    return text


class Export(NamedTuple):
    signals: np.ndarray | SignalSpool  # (n, samples) in µV
    sfreq: float
    model: str  # its kind and version
    seed: int
    simulated: bool  # the generator learned from simulated data
    channels: tuple[str, ...] = ()  # numbered by default
    labels: tuple[str, ...] = ()  # of each signal, "" for none; empty if no signal has one
    grid: tuple[int, ...] = ()  # rows and columns, if the signals are its contacts row by row
    events: EventSpool | None = None  # None if the generator knows none
    settings: str = ""  # those for the events, such as "spikes_per_minute=12"

    @property
    def description(self) -> str:
        return describe_origin(self.model, self.seed, self.settings, self.simulated)

    @property
    def notes(self) -> dict[str, str]:
        """The annotation of each channel that has a label."""
        labelled = zip(self.names, self.labels, strict=False)
        return {name: LABEL_PREFIX + label for name, label in labelled if label}

    @property
    def names(self) -> list[str]:
        if self.channels:
            return list(self.channels)
        return [f"SYN{number + 1:03}" for number in range(len(self.signals))]

    @property
    def samples(self) -> int:
        return self.signals.shape[1]

    @property
    def seconds(self) -> float:
        return self.samples / self.sfreq

    def blocks(self, step: str, progress: Progress, multiple_of: int = 1) -> Iterator[slice]:
        """Yield consecutive ranges of samples in which all signals fit into little memory."""
        length = multiple_of * max(1, BLOCK_VALUES // (len(self.signals) * multiple_of))
        for start in range(0, self.samples, length):
            stop = min(start + length, self.samples)
            yield slice(start, stop)
            progress(step, stop / self.samples)

    def events_in(self, block: slice) -> np.ndarray:
        """Return the events that begin within a range of samples, in order of time."""
        spool = EventSpool() if self.events is None else self.events
        return spool.between(block.start / self.sfreq, block.stop / self.sfreq)


def rounded_times(
    onsets: np.ndarray, durations: np.ndarray, seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """Round events' onsets and durations for a text, so that none ends after `seconds`."""
    last_time = math.floor(seconds * 10**TIME_DECIMALS) / 10**TIME_DECIMALS
    ends = np.minimum((onsets + durations).round(TIME_DECIMALS), last_time)
    onsets = np.minimum(onsets.round(TIME_DECIMALS), ends)
    return onsets, (ends - onsets).round(TIME_DECIMALS)
