"""Find training signal in other windows: in pieces, stretched, filtered, flipped or under noise.

Signals are reduced to their phases. Short snippets around their peaks go into an index. A queried
window's best hits in the index are then followed along both signals, to see how long they agree.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ioecog.signals.measures import TINY
from ioecog.signals.windows import Windows
from ioecog.system.cores import parallel_map

EDGES_HZ = np.array([1.0, 3, 6, 10, 15, 21, 28, 35, 42])
ALL_BANDS = len(EDGES_HZ) - 1
INDEXED_BANDS = 5  # added noise drowns the higher ones first
HIGHEST_EDGE_SHARE = 0.45  # of the sampling rate: a band that starts above it is left out
BAND_RATE = 48  # Hz, of the complex bands
PHASE_RATE = 256  # Hz, of the phase signals
LEVEL_SECONDS = 0.25  # over which a band's amplitude is evened out
PEAK_SECONDS = 0.25  # a snippet's centre is the highest peak within this, either way
SNIPPET_LAGS = np.linspace(-0.75, 0.75, 64) * PHASE_RATE
# Training stretches by up to 12%. Steps of 2% are tried in the index, and refined afterwards.
SPEEDS = 1.02 ** np.arange(-7, 8)
FINER_SPEEDS = 1 + np.arange(-4, 5) * 0.0025
PROBED_BUCKETS = 2  # per snippet
FOLLOWED_HITS = 6  # per window
SPANS_SECONDS = (2.0, 5.0, 10.0)
REACH_SHARE = 0.7  # of the longest span, which a hit is followed for on either side
FOLLOW_STEP = 5  # samples
SPAN_STEP = 4  # of those steps, between the starts of two spans
BATCH_WINDOWS = 32
BATCH_SNIPPETS = 1024
NO_MATCH = -1  # no correlation is lower


def _phases(signals: np.ndarray, sfreq: float, bands: int) -> np.ndarray:
    """Return analytic signals at `PHASE_RATE` in which every band is always about equally strong.

    Otherwise any two spikes, or any two seizures of one rhythm, would look alike.
    """
    samples = signals.shape[1]
    seconds = samples / sfreq
    band_samples = fft.next_fast_len(round(seconds * BAND_RATE))
    ramp = np.linspace(signals[:, 0], signals[:, -1], samples, axis=1, dtype="f4")
    transform = fft.rfft(np.asarray(signals, "f4") - ramp)[:, :band_samples]
    hertz = np.arange(transform.shape[1]) / seconds
    position = np.interp(hertz, EDGES_HZ, np.arange(len(EDGES_HZ)))  # counted in bands
    is_covered = (position > 0) & (position < bands)
    level_samples = round(LEVEL_SECONDS * BAND_RATE) | 1

    total = np.zeros((len(signals), band_samples), "c8")
    for band in np.flatnonzero(EDGES_HZ[:bands] < HIGHEST_EDGE_SHARE * sfreq):
        # Flat within the band, and falling over a fifth of the neighbour's width.
        weights = np.clip(3 - 5 * np.abs(position - band - 0.5), 0, 1) * is_covered
        analytic = fft.ifft(transform * weights.astype("f4"), band_samples)
        power = ndimage.uniform_filter1d(np.abs(analytic) ** 2, level_samples)
        width_hz = np.diff(EDGES_HZ)[band].astype("f4")
        total += analytic * np.sqrt(width_hz / (np.abs(power) + TINY))
    return fft.ifft(fft.fft(total), round(seconds * PHASE_RATE))


def _samples_at(signals: np.ndarray, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return the nearest samples, and zeros beyond the ends."""
    padded = np.pad(signals, ((0, 0), (1, 1)))
    columns = (times + 1.5).astype("i4").clip(0, padded.shape[1] - 1)  # 1 to pad, 0.5 to round
    return padded.ravel()[columns + (rows * padded.shape[1]).astype("i4")]


class _Snippets(NamedTuple):
    rows: np.ndarray  # of their windows
    times: np.ndarray  # of their peaks, in samples at `PHASE_RATE`
    shapes: np.ndarray  # (n, speeds, len(SNIPPET_LAGS)), of norm one and with the peak upwards


