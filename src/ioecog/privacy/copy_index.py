"""Find training signal in other windows: in pieces, stretched, filtered, flipped or under noise.

Signals are reduced to their phases. Short snippets around landmarks go into an index, and the best
hits of each query are then followed along the two signals.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ioecog.signals.windows import Windows
from ioecog.system.cores import parallel_map

EDGES_HZ = np.array([1.0, 3, 6, 10, 15, 21, 28, 35, 42])
INDEXED_BANDS = 5  # added noise drowns the higher ones first
BAND_RATE, RATE = 48, 256  # Hz, of the complex bands and of the phase signal
LEVEL_SECONDS = 0.25  # over which a band's amplitude is evened out
LANDMARK_SECONDS = 0.25  # a landmark is the highest peak within this, either way
SNIPPET = np.linspace(-0.75, 0.75, 64) * RATE
# Training stretches by up to 12%. Steps of 2% are tried in the index, and refined afterwards.
SPEEDS, FINER = 1.02 ** np.arange(-7, 8), 1 + np.arange(-4, 5) * 0.0025
PROBES, HITS = 2, 6  # lists of the index searched per snippet, and hits followed per window
SPANS_SECONDS, FOLLOW_STEP = (2.0, 5.0, 10.0), 5  # the step is in samples
ROWS = 32  # of windows at once


def _phases(signals: np.ndarray, sfreq: float, bands: int) -> np.ndarray:
    """Return analytic signals at `RATE` in which every band is always about equally strong.

    Otherwise any two spikes, or any two seizures of one rhythm, would look alike.
    """
    samples = signals.shape[1]
    ramp = np.linspace(signals[:, 0], signals[:, -1], samples, axis=1, dtype="f4")
    transform, seconds = fft.rfft(np.asarray(signals, "f4") - ramp), samples / sfreq
    slow = fft.next_fast_len(round(seconds * BAND_RATE))
    transform = transform[:, :slow]
    place = np.interp(np.arange(transform.shape[1]) / seconds, EDGES_HZ, np.arange(len(EDGES_HZ)))
    total = np.zeros((len(signals), slow), "c8")
    for band in np.flatnonzero(EDGES_HZ[:bands] < 0.45 * sfreq):
        # Flat within the band, and falling over a fifth of the neighbour's width.
        weights = np.clip(3 - 5 * np.abs(place - band - 0.5), 0, 1) * (place > 0) * (place < bands)
        own = fft.ifft(transform * weights.astype("f4"), slow)
        power = ndimage.uniform_filter1d(np.abs(own) ** 2, round(LEVEL_SECONDS * BAND_RATE) | 1)
        total += own * np.sqrt(np.diff(EDGES_HZ)[band].astype("f4") / (np.abs(power) + 1e-20))
    return fft.ifft(fft.fft(total), round(seconds * RATE))


def _take(signals: np.ndarray, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the nearest samples, and zeros beyond the ends."""
    padded = np.pad(signals, ((0, 0), (1, 1)))
    places = (times + 1.5).astype("i4").clip(0, padded.shape[1] - 1)
    return padded.ravel()[places + (rows * padded.shape[1]).astype("i4")]


class _Snippets(NamedTuple):
    rows: np.ndarray
    times: np.ndarray  # of the landmarks, in samples at `RATE`
    shapes: np.ndarray  # (n, speeds, len(SNIPPET)), of norm one and with the peak upwards


def _snippets(signals: np.ndarray, sfreq: float, speeds: np.ndarray) -> _Snippets:
    low = _phases(signals, sfreq, INDEXED_BANDS).real
    size = np.abs(low)
    highest = ndimage.maximum_filter1d(size, 2 * round(LANDMARK_SECONDS * RATE) + 1)
    rows, times = np.nonzero((size == highest) & (size > 0))
    around = times[:, None, None].astype("f4") + (SNIPPET / speeds[:, None]).astype("f4")
    shapes = _take(low, rows[:, None, None], around) * np.sign(low[rows, times])[:, None, None]
    return _Snippets(rows, times, shapes / (np.linalg.norm(shapes, axis=2, keepdims=True) + 1e-20))


def _members(lists: np.ndarray, count: int) -> list[np.ndarray]:
    order = np.argsort(lists, kind="stable")
    return np.split(order, np.searchsorted(lists[order], np.arange(1, count)))


