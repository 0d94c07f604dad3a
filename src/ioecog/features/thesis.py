"""The 33 features in four domains. docs/method.md defines each.

All but the first three are computed on standardised windows, so that a few loud channels
cannot form a cluster of their own.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft, ndimage, special

from ioecog.params.data import Features
from ioecog.signals import measures
from ioecog.signals.measures import TINY
from ioecog.signals.windows import chunks
from ioecog.system.cores import parallel_map

HURST_LAGS = 24
STFT_SECONDS = 0.5

Columns = dict[str, np.ndarray]


def _entropy(weights: np.ndarray) -> np.ndarray:
    """Return the Shannon entropy of each row's shares, from 0 to 1."""
    shares = weights / (weights.sum(1, keepdims=True) + TINY)
    return special.entr(shares).sum(1) / np.log(weights.shape[1])


def hurst_exponent(signals: np.ndarray) -> np.ndarray:
    """Return the slope of log rescaled range against log lag.

    TSFEL fits every lag from 4 to a tenth of the length. Here the curve is measured at a few
    lags and interpolated to those, which gives its answer in a fiftieth of the time.
    """
    every = np.arange(4, max(6, signals.shape[1] // 10) + 1)
    lags = np.unique(np.geomspace(every[0], every[-1], HURST_LAGS).round().astype(int))
    curve = []
    for lag in lags:
        blocks = signals[:, : signals.shape[1] // lag * lag].reshape(len(signals), -1, lag)
        # Reductions run fastest over the first axis.
        blocks = np.moveaxis(blocks, 2, 0).copy()
        blocks -= blocks.mean(0)
        spread = np.sqrt(np.square(blocks).mean(0) + TINY)
        for step in range(1, lag):
            blocks[step] += blocks[step - 1]
        curve.append(np.log((np.ptp(blocks, axis=0) / spread).mean(1) + TINY))
    interpolate = np.stack(
        [np.interp(np.log(every), np.log(lags), row) for row in np.eye(len(lags))], 1
    )
    return np.polyfit(np.log(every), interpolate, 1)[0] @ np.stack(curve)


def _temporal(signals: np.ndarray, scores: np.ndarray, sfreq: float, bins: int) -> Columns:
    import tsfel

    seconds, slope = signals.shape[1] / sfreq, np.diff(scores)
    skewness, kurtosis = measures.skew_and_kurtosis(scores)
    low, span = scores.min(1, keepdims=True), np.ptp(scores, axis=1, keepdims=True)
    mobility = slope.std(1) + TINY
    return {
        "log_rms": np.log(np.apply_along_axis(tsfel.rms, 1, signals) + TINY),
        "log_peak_to_peak": np.log(np.apply_along_axis(tsfel.pk_pk_distance, 1, signals) + TINY),
        "log_line_length": np.log(
            np.apply_along_axis(tsfel.mean_abs_diff, 1, signals) * sfreq + TINY
        ),
        "zero_crossing_rate": np.apply_along_axis(tsfel.zero_cross, 1, scores) / seconds,
        "turning_rate": np.apply_along_axis(tsfel.positive_turning, 1, scores) / seconds,
        "interquartile_range": np.apply_along_axis(tsfel.interq_range, 1, scores),
        "skewness": skewness,
        "kurtosis": kurtosis - 3,
        "amplitude_entropy": _entropy(measures.histograms((scores - low) / (span + TINY), bins)),
        "hjorth_mobility": mobility * sfreq / (2 * np.pi),
        "hjorth_complexity": np.diff(slope).std(1) / mobility**2,
    }


def _non_linear(scores: np.ndarray, lag: int) -> Columns:
    import tsfel

    teager = np.square(scores[:, 1:-1]) - scores[:, 2:] * scores[:, :-2]
    return {
        "hurst_exponent": hurst_exponent(scores),
        "autocorrelation": (scores[:, lag:] * scores[:, :-lag]).sum(1) / scores.shape[1],
        "petrosian_dimension": np.apply_along_axis(tsfel.petrosian_fractal_dimension, 1, scores),
        "teager_energy": teager.mean(1),
        "time_asymmetry": measures.skew_and_kurtosis(np.diff(scores))[0],
    }


def _frequency(scores: np.ndarray, sfreq: float) -> Columns:
    freqs, power = measures.periodogram(scores, sfreq)
    amplitude = 2 * np.sqrt(power * sfreq / scores.shape[1])  # a tone's, in standard deviations
    shares = amplitude / (amplitude.sum(1, keepdims=True) + TINY)
    centroid, cumulative = shares @ freqs, shares.cumsum(1)
    slow, fast = (freqs >= 1) & (freqs <= 2), (freqs >= 30) & (freqs <= 70)
    return {
        **{
            f"{n}_power": measures.band_share(freqs, power, *band)
            for n, band in measures.BANDS.items()
        },
        "dominant_hz": measures.dominant_hz(freqs, power),
        "spectral_centroid": centroid,
        "spectral_spread": np.sqrt(np.maximum(shares @ freqs**2 - centroid**2, 0)),
        "spectral_entropy": _entropy(power[:, 1:]),
        "median_hz": freqs[(cumulative > 0.5).argmax(1)],
        "roll_off_hz": freqs[(cumulative >= 0.95).argmax(1)],
        "peak_amplitude_1_2_hz": amplitude[:, slow].max(1),
        "mean_fft_30_70_hz": amplitude[:, fast].sum(1) / max(1, fast.sum()),
    }


def _time_frequency(scores: np.ndarray, sfreq: float) -> Columns:
    width = round(STFT_SECONDS * sfreq)
    frames = np.lib.stride_tricks.sliding_window_view(scores, width, axis=1)[:, :: width // 2]
    magnitude = np.abs(fft.rfft(frames * np.hanning(width).astype("f4")))  # (n, frames, bins)
    highest = ndimage.maximum_filter(magnitude, (1, 3, 3))
    peaks = (magnitude == highest) & (magnitude > magnitude.mean((1, 2), keepdims=True))
    energy = np.square(magnitude)
    in_time = energy.sum(2) + TINY
    return {
        "time_frequency_peaks": peaks.mean((1, 2)),
        "time_frequency_entropy": _entropy(energy.reshape(len(scores), -1)),
        "spectral_flux": np.abs(np.diff(magnitude, axis=1)).mean((1, 2))
        / (magnitude.mean((1, 2)) + TINY),
        "energy_variation": in_time.std(1) / in_time.mean(1),
    }


def _features(signals: np.ndarray, sfreq: float, settings: Features) -> pd.DataFrame:
    signals = np.asarray(signals, "f4")
    scores = measures.standardise(signals)
    lag = max(1, round(settings.autocorrelation_seconds * sfreq))
    columns = _temporal(signals, scores, sfreq, settings.entropy_bins) | _non_linear(scores, lag)
    return pd.DataFrame(
        columns | _frequency(scores, sfreq) | _time_frequency(scores, sfreq), dtype="f8"
    )


def thesis_features(
    signals: np.ndarray, sfreq: float, settings: Features, mapper: Callable[..., Any] = parallel_map
) -> pd.DataFrame:
    """Return one row of features per signal (n, samples) in µV."""
    import tsfel  # noqa: F401  (slow, and not safe to import from two threads at once)

    parts = mapper(partial(_features, sfreq=sfreq, settings=settings), chunks(signals))
    return pd.concat(parts, ignore_index=True)