def _snippets(signals: np.ndarray, sfreq: float, speeds: np.ndarray) -> _Snippets:
    waves = _phases(signals, sfreq, INDEXED_BANDS).real
    heights = np.abs(waves)
    highest_nearby = ndimage.maximum_filter1d(heights, 2 * round(PEAK_SECONDS * PHASE_RATE) + 1)
    rows, times = np.nonzero((heights == highest_nearby) & (heights > 0))
    around = times[:, None, None].astype("f4") + (SNIPPET_LAGS / speeds[:, None]).astype("f4")
    signs = np.sign(waves[rows, times])[:, None, None]
    shapes = _samples_at(waves, rows[:, None, None], around) * signs
    norms = np.linalg.norm(shapes, axis=2, keepdims=True)
    return _Snippets(rows, times, shapes / (norms + TINY))


def _positions_by_bucket(buckets: np.ndarray, count: int) -> list[np.ndarray]:
    order = np.argsort(buckets, kind="stable")
    return np.split(order, np.searchsorted(buckets[order], np.arange(1, count)))


class _Hits(NamedTuple):
    """Where some hits lie on one side: in the queried windows, or in the recorded ones."""

    phases: np.ndarray  # (windows, samples)
    rows: np.ndarray  # (hits,)
    times: np.ndarray  # (hits,)


def _follow(queried: _Hits, recorded: _Hits, speeds: np.ndarray, bandwidth: float) -> np.ndarray:
    """Return each hit's likeness: how well the two sides' phases agree, over the best span.

    Agreement is less likely by chance over a longer span, or a wider band. So each is scaled to
    the agreement over 2 s and all bands that would be equally surprising.
    """
    reach = min(queried.phases.shape[1], round(REACH_SHARE * max(SPANS_SECONDS) * PHASE_RATE))
    lags = np.arange(-reach, reach, FOLLOW_STEP, dtype="f4")
    queried_path = _samples_at(queried.phases, queried.rows[:, None], queried.times[:, None] + lags)
    queried_path = (queried_path / (np.abs(queried_path) + TINY)).conj()
    recorded_phases = recorded.phases / (np.abs(recorded.phases) + TINY)
    stretched_lags = (speeds[:, None] * FINER_SPEEDS).astype("f4")[..., None] * lags
    times = recorded.times[:, None, None].astype("f4") + stretched_lags
    recorded_paths = _samples_at(recorded_phases, recorded.rows[:, None, None], times)
    running_sums = (recorded_paths * queried_path[:, None]).cumsum(2)

    window_seconds = min(queried.phases.shape[1], recorded.phases.shape[1]) / PHASE_RATE
    likeness = np.zeros(len(speeds))
    for seconds in {min(span, window_seconds) for span in SPANS_SECONDS}:
        steps = int(seconds * PHASE_RATE / FOLLOW_STEP)
        span_sums = running_sums[..., steps::SPAN_STEP] - running_sums[..., :-steps:SPAN_STEP]
        coherence = np.abs(span_sums).max((1, 2)) / steps
        weight = np.sqrt(seconds / SPANS_SECONDS[0] * bandwidth)
        likeness = np.maximum(likeness, np.tanh(np.arctanh(coherence.clip(0, 0.999)) * weight))
    return likeness


