"""What a window's code says of its pulses: their polarity, their shape and their rhythm.

A pulse is either a lone *transient*, such as a K-complex, or a *beat* of a rhythm, as in a seizure.
"""

import numpy as np
from scipy import fft, ndimage, stats
from scipy.special import expit

from ioecog.generators.levels.envelopes import band_count, band_weights
from ioecog.generators.levels.spectrum import KNOTS, colour, edge_taper, gain, knot_hz

SHARP_HZ = (8.0, 45.0)  # where spikes stand out most

SLOWEST_RHYTHM_HZ = 1.0
FASTEST_RHYTHM_HZ = 16.0
RHYTHM_LOWPASS_HZ = 25.0
RHYTHM_SECONDS = 3.0  # a seizure keeps its pace for about this long
LONG_PERIOD_PENALTY = 0.1  # in autocorrelation, so that a period wins over its multiples
LEAST_DRIFT = 0.02  # drift is the SD of the log period between segments
MOST_DRIFT = 0.25
DRIFT_PER_MEDIAN_DEVIATION = 1.3
TRUE_JITTER = 0.5  # the share of the measured one that is not due to noise and drift
BEAT_REGULARITY = 0.5  # above this, a window is mostly a train of beats
BEAT_STEEPNESS = 12
LEAST_LOCKED_SHARE = 0.1  # of beats, from which on a contact falls in with its grid's rhythm
LOCKING_RANGE = 0.35  # in log Hz

HARMONIC_KNOTS = 2.5  # the SD of the smoothing that removes a rhythm's peaks
HARMONICS_FADE_HZ = (25.0, 35.0)  # above this, nothing is smoothed

# Columns of `rhythm`.
LOG_HZ = 0
REGULARITY = 1  # the autocorrelation at one period
LOG_JITTER = 2  # how the pace changes from beat to beat
LOG_DRIFT = 3  # how it changes over seconds
RHYTHM_COLUMNS = 4


def _band_pass(n: int, sfreq: float, low_hz: float, high_hz: float) -> np.ndarray:
    """Return a band-pass gain at the bins of an n-point real FFT."""
    freqs = fft.rfftfreq(n, 1 / sfreq).astype("f4")
    return freqs**4 / (freqs**4 + low_hz**4) / (1 + (freqs / high_hz) ** 4)


def _tapered_transform(signals: np.ndarray) -> np.ndarray:
    return fft.rfft((signals - signals.mean(1, keepdims=True)) * edge_taper(signals.shape[1]))


def _compress(measure: np.ndarray) -> np.ndarray:
    """Keep a few windows with huge spikes from setting a column's scale."""
    return np.arcsinh(4 * measure)


