"""Plain measures of signals (n, samples) that gates, features and evaluation share."""

import numpy as np
from scipy import fft

BANDS = {
    "delta": (0.5, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 13.0),
    "beta": (13.0, 30.0),
    "gamma": (30.0, 70.0),
}
TINY = 1e-20  # keeps ratios and logarithms finite for a flat signal
EDGE_TOLERANCE_HZ = 1e-9  # so that rounding drops no bin on a band's edge


def periodograms(trace: np.ndarray, size: int) -> np.ndarray:
    """Return the unscaled power (segments, frequencies) that Welch's method averages.

    SciPy's version loops over the segments, which takes longer than all the rest of a detector.
    """
    segments = np.lib.stride_tricks.sliding_window_view(trace, size)[:: size - size // 2]
    tapered = (segments - segments.mean(1, keepdims=True)) * np.hanning(size + 1)[:-1]
    return np.abs(fft.rfft(tapered)) ** 2


def standardise(signals: np.ndarray) -> np.ndarray:
    centred = signals - signals.mean(1, keepdims=True)
    return centred / np.sqrt(np.square(centred).mean(1, keepdims=True) + TINY)


def peak_normalise(signals: np.ndarray) -> np.ndarray:
    """Scale each signal into [-1, 1], as the thesis does."""
    return signals / (np.abs(signals).max(1, keepdims=True) + TINY)


def periodogram(signals: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies and |FFT|² / (samples * sfreq) without the mean (thesis, equation 4.2)."""
    samples = signals.shape[1]
    transform = fft.rfft(signals - signals.mean(1, keepdims=True))
    return fft.rfftfreq(samples, 1 / sfreq), np.abs(transform) ** 2 / (samples * sfreq)


def band_share(freqs: np.ndarray, power: np.ndarray, low: float, high: float) -> np.ndarray:
    """Return the share of power from low to high Hz, by trapezoids (thesis, equation 4.3)."""
    inside = (freqs >= low - EDGE_TOLERANCE_HZ) & (freqs <= high + EDGE_TOLERANCE_HZ)
    return np.trapezoid(power[:, inside]) / (np.trapezoid(power) + TINY)


def dominant_hz(freqs: np.ndarray, power: np.ndarray) -> np.ndarray:
    return freqs[power.argmax(1)]


def skew_and_kurtosis(signals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the third and fourth standardised moments: 0 and 3 for Gaussian noise."""
    z_scores = standardise(signals)
    squares = np.square(z_scores)
    return (squares * z_scores).mean(1), np.square(squares).mean(1)


def flat_share(signals: np.ndarray) -> np.ndarray:
    """Return the share of samples that repeat the one before."""
    return (signals[:, 1:] == signals[:, :-1]).mean(1)


def clipped_share(signals: np.ndarray) -> np.ndarray:
    """Return the share of samples that stay at the signal's highest or lowest value."""
    at_extreme = signals == signals.max(1, keepdims=True)
    at_extreme |= signals == signals.min(1, keepdims=True)
    return (at_extreme[:, 1:] & at_extreme[:, :-1]).mean(1)


def histograms(unit_signals: np.ndarray, bins: int) -> np.ndarray:
    """Return the share of each signal's samples in equal bins over [0, 1], as (n, bins)."""
    count, samples = unit_signals.shape
    bin_numbers = np.minimum((unit_signals * bins).astype(int), bins - 1)
    # With separate bins for each signal, one call counts them all.
    bin_numbers += bins * np.arange(count)[:, None]
    counts = np.bincount(bin_numbers.ravel(), minlength=bins * count)
    return counts.reshape(-1, bins) / samples
