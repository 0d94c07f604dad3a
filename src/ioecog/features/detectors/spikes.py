"""Interictal spikes of either polarity, by a matched filter against each trace's own background.

Dividing by the background's spectrum weighs most the frequencies at which a spike stands out, so
spindles and other rhythms count for little.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from ioecog.features.detectors.scanning import Detector, Event, Padded
from ioecog.signals.measures import periodograms


class Template(NamedTuple):
    """A Gaussian bump that spikes are matched with."""

    sd_seconds: float
    weight: float
    burst_exponent: float  # a match is divided by the activity around it, to this power


THRESHOLD = 9.3  # of the score
LOW_HZ = 5.0
HIGH_HZ = 60.0
TEMPLATES = [
    Template(sd_seconds=0.004, weight=1.0, burst_exponent=0.5),
    # The blunt one is stricter, since normal sleep has such waves in runs.
    Template(sd_seconds=0.009, weight=0.9, burst_exponent=1.0),
]
SEGMENT_SECONDS = 0.5  # of the background's spectrum
# Above the knee, the background is taken to fall no faster than this power of the frequency.
# A steeper fall comes from a filter, which has removed a spike's energy there as well.
KNEE_HZ = 20.0
STEEPEST_FALL = 4.0
MOST_HEIGHT = 20.0  # in SD; a taller peak adds no more to the score
HEIGHT_EXPONENT = 0.25  # the score grows with this power of the height
GAP_SECONDS = 0.15  # a spike's troughs and second phase are no spikes of their own
# Between these distances from a peak, a spike is over and a burst would still be going on.
NEAR_SECONDS = 0.08
FAR_SECONDS = 0.4
PEAK_SECONDS = 0.015  # how far a peak may lie from its candidate
TROUGH_SECONDS = 0.04  # how far a trough may lie from its peak
MAD_PER_SD = 0.6745  # the median absolute deviation of Gaussian noise

SHAPE = ["amplitude", "left_amplitude", "right_amplitude", "left_duration", "right_duration"]
MEASURES = ["peak", "polarity", *SHAPE, "score"]


class Wave(NamedTuple):
    """A peak with its two half-waves, in samples and µV."""

    peak: int
    polarity: float
    amplitude: float
    drops: tuple[float, float]  # from the peak to the left and to the right trough
    lengths: tuple[int, int]  # of the left and the right half-wave

    @classmethod
    def near(
        cls, trace: np.ndarray, candidate: int, polarity: float, shift: int, reach: int
    ) -> "Wave":
        """Find the peak within `shift` samples of a candidate, and its troughs within `reach`."""
        first = candidate - shift
        peak = first + int((polarity * trace[first : candidate + shift + 1]).argmax())
        upright = polarity * trace[peak - reach : peak + reach + 1]
        amplitude = upright[reach]
        left_drops = amplitude - upright[reach::-1]
        right_drops = amplitude - upright[reach:]
        drops = (left_drops.max(), right_drops.max())
        lengths = (int(left_drops.argmax()), int(right_drops.argmax()))
        return cls(peak, polarity, amplitude, drops, lengths)

    def event(self, sfreq: float, score: float) -> Event:
        peak_seconds, left_seconds, right_seconds = np.divide([self.peak, *self.lengths], sfreq)
        onset = peak_seconds - left_seconds
        duration = left_seconds + right_seconds
        shape = (self.amplitude, *self.drops, left_seconds, right_seconds)
        return onset, duration, left_seconds, self.polarity, *shape, score


class ScoredWave(NamedTuple):
    score: float
    wave: Wave


def _whitening(trace: np.ndarray, hz: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the gain that passes the band, and divides by the background's power."""
    segment = int(SEGMENT_SECONDS * sfreq)
    bin_hz = fft.rfftfreq(segment, 1 / sfreq)
    power = np.median(periodograms(trace, segment), 0)
    knee = np.searchsorted(bin_hz, KNEE_HZ)
    floor = power[knee] * (bin_hz[knee:] / KNEE_HZ) ** -STEEPEST_FALL
    power[knee:] = np.maximum(power[knee:], floor)
    background = np.exp(np.interp(hz, bin_hz, np.log(power + 1e-12)))
    band_pass = hz**4 / (hz**4 + LOW_HZ**4) / (1 + (hz / HIGH_HZ) ** 8)
    return band_pass / background