def polarity(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the skew (n,) of the sharp band: negative where spikes point down."""
    n = signals.shape[1]
    sharp = fft.irfft(_tapered_transform(signals) * _band_pass(n, sfreq, *SHARP_HZ), n)
    return _compress(stats.skew(sharp, 1))


def shape(waveforms: np.ndarray, spectrum: np.ndarray, sfreq: float) -> np.ndarray:
    """Return each band's mean at the moments of sharp power, as (n, 2 * bands): real, imaginary.

    That is the spectrum of the whitened average spike, found without detecting any.
    """
    n = waveforms.shape[1]
    white = fft.rfft(colour(waveforms * edge_taper(n), -spectrum, sfreq))
    sharp_power = np.abs(fft.ifft(white * _band_pass(n, sfreq, *SHARP_HZ), n)) ** 2
    excess_power = fft.rfft(sharp_power / sharp_power.mean(1, keepdims=True) - 1) / n
    bands = band_weights(n, sfreq, band_count(sfreq)).T
    band_sizes = np.sqrt(np.abs(white) ** 2 @ np.square(bands))
    means = (white * excess_power.conj()) @ bands / band_sizes
    means *= _compress(np.abs(means)) / (np.abs(means) + 1e-9)
    return np.hstack([means.real, means.imag])


def _periods(transforms: np.ndarray, longest: int, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each segment's period in samples, and its autocorrelation there."""
    autocorrelation = fft.irfft(np.abs(transforms) ** 2)[:, :longest]
    autocorrelation /= autocorrelation[:, :1] + 1e-12
    # A lag can be the period only after the autocorrelation has once been negative.
    is_eligible = np.minimum.accumulate(autocorrelation, 1) < 0
    is_eligible[:, : int(sfreq / FASTEST_RHYTHM_HZ)] = False
    is_eligible[:, -1] = True  # so that every segment has one
    penalised = autocorrelation - LONG_PERIOD_PENALTY * np.arange(longest) / longest
    periods = np.where(is_eligible, penalised, -2).argmax(1)
    return periods, autocorrelation[np.arange(len(periods)), periods].clip(1e-3)


def _jitters(transforms: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """Return the SD, in cycles, of how far each segment's fundamental advances in a period."""
    n = 2 * (transforms.shape[1] - 1)
    cycles = fft.rfftfreq(n) * periods[:, None]  # of each bin in one period
    near_fundamental = np.exp(-np.square(np.square((cycles - 1) / 0.5)))
    power = np.abs(transforms) ** 2 * near_fundamental + 1e-20
    coherence = np.abs((power * np.exp(2j * np.pi * cycles)).sum(1)) / power.sum(1)
    overlap = 1 - 2 * periods / n  # of a segment with itself, one period later
    coherence = (coherence / overlap).clip(0.1, 0.995)
    return np.sqrt(-2 * np.log(coherence)) / (2 * np.pi)


def _weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """On so few values, `np.quantile` gives the same and takes many times as long."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order], dtype="f8")
    return values[order[np.searchsorted(cumulative / cumulative[-1], 0.5)]]


def _rhythm_of_trace(trace: np.ndarray, sfreq: float) -> list[float]:
    length = min(len(trace), round(RHYTHM_SECONDS * sfreq))
    segments = np.lib.stride_tricks.sliding_window_view(trace, length)[:: length // 2]
    transforms = fft.rfft(segments, 2 * length)
    longest_period = min(length // 2, int(sfreq / SLOWEST_RHYTHM_HZ))
    periods, regularities = _periods(transforms, longest_period, sfreq)
    weights = regularities**2
    period = _weighted_median(periods, weights)
    deviation = _weighted_median(np.abs(np.log(periods / period)), weights)
    drift = min(DRIFT_PER_MEDIAN_DEVIATION * deviation + LEAST_DRIFT, MOST_DRIFT)
    jitter = TRUE_JITTER * _weighted_median(_jitters(transforms, periods), weights)
    return [np.log(sfreq / period), regularities.mean(), np.log(jitter), np.log(drift)]


def rhythm(waveforms: np.ndarray, spectrum: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the pace of each signal and how well it keeps it, as (n, RHYTHM_COLUMNS)."""
    n = waveforms.shape[1]
    gains = gain(spectrum, n, sfreq) * _band_pass(n, sfreq, SLOWEST_RHYTHM_HZ, RHYTHM_LOWPASS_HZ)
    traces = fft.irfft(_tapered_transform(waveforms) * gains, n)
    return np.array([_rhythm_of_trace(trace, sfreq) for trace in traces], "f4")


def beat_share(rhythm: np.ndarray) -> np.ndarray:
    """Return how far each window is a train of beats, from 0 to 1."""
    return expit(BEAT_STEEPNESS * (rhythm[:, REGULARITY] - BEAT_REGULARITY))


def leaders(rhythm: np.ndarray) -> np.ndarray:
    """Return for each contact of a grid the most regular one whose pace is about its own."""
    log_hz = rhythm[:, LOG_HZ]
    followed = np.arange(len(rhythm))
    is_free = beat_share(rhythm) > LEAST_LOCKED_SHARE
    for contact in np.argsort(-rhythm[:, REGULARITY], kind="stable"):
        if is_free[contact]:
            follows = is_free & (abs(log_hz - log_hz[contact]) < LOCKING_RANGE)
            followed[follows] = contact
            is_free &= ~follows
    return followed


def harmonic_smoothing(rhythm: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the matrices (n, KNOTS, KNOTS) that `without_harmonics` multiplies spectra by."""
    identity = np.eye(KNOTS)
    smoothing = ndimage.gaussian_filter1d(identity, HARMONIC_KNOTS, mode="nearest")
    share = np.outer(beat_share(rhythm), np.interp(knot_hz(sfreq), HARMONICS_FADE_HZ, (1, 0)))
    return (identity + share[:, None] * (smoothing - identity)).astype("f4")


def without_harmonics(spectrum: np.ndarray, rhythm: np.ndarray, sfreq: float) -> np.ndarray:
    """Smooth the spectra (n, KNOTS) of rhythmic windows.

    Their peaks are made by their beats. A filter with the same peaks would ring, and make the
    beats swell and fade as their pace drifts.
    """
    return (spectrum[:, None] @ harmonic_smoothing(rhythm, sfreq))[:, 0]
