"""Translators without a network. Each maps training pairs and scalp windows to depth windows."""

import numpy as np
from scipy import fft

from ioecog.signals.windows import at_most
from ioecog.studies.translation.measures import polarity

LAGS = 16  # samples, either way
TAPS = 2 * LAGS + 1
MOST_PAIRS = 300
MAGNITUDE_FLOOR = 1e-9  # keeps the logarithm finite


def _lagged(signals: np.ndarray) -> np.ndarray:
    """Return the samples around each sample, (n, samples, TAPS)."""
    padded = np.pad(signals.astype("f8"), ((0, 0), (LAGS, LAGS)), "reflect")
    return np.lib.stride_tricks.sliding_window_view(padded, TAPS, axis=1)


def linear_regression(scalp: np.ndarray, depth: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Predict each depth sample from the scalp samples around it, by least squares."""
    subset = at_most(MOST_PAIRS, len(scalp), seed=0)
    predictors = _lagged(scalp[subset]).reshape(-1, TAPS)
    weights, *_ = np.linalg.lstsq(predictors, depth[subset].ravel())
    return _lagged(test) @ weights


def _mean_log_spectrum(signals: np.ndarray) -> np.ndarray:
    return np.log(np.abs(fft.rfft(signals)) + MAGNITUDE_FLOOR).mean(0)


def fixed_filter(scalp: np.ndarray, depth: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Give the scalp the depth's typical spectrum. A network has to beat this to be of use."""
    subset = at_most(MOST_PAIRS, len(scalp), seed=0)
    gain = np.exp(_mean_log_spectrum(depth[subset]) - _mean_log_spectrum(scalp[subset]))
    filtered = fft.irfft(fft.rfft(test) * gain, test.shape[1])
    return polarity(scalp[subset], depth[subset]) * filtered


BASELINES = {"linear_regression": linear_regression, "fixed_filter": fixed_filter}
