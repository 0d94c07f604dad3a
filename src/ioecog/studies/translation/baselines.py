"""Translators without a network. Each maps training pairs and scalp windows to depth windows."""

import numpy as np
from scipy import fft

from ioecog.signals.windows import at_most
from ioecog.studies.translation.measures import polarity

LAGS = 16  # samples, either way
MOST_PAIRS = 300


def _lagged(signals: np.ndarray) -> np.ndarray:
    padded = np.pad(signals.astype("f8"), ((0, 0), (LAGS, LAGS)), "reflect")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * LAGS + 1, axis=1)


def linear_regression(scalp: np.ndarray, depth: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Predict each depth sample from the scalp samples around it, by least squares."""
    some = at_most(MOST_PAIRS, len(scalp), 0)
    taps = np.linalg.lstsq(_lagged(scalp[some]).reshape(-1, 2 * LAGS + 1), depth[some].ravel())[0]
    return _lagged(test) @ taps


def fixed_filter(scalp: np.ndarray, depth: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Give the scalp the depth's typical spectrum. A network has to beat this to be of use."""
    some = at_most(MOST_PAIRS, len(scalp), 0)
    above, below = (
        np.log(np.abs(fft.rfft(signals[some])) + 1e-9).mean(0) for signals in (scalp, depth)
    )
    return polarity(scalp[some], depth[some]) * fft.irfft(
        fft.rfft(test) * np.exp(below - above), test.shape[1]
    )


BASELINES = {"linear_regression": linear_regression, "fixed_filter": fixed_filter}
