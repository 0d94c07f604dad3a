"""What a spike and a ripple look like, given a few numbers."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import signal

# A spike with its slow wave is a weighted sum of bumps. They are narrow at the peak, and widen
# with the distance from it.
BEFORE_PEAK_SECONDS = 0.3
AFTER_PEAK_SECONDS = 0.8
BUMP_RANGE_SECONDS = (-0.2, 0.6)
CLOSEST_SECONDS = 0.006  # between two bumps
CLOSEST_SAMPLES = 1.6
WIDENING = 0.16  # far from the peak, the gap between bumps over their distance from it
BUMP_SD = 0.7  # in gaps
TAPERED_SHARE = 0.2

PEAK_SECONDS = 0.025  # how far a spike's highest point may lie from where it was placed
TROUGH_SECONDS = 0.04  # how far its onset and its end may lie from that

RIPPLE_REACH_SECONDS = 0.2  # of its waveform, to each side of its peak
RIPPLE_SDS = 2.0  # it is said to last for so many SDs of its envelope to each side


class Events(NamedTuple):
    """Events of one kind, upright. Times are in samples from the signals' start."""

    rows: np.ndarray  # (events,), of the signals
    starts: np.ndarray  # of the waveforms
    waveforms: np.ndarray  # (events, lags) in µV
    onsets: np.ndarray
    peaks: np.ndarray
    stops: np.ndarray
    heights: np.ndarray  # in µV at the peak, with their sign
    hz: np.ndarray  # NaN for spikes

    @classmethod
    def none(cls) -> "Events":
        return cls(*[np.empty(0, int)] * len(cls._fields))

    def scaled(self, factors: np.ndarray) -> "Events":
        waveforms = self.waveforms * factors[:, None]
        return self._replace(waveforms=waveforms, heights=self.heights * factors)


def spike_lags(sfreq: float) -> np.ndarray:
    """Return the samples of a spike's waveform, counted from its peak."""
    return np.arange(-round(BEFORE_PEAK_SECONDS * sfreq), round(AFTER_PEAK_SECONDS * sfreq))


@lru_cache(maxsize=8)
def bumps(sfreq: float) -> np.ndarray:
    """Return the bumps (bumps, lags) that spikes are made of."""
    closest = max(CLOSEST_SECONDS, CLOSEST_SAMPLES / sfreq)

    def in_gaps(seconds: np.ndarray) -> np.ndarray:
        return np.arcsinh(WIDENING * seconds / closest) / WIDENING

    first, last = in_gaps(np.array(BUMP_RANGE_SECONDS)).round()
    distances = in_gaps(spike_lags(sfreq) / sfreq) - np.arange(first, last + 1)[:, None]
    taper = signal.windows.tukey(distances.shape[1], TAPERED_SHARE)
    heights = np.exp(-0.5 * np.square(distances / BUMP_SD)) * taper
    return np.where(heights > 1e-12, heights, 0)  # tinier numbers would slow float32 down


def extents(weights: np.ndarray, sfreq: float) -> np.ndarray:
    """Return how far each spike (spikes, bumps) gets from 0, be it at its peak or in its wave."""
    return abs(weights @ bumps(sfreq)).max(1)


def placed_spikes(
    rows: np.ndarray, places: np.ndarray, weights: np.ndarray, sfreq: float
) -> Events:
    """Return the spikes of these weights (spikes, bumps) in µV, around these samples."""
    waveforms = weights @ bumps(sfreq)
    lags = spike_lags(sfreq)
    near = np.flatnonzero(abs(lags) <= PEAK_SECONDS * sfreq)
    tops = near[abs(waveforms[:, near]).argmax(1), None]
    heights = np.take_along_axis(waveforms, tops, 1)

    def to_trough(direction: int) -> np.ndarray:
        steps = direction * np.arange(1, round(TROUGH_SECONDS * sfreq) + 1)
        slope = np.take_along_axis(waveforms, tops + steps, 1) * np.sign(heights)
        return steps[slope.argmin(1)]

    peaks = places + lags[tops[:, 0]]
    return Events(
        rows=rows,
        starts=places + lags[0],
        waveforms=waveforms,
        onsets=peaks + to_trough(-1),
        peaks=peaks,
        stops=peaks + to_trough(1),
        heights=heights[:, 0],
        hz=np.full(len(rows), np.nan),
    )


def ripple_lags(sfreq: float) -> np.ndarray:
    reach = round(RIPPLE_REACH_SECONDS * sfreq)
    return np.arange(-reach, reach + 1)


def ripple_parts(
    hz: np.ndarray, sd_seconds: np.ndarray, sfreq: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return Gaussian envelopes (n, lags) of height 1, and the tones' angles, 0 at the peak."""
    seconds = ripple_lags(sfreq) / sfreq
    log_envelopes = np.maximum(-0.5 * np.square(seconds / sd_seconds[:, None]), -25)
    return np.exp(log_envelopes, dtype="f4"), (2 * np.pi * hz[:, None] * seconds).astype("f4")


def placed_ripples(
    rows: np.ndarray,
    peaks: np.ndarray,
    phasors: np.ndarray,
    hz: np.ndarray,
    sd_seconds: np.ndarray,
    sfreq: float,
) -> Events:
    """Return ripples, given their complex amplitude in µV at the peak."""
    envelopes, angles = ripple_parts(hz, sd_seconds, sfreq)
    tones = np.cos(angles + np.angle(phasors)[:, None], dtype="f4")
    reach = np.round(RIPPLE_SDS * sd_seconds * sfreq).astype(int)
    return Events(
        rows=rows,
        starts=peaks + ripple_lags(sfreq)[0],
        waveforms=abs(phasors)[:, None] * envelopes * tones,
        onsets=peaks - reach,
        peaks=peaks,
        stops=peaks + reach,
        heights=abs(phasors),
        hz=hz,
    )


def add_waveforms(
    signals: np.ndarray, rows: np.ndarray, starts: np.ndarray, waveforms: np.ndarray
) -> None:
    """Add each waveform (n, lags) to its row from its start on. What sticks out is dropped."""
    samples = signals.shape[1]
    for row, start, waveform in zip(rows.tolist(), starts.tolist(), waveforms, strict=True):
        first = max(start, 0)
        stop = min(start + len(waveform), samples)
        if first < stop:
            signals[row, first:stop] += waveform[first - start : stop - start]
