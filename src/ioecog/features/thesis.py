"""The 33 features in four domains.

All but the first three are computed on standardised windows, so that a few loud channels
cannot form a cluster of their own.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import fft, ndimage, special

from ioecog.params.data import MEAN_PEAK, Features
from ioecog.signals import measures
from ioecog.signals.measures import TINY
from ioecog.signals.windows import chunks
from ioecog.system.cores import parallel_map

HURST_LAGS = 24
STFT_SECONDS = 0.5
ROLL_OFF_SHARE = 0.95  # of the amplitude spectrum, which lies below the roll-off frequency
GAUSSIAN_KURTOSIS = 3

Columns = dict[str, np.ndarray]


def _entropy(weights: np.ndarray) -> np.ndarray:
    """Return the Shannon entropy of each row's shares, from 0 to 1."""
    shares = weights / (weights.sum(1, keepdims=True) + TINY)
    return special.entr(shares).sum(1) / np.log(weights.shape[1])


def _rescaled_range(signals: np.ndarray, lag: int) -> np.ndarray:
    """Return the range of the running sum over the SD, averaged over blocks of `lag` samples."""
    blocks = signals[:, : signals.shape[1] // lag * lag].reshape(len(signals), -1, lag)
    blocks = np.moveaxis(blocks, 2, 0).copy()  # reductions run fastest over the first axis
    blocks -= blocks.mean(0)
    deviations = np.sqrt(np.square(blocks).mean(0) + TINY)
    for step in range(1, lag):
        blocks[step] += blocks[step - 1]
    return (np.ptp(blocks, axis=0) / deviations).mean(1)


def hurst_exponent(signals: np.ndarray) -> np.ndarray:
    """Return the slope of log rescaled range against log lag.

    TSFEL fits every lag from 4 to a tenth of the length. Here the curve is measured at a few
    lags and interpolated to those, which gives its answer in a fiftieth of the time.
    """
    all_lags = np.arange(4, max(6, signals.shape[1] // 10) + 1)
    lags = np.unique(np.geomspace(all_lags[0], all_lags[-1], HURST_LAGS).round().astype(int))
    curve = np.stack([np.log(_rescaled_range(signals, lag) + TINY) for lag in lags])
    # Interpolating and fitting are both linear, so the slope is a weighted sum of the curve.
    interpolation = np.stack(
        [np.interp(np.log(all_lags), np.log(lags), impulse) for impulse in np.eye(len(lags))], 1
    )
    slope_weights, _ = np.polyfit(np.log(all_lags), interpolation, 1)
    return slope_weights @ curve


def _per_row(measure: Callable[[np.ndarray], float], signals: np.ndarray) -> np.ndarray:
    return np.apply_along_axis(measure, 1, signals)


def _temporal(signals: np.ndarray, z_scores: np.ndarray, sfreq: float, bins: int) -> Columns:
    import tsfel

    seconds = signals.shape[1] / sfreq
    skewness, kurtosis = measures.skew_and_kurtosis(z_scores)
    ranges = np.ptp(z_scores, axis=1, keepdims=True)
    scaled = (z_scores - z_scores.min(1, keepdims=True)) / (ranges + TINY)
    slope = np.diff(z_scores)
    mobility = slope.std(1) + TINY
    return {
        "log_rms": np.log(_per_row(tsfel.rms, signals) + TINY),
        "log_peak_to_peak": np.log(_per_row(tsfel.pk_pk_distance, signals) + TINY),
        "log_line_length": np.log(_per_row(tsfel.mean_abs_diff, signals) * sfreq + TINY),
        "zero_crossing_rate": _per_row(tsfel.zero_cross, z_scores) / seconds,
        "turning_rate": _per_row(tsfel.positive_turning, z_scores) / seconds,
        "interquartile_range": _per_row(tsfel.interq_range, z_scores),
        "skewness": skewness,
        "kurtosis": kurtosis - GAUSSIAN_KURTOSIS,
        "amplitude_entropy": _entropy(measures.histograms(scaled, bins)),
        "hjorth_mobility": mobility * sfreq / (2 * np.pi),
        "hjorth_complexity": np.diff(slope).std(1) / mobility**2,
    }


def _non_linear(z_scores: np.ndarray, lag: int) -> Columns:
    import tsfel

    teager = np.square(z_scores[:, 1:-1]) - z_scores[:, 2:] * z_scores[:, :-2]
    slope_skewness, _ = measures.skew_and_kurtosis(np.diff(z_scores))
    return {
        "hurst_exponent": hurst_exponent(z_scores),
        "autocorrelation": (z_scores[:, lag:] * z_scores[:, :-lag]).sum(1) / z_scores.shape[1],
        "petrosian_dimension": _per_row(tsfel.petrosian_fractal_dimension, z_scores),
        "teager_energy": teager.mean(1),
        "time_asymmetry": slope_skewness,
    }


def _amplitude_spectrum(power: np.ndarray, sfreq: float, samples: int) -> np.ndarray:
    """Scale a periodogram so that a pure tone shows its amplitude."""
    return 2 * np.sqrt(power * sfreq / samples)


def _frequency(z_scores: np.ndarray, sfreq: float) -> Columns:
    freqs, power = measures.periodogram(z_scores, sfreq)
    band_powers = {
        f"{name}_power": measures.band_share(freqs, power, low, high)
        for name, (low, high) in measures.BANDS.items()
    }
    amplitude = _amplitude_spectrum(power, sfreq, z_scores.shape[1])
    shares = amplitude / (amplitude.sum(1, keepdims=True) + TINY)
    centroid = shares @ freqs
    cumulative = shares.cumsum(1)
    is_slow = (freqs >= 1) & (freqs <= 2)
    is_fast = (freqs >= 30) & (freqs <= 70)
    return band_powers | {
        "dominant_hz": measures.dominant_hz(freqs, power),
        "spectral_centroid": centroid,
        "spectral_spread": np.sqrt(np.maximum(shares @ freqs**2 - centroid**2, 0)),
        "spectral_entropy": _entropy(power[:, 1:]),
        "median_hz": freqs[(cumulative > 0.5).argmax(1)],
        "roll_off_hz": freqs[(cumulative >= ROLL_OFF_SHARE).argmax(1)],
        "peak_amplitude_1_2_hz": amplitude[:, is_slow].max(1),
        "mean_fft_30_70_hz": amplitude[:, is_fast].sum(1) / max(1, is_fast.sum()),
    }


def _mean_slow_peak(z_scores: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the mean height of the amplitude spectrum's peaks at 1-2 Hz, or 0 without any."""
    freqs, power = measures.periodogram(z_scores, sfreq)
    amplitude = _amplitude_spectrum(power, sfreq, z_scores.shape[1])
    is_local_maximum = amplitude == ndimage.maximum_filter(amplitude, (1, 3))
    is_peak = is_local_maximum & (freqs >= 1) & (freqs <= 2)
    return (amplitude * is_peak).sum(1) / np.maximum(1, is_peak.sum(1))


def _time_frequency(z_scores: np.ndarray, sfreq: float) -> Columns:
    width = round(STFT_SECONDS * sfreq)
    frames = np.lib.stride_tricks.sliding_window_view(z_scores, width, axis=1)[:, :: width // 2]
    magnitude = np.abs(fft.rfft(frames * np.hanning(width).astype("f4")))  # (n, frames, bins)
    mean_magnitude = magnitude.mean((1, 2))
    is_local_maximum = magnitude == ndimage.maximum_filter(magnitude, (1, 3, 3))
    is_peak = is_local_maximum & (magnitude > mean_magnitude[:, None, None])
    flux = np.abs(np.diff(magnitude, axis=1)).mean((1, 2))
    energy = np.square(magnitude)
    frame_energy = energy.sum(2) + TINY
    return {
        "time_frequency_peaks": is_peak.mean((1, 2)),
        "time_frequency_entropy": _entropy(energy.reshape(len(z_scores), -1)),
        "spectral_flux": flux / (mean_magnitude + TINY),
        "energy_variation": frame_energy.std(1) / frame_energy.mean(1),
    }


def _features(signals: np.ndarray, sfreq: float, settings: Features) -> pd.DataFrame:
    signals = np.asarray(signals, "f4")
    z_scores = measures.standardise(signals)
    lag = max(1, round(settings.autocorrelation_seconds * sfreq))
    columns = (
        _temporal(signals, z_scores, sfreq, settings.entropy_bins)
        | _non_linear(z_scores, lag)
        | _frequency(z_scores, sfreq)
        | _time_frequency(z_scores, sfreq)
    )
    if settings.mean_peak:
        columns[MEAN_PEAK] = _mean_slow_peak(z_scores, sfreq)
    return pd.DataFrame(columns, dtype="f8")


def thesis_features(
    signals: np.ndarray, sfreq: float, settings: Features, mapper: Callable[..., Any] = parallel_map
) -> pd.DataFrame:
    """Return one row of features per signal (n, samples) in µV."""
    import tsfel  # noqa: F401  (slow, and not safe to import from two threads at once)

    tables = mapper(partial(_features, sfreq=sfreq, settings=settings), chunks(signals))
    return pd.concat(tables, ignore_index=True)