class CopyIndex:
    """The snippets of some windows, in buckets of similar ones, so that a search reads few."""

    def __init__(self, windows: Windows) -> None:
        self.windows = windows

        def snippets_from(start: int) -> _Snippets:
            signals = windows.signals[start : start + BATCH_WINDOWS]
            batch = _snippets(signals, windows.sfreq, speeds=np.ones(1))
            return _Snippets(batch.rows + start, batch.times, batch.shapes[:, 0].astype("f2"))

        batches = parallel_map(snippets_from, range(0, len(windows), BATCH_WINDOWS))
        self.rows = np.concatenate([batch.rows for batch in batches])
        self.times = np.concatenate([batch.times for batch in batches])
        shapes = np.concatenate([batch.shapes for batch in batches])
        if not len(shapes):  # all windows are flat
            return
        # Snippets spread evenly over their sphere, so random centres serve as well as k-means.
        bucket_count = 1 + int(len(shapes) ** 0.5)
        centres = np.random.default_rng(0).permutation(len(shapes))[:bucket_count]
        self.centres = shapes[centres].astype("f4").T
        self.buckets = _positions_by_bucket(self._nearest_buckets(shapes, 1)[:, 0], len(centres))
        self.bucket_shapes = [shapes[bucket].T.copy() for bucket in self.buckets]

    def likeness(self, signals: np.ndarray) -> np.ndarray:
        """Return how like its best match each signal (n, samples) is, from 0 to 1."""
        starts = range(0, len(signals), BATCH_WINDOWS)
        batches = [signals[start : start + BATCH_WINDOWS] for start in starts]
        return np.concatenate(parallel_map(self._batch_likeness, batches))

    def _nearest_buckets(self, shapes: np.ndarray, count: int) -> np.ndarray:
        nearest = np.empty((len(shapes), count), int)
        for start in range(0, len(shapes), BATCH_SNIPPETS):
            batch = slice(start, start + BATCH_SNIPPETS)
            correlations = shapes[batch].astype("f4") @ self.centres
            for rank in range(count):
                nearest[batch, rank] = correlations.argmax(1)
                correlations[np.arange(len(correlations)), nearest[batch, rank]] = -np.inf
        return nearest

    def _best_snippets(self, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the correlation and the number of the best indexed snippet for each of these."""
        best_correlations = np.full(len(shapes), NO_MATCH, "f4")
        best_snippets = np.zeros(len(shapes), int)
        probed = self._nearest_buckets(shapes, PROBED_BUCKETS).ravel()
        for number, probes in enumerate(_positions_by_bucket(probed, len(self.buckets))):
            bucket = self.buckets[number]
            if not len(probes) or not len(bucket):
                continue
            queries = probes // PROBED_BUCKETS
            correlations = shapes[queries] @ self.bucket_shapes[number].astype("f4")
            winners = correlations.argmax(1)
            highest = correlations[np.arange(len(winners)), winners]
            is_better = highest > best_correlations[queries]
            best_correlations[queries[is_better]] = highest[is_better]
            best_snippets[queries[is_better]] = bucket[winners[is_better]]
        return best_correlations, best_snippets

    def _batch_likeness(self, signals: np.ndarray) -> np.ndarray:
        sfreq = self.windows.sfreq
        likeness = np.zeros(len(signals))
        queries = _snippets(signals, sfreq, SPEEDS)
        if not len(queries.rows) or not len(self.rows):
            return likeness
        correlations, matches = self._best_snippets(queries.shapes.reshape(-1, len(SNIPPET_LAGS)))
        correlations = correlations.reshape(-1, len(SPEEDS))
        best_speeds = correlations.argmax(1)
        best_correlations = correlations.max(1)

        # The hits are each window's few snippets that match best.
        order = np.lexsort((-best_correlations, queries.rows))
        sorted_rows = queries.rows[order]
        rank_in_window = np.arange(len(order)) - np.searchsorted(sorted_rows, sorted_rows)
        hits = order[(rank_in_window < FOLLOWED_HITS) & (best_correlations[order] > NO_MATCH)]
        if not len(hits):
            return likeness

        sources = matches.reshape(-1, len(SPEEDS))[hits, best_speeds[hits]]
        source_windows, source_rows = np.unique(self.rows[sources], return_inverse=True)
        source_phases = _phases(self.windows.signals[source_windows], sfreq, ALL_BANDS)
        queried = _Hits(_phases(signals, sfreq, ALL_BANDS), queries.rows[hits], queries.times[hits])
        recorded = _Hits(source_phases, source_rows, self.times[sources])
        bandwidth = min(EDGES_HZ[-1], sfreq / 2) / EDGES_HZ[-1]
        hit_likeness = _follow(queried, recorded, SPEEDS[best_speeds[hits]], bandwidth)
        np.maximum.at(likeness, queried.rows, hit_likeness)
        return likeness
