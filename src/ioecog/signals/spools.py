"""Signals and events that wait in a file, because they may be larger than memory.

The files are read and written plainly: the pages of a mapped file would count as memory in use.
Several threads may fill one spool.
"""

import io
import math
import threading
from typing import IO, NamedTuple

import numpy as np

SAMPLE = np.dtype("<f4")
# An event that a generator has placed. `channel` is a row of the signals. Times are in seconds from
# their start, `amplitude` is in µV, and `size` is that in SDs of the background. A spike has no
# `frequency`, and a ripple no `polarity`.
EVENT = np.dtype(
    [
        ("channel", "<i8"),
        ("onset", "<f8"),
        ("duration", "<f8"),
        ("kind", "<U6"),
        ("peak", "<f8"),
        ("polarity", "<f8"),
        ("amplitude", "<f8"),
        ("size", "<f8"),
        ("frequency", "<f8"),
    ]
)


class SignalSpool:
    """Stands for an array (n, samples) of float32, of which `[rows, samples]` takes two slices."""

    def __init__(self, file: IO[bytes], shape: tuple[int, int]) -> None:
        self.shape = shape
        self._file = file
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return self.shape[0]

    def _seek(self, row: int, sample: int) -> None:
        self._file.seek((row * self.shape[1] + sample) * SAMPLE.itemsize)

    def __setitem__(self, where: tuple[slice, slice], block: np.ndarray) -> None:
        rows = range(self.shape[0])[where[0]]
        samples = range(self.shape[1])[where[1]]
        with self._lock:
            for row, trace in zip(rows, block, strict=True):
                self._seek(row, samples.start)
                self._file.write(trace.astype(SAMPLE).tobytes())

    def __getitem__(self, where: tuple[slice, slice]) -> np.ndarray:
        rows = range(self.shape[0])[where[0]]
        samples = range(self.shape[1])[where[1]]
        block = np.empty((len(rows), len(samples)), SAMPLE)
        with self._lock:
            for row, trace in zip(rows, block, strict=True):
                self._seek(row, samples.start)
                trace[:] = np.frombuffer(self._file.read(trace.nbytes), SAMPLE)
        return block


class _Chunk(NamedTuple):
    """Events that were added together."""

    first_byte: int
    events: int
    first_onset: float
    last_onset: float


class EventSpool:
    """Takes arrays of `EVENT` in any order, and returns them by time. Its default is memory."""

    def __init__(self, file: IO[bytes] | None = None) -> None:
        self._file = io.BytesIO() if file is None else file
        self._lock = threading.Lock()
        self._chunks: list[_Chunk] = []
        self._onset_ranges: np.ndarray | None = None  # (chunks, 2), for a quick search

    def __len__(self) -> int:
        return sum(chunk.events for chunk in self._chunks)

    def add(self, events: np.ndarray) -> None:
        if not len(events):
            return
        onsets = events["onset"]
        with self._lock:
            first_byte = self._file.seek(0, io.SEEK_END)
            self._file.write(events.tobytes())
            self._chunks.append(_Chunk(first_byte, len(events), onsets.min(), onsets.max()))
            self._onset_ranges = None

    def _chunks_between(self, start: float, stop: float) -> list[_Chunk]:
        if self._onset_ranges is None:
            ranges = [(chunk.first_onset, chunk.last_onset) for chunk in self._chunks]
            self._onset_ranges = np.reshape(ranges, (-1, 2))
        first_onsets, last_onsets = self._onset_ranges.T
        overlapping = np.flatnonzero((first_onsets < stop) & (last_onsets >= start))
        return [self._chunks[index] for index in overlapping]

    def between(self, start: float = 0, stop: float = math.inf) -> np.ndarray:
        """Return the events that begin from `start` to before `stop` seconds, by their onset."""
        parts = [np.empty(0, EVENT)]
        with self._lock:
            for chunk in self._chunks_between(start, stop):
                self._file.seek(chunk.first_byte)
                stored = np.frombuffer(self._file.read(chunk.events * EVENT.itemsize), EVENT)
                parts.append(stored[(start <= stored["onset"]) & (stored["onset"] < stop)])
        events = np.concatenate(parts)
        return events[np.lexsort((events["channel"], events["onset"]))]