class CopyIndex:
    """The snippets of some windows, in lists of similar ones, so that a search reads few."""

    def __init__(self, windows: Windows) -> None:
        self.windows, starts = windows, range(0, len(windows), ROWS)

        def describe(start: int) -> _Snippets:
            own = _snippets(windows.signals[start : start + ROWS], windows.sfreq, np.ones(1))
            return _Snippets(own.rows + start, own.times, own.shapes[:, 0].astype("f2"))

        parts = zip(*parallel_map(describe, starts), strict=True)
        self.rows, self.times, shapes = (np.concatenate(part) for part in parts)
        # Snippets spread evenly over their sphere, so random ones serve as well as k-means would.
        picks = np.random.default_rng(0).permutation(len(shapes))[: 1 + int(len(shapes) ** 0.5)]
        if not len(picks):  # all windows are flat
            return
        self.centres = shapes[picks].astype("f4").T
        self.members = _members(self._lists(shapes, 1)[:, 0], len(picks))
        self.shapes = [shapes[own].T.copy() for own in self.members]

    def _lists(self, shapes: np.ndarray, count: int) -> np.ndarray:
        def nearest(start: int) -> np.ndarray:
            scores, found = shapes[start : start + 1024].astype("f4") @ self.centres, []
            for _ in range(count):
                found.append(scores.argmax(1))
                scores[np.arange(len(scores)), found[-1]] = -2
            return np.stack(found, 1)

        return np.concatenate([nearest(start) for start in range(0, len(shapes), 1024)])

    def _search(self, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the correlation and number of the best snippet for each of these."""
        best, found = np.full(len(shapes), -1, "f4"), np.zeros(len(shapes), int)
        asking = _members(self._lists(shapes, PROBES).ravel(), len(self.members))
        for queries, own, stored in zip(asking, self.members, self.shapes, strict=True):
            if len(queries) and len(own):
                scores = shapes[queries := queries // PROBES] @ stored.astype("f4")
                top = scores.argmax(1)
                score = scores[np.arange(len(top)), top]
                better = score > best[queries]
                best[queries[better]], found[queries[better]] = score[better], own[top[better]]
        return best, found

    def _likeness(self, signals: np.ndarray) -> np.ndarray:
        sfreq = self.windows.sfreq
        likeness, own = np.zeros(len(signals)), _snippets(signals, sfreq, SPEEDS)
        if not len(own.rows) or not len(self.rows):
            return likeness
        shapes = own.shapes.reshape(-1, len(SNIPPET))
        scores, found = (result.reshape(-1, len(SPEEDS)) for result in self._search(shapes))
        speed, score = scores.argmax(1), scores.max(1)
        order = np.lexsort((-score, own.rows))
        rank = np.arange(len(order)) - np.searchsorted(own.rows[order], own.rows[order])
        hits = order[(rank < HITS) & (score[order] > -1)]
        sources = found[hits, speed[hits]]
        rows, position = np.unique(self.rows[sources], return_inverse=True)
        if len(hits):
            followed = _follow(
                (_phases(signals, sfreq, len(EDGES_HZ) - 1), own.rows[hits], own.times[hits]),
                (
                    _phases(self.windows.signals[rows], sfreq, len(EDGES_HZ) - 1),
                    position,
                    self.times[sources],
                ),
                SPEEDS[speed[hits]],
                min(EDGES_HZ[-1], sfreq / 2) / EDGES_HZ[-1],
            )
            np.maximum.at(likeness, own.rows[hits], followed)
        return likeness

    def likeness(self, signals: np.ndarray) -> np.ndarray:
        """Return how like its best match each signal (n, samples) is, from 0 to 1."""
        parts = [signals[start : start + ROWS] for start in range(0, len(signals), ROWS)]
        return np.concatenate(parallel_map(self._likeness, parts))


Side = tuple[np.ndarray, np.ndarray, np.ndarray]  # phase signals, and each hit's row and time


def _follow(query: Side, source: Side, speeds: np.ndarray, bandwidth: float) -> np.ndarray:
    """Return each hit's best coherence over any span, as that of 2 s which is as unlikely."""
    reach = min(query[0].shape[1], round(0.7 * max(SPANS_SECONDS) * RATE))
    lags = np.arange(-reach, reach, FOLLOW_STEP, dtype="f4")
    ours = _take(query[0], query[1][:, None], query[2][:, None] + lags)
    ours = (ours / (np.abs(ours) + 1e-20)).conj()
    theirs, best = source[0] / (np.abs(source[0]) + 1e-20), np.zeros(len(speeds))
    longest = min(query[0].shape[1], source[0].shape[1]) / RATE
    stretched = (speeds[:, None] * FINER).astype("f4")[..., None] * lags
    times = source[2][:, None, None].astype("f4") + stretched
    sums = (_take(theirs, source[1][:, None, None], times) * ours[:, None]).cumsum(2)
    for seconds in {min(span, longest) for span in SPANS_SECONDS}:
        count = int(seconds * RATE / FOLLOW_STEP)
        coherence = np.abs(sums[..., count::4] - sums[..., :-count:4]).max((1, 2)) / count
        evidence = np.arctanh(coherence.clip(0, 0.999)) * np.sqrt(seconds / 2 * bandwidth)
        best = np.maximum(best, np.tanh(evidence))
    return best