def _matches(envelope: np.ndarray, burst_exponent: float, sfreq: float) -> dict[int, float]:
    """Return the envelope's peaks by their sample, each lowered by what goes on around it."""
    gap = round(GAP_SECONDS * sfreq)
    near = round(NEAR_SECONDS * sfreq)
    far = round(FAR_SECONDS * sfreq)
    envelope = envelope / np.median(envelope)
    peaks = np.flatnonzero(envelope == ndimage.maximum_filter1d(envelope, 2 * gap + 1))
    peaks = peaks[(peaks > near) & (peaks < len(envelope) - near - 1)]
    lags = np.r_[-far : 1 - near, near : far + 1]
    surroundings = np.pad(envelope, far, constant_values=1)[far + peaks[:, None] + lags]
    power_around = np.square(surroundings).mean(1)
    matches = envelope[peaks] / power_around ** (burst_exponent / 2)
    return dict(zip(peaks.tolist(), matches, strict=True))


def _best_wave(trace: np.ndarray, candidate: int, sfreq: float) -> Wave:
    """Return the upward or downward wave at a candidate, with its amplitude over the baseline.

    A wave is judged by its smaller half, so that a step in the trace counts for nothing.
    """
    shift = round(PEAK_SECONDS * sfreq)
    reach = round(TROUGH_SECONDS * sfreq)
    far = round(FAR_SECONDS * sfreq)
    waves = [Wave.near(trace, candidate, polarity, shift, reach) for polarity in (1, -1)]
    best = max(waves, key=lambda wave: min(wave.drops))
    baseline = np.median(trace[max(0, candidate - far) : candidate + far + 1])
    return best._replace(amplitude=best.amplitude - best.polarity * baseline)


def find_spikes(trace: np.ndarray, sfreq: float, threshold: float = THRESHOLD) -> list[Event]:
    """The score is the filter's envelope, lowered within a burst and raised by a tall peak."""
    padded = Padded.of(trace, sfreq)
    whitening = _whitening(trace, padded.hz, sfreq)
    smooth = padded.analytic(1 / (1 + (padded.hz / HIGH_HZ) ** 8)).real
    robust_sd = np.median(np.abs(smooth - np.median(smooth))) / MAD_PER_SD
    spikes = []
    for template in TEMPLATES:
        template_spectrum = np.exp(-2 * (np.pi * padded.hz * template.sd_seconds) ** 2)
        envelope = np.abs(padded.analytic(whitening * template_spectrum))
        for candidate, match in _matches(envelope, template.burst_exponent, sfreq).items():
            best_possible_score = template.weight * match * MOST_HEIGHT**HEIGHT_EXPONENT
            if best_possible_score > threshold:
                wave = _best_wave(smooth, candidate, sfreq)
                height = min(min(wave.drops) / robust_sd, MOST_HEIGHT)
                score = template.weight * match * height**HEIGHT_EXPONENT
                if score > threshold:
                    spikes.append(ScoredWave(score, wave))
    return best_events(spikes, sfreq)


def best_events(spikes: list[ScoredWave], sfreq: float) -> list[Event]:
    """Return an event per spike. Of spikes that lie close together, only the best is kept."""
    kept: list[ScoredWave] = []
    for spike in sorted(spikes, reverse=True):
        distances = (abs(spike.wave.peak - better.wave.peak) for better in kept)
        if all(distance > GAP_SECONDS * sfreq for distance in distances):
            kept.append(spike)
    return [wave.event(sfreq, score) for score, wave in kept]


SPIKES = Detector("spike", find_spikes, MEASURES, above_sfreq=100.0, enough_sfreq=200.0)
