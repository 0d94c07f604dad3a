"""Interictal spikes of either polarity, by a matched filter against each trace's own background.

Dividing by the background's spectrum weighs most the frequencies at which a spike stands out, so
spindles and other rhythms count for little.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ioecog.features.detectors.scanning import Detector, Event, Padded
from ioecog.signals.measures import periodograms

THRESHOLD = 9.3  # of the score
BAND_HZ = (5.0, 60.0)
# Gaussians: their SD in seconds, their weight, and the power by which a burst around them counts
# against them. The blunt one is held stricter, since normal sleep has such waves in runs.
TEMPLATES = [(0.004, 1.0, 0.5), (0.009, 0.9, 1.0)]
SEGMENT_SECONDS = 0.5  # of the background's spectrum
# Above the knee, a steeper fall is a filter's. It has taken a spike's energy away as well.
KNEE_HZ, STEEPEST = 20.0, 4.0
MOST_HEIGHT = 20.0  # in SD; a taller peak adds no more to the score
GAP_SECONDS = 0.15  # a spike's troughs and second phase are no spikes of their own
AROUND_SECONDS = (0.08, 0.4)  # from a peak, where a burst would still be going on
PEAK_SECONDS, TROUGH_SECONDS = 0.015, 0.04  # how far from a candidate, and from its peak

SHAPE = ["amplitude", "left_amplitude", "right_amplitude", "left_duration", "right_duration"]
MEASURES = ["peak", "polarity", *SHAPE, "score"]


class Wave(NamedTuple):
    """A peak with its two half-waves, in samples and µV."""

    peak: int
    polarity: float
    amplitude: float
    drops: tuple[float, float]
    lengths: tuple[int, int]

    @classmethod
    def at(cls, trace: np.ndarray, peak: int, polarity: float, reach: int) -> "Wave":
        own = polarity * trace[peak - reach : peak + reach + 1]
        left, right = own[reach] - own[reach::-1], own[reach] - own[reach:]
        lengths = int(left.argmax()), int(right.argmax())
        return cls(peak, polarity, own[reach], (left.max(), right.max()), lengths)

    def event(self, sfreq: float, score: float) -> Event:
        peak, left, right = np.divide([self.peak, *self.lengths], sfreq)
        shape = self.amplitude, *self.drops, left, right
        return peak - left, left + right, left, self.polarity, *shape, score


def _whitening(trace: np.ndarray, hz: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the gain that passes the band, and divides by the background's power."""
    size = int(SEGMENT_SECONDS * sfreq)
    bins, power = fft.rfftfreq(size, 1 / sfreq), np.median(periodograms(trace, size), 0)
    knee, (low, high) = np.searchsorted(bins, KNEE_HZ), BAND_HZ
    power[knee:] = np.maximum(power[knee:], power[knee] * (bins[knee:] / KNEE_HZ) ** -STEEPEST)
    background = np.exp(np.interp(hz, bins, np.log(power + 1e-12)))
    return hz**4 / (hz**4 + low**4) / (1 + (hz / high) ** 8) / background


def _matches(envelope: np.ndarray, against_bursts: float, sfreq: float) -> dict[int, float]:
    """Return the envelope's peaks by their sample, each lowered by what goes on around it."""
    gap, near, far = (round(seconds * sfreq) for seconds in (GAP_SECONDS, *AROUND_SECONDS))
    envelope = envelope / np.median(envelope)
    peaks = np.flatnonzero(envelope == ndimage.maximum_filter1d(envelope, 2 * gap + 1))
    peaks = peaks[(peaks > near) & (peaks < len(envelope) - near - 1)]
    lags = np.r_[-far : 1 - near, near : far + 1] + far
    around = np.square(np.pad(envelope, far, constant_values=1)[peaks[:, None] + lags]).mean(1)
    return dict(zip(peaks.tolist(), envelope[peaks] / around ** (against_bursts / 2), strict=True))


def _wave_near(trace: np.ndarray, at: int, sfreq: float) -> Wave:
    """Return the peak, up or down, whose smaller half-wave is the larger. A step has none."""
    shift, reach = round(PEAK_SECONDS * sfreq), round(TROUGH_SECONDS * sfreq)
    close = trace[at - shift : at + shift + 1]
    waves = [Wave.at(trace, at - shift + int((s * close).argmax()), s, reach) for s in (1, -1)]
    wave, far = max(waves, key=lambda own: min(own.drops)), round(AROUND_SECONDS[1] * sfreq)
    baseline = np.median(trace[max(0, at - far) : at + far + 1])
    return wave._replace(amplitude=wave.amplitude - wave.polarity * baseline)


def find_spikes(trace: np.ndarray, sfreq: float, threshold: float = THRESHOLD) -> list[Event]:
    """The score is the filter's envelope, lowered within a burst and raised by a tall peak."""
    padded, scored = Padded.of(trace, sfreq), []
    gain = _whitening(trace, padded.hz, sfreq)
    smooth = padded.analytic(1 / (1 + (padded.hz / BAND_HZ[1]) ** 8)).real
    spread = np.median(np.abs(smooth - np.median(smooth))) / 0.6745
    for width, weight, against_bursts in TEMPLATES:
        envelope = np.abs(padded.analytic(gain * np.exp(-2 * (np.pi * padded.hz * width) ** 2)))
        for at, match in _matches(envelope, against_bursts, sfreq).items():
            if weight * match * MOST_HEIGHT**0.25 > threshold:
                wave = _wave_near(smooth, at, sfreq)
                height = min(min(wave.drops) / spread, MOST_HEIGHT)
                scored.append((weight * match * height**0.25, wave))
    return apart([own for own in scored if own[0] > threshold], sfreq)


def apart(scored: list[tuple[float, Wave]], sfreq: float) -> list[Event]:
    """Keep the best of waves that lie close together."""
    taken: list[tuple[float, Wave]] = []
    for score, wave in sorted(scored, reverse=True):
        if all(abs(wave.peak - other.peak) > GAP_SECONDS * sfreq for _, other in taken):
            taken.append((score, wave))
    return [wave.event(sfreq, score) for score, wave in taken]


SPIKES = Detector("spike", find_spikes, MEASURES, 100.0, 200.0)
