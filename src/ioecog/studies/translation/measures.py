"""How near translated windows (n, samples) come to the depth's, row by row."""

import numpy as np
import pandas as pd
from scipy import signal

from ioecog.features.descriptors import welch
from ioecog.features.detectors.scanning import scan
from ioecog.features.detectors.spikes import GAP_SECONDS, SPIKES, THRESHOLD
from ioecog.recordings.given.sources import of_array
from ioecog.signals.measures import TINY, standardise


def power_spectra(signals: np.ndarray, sfreq: float) -> np.ndarray:
    _, power = welch(signals, sfreq)
    return power


def _distribution(power: np.ndarray) -> np.ndarray:
    return power / (power.sum(-1, keepdims=True) + TINY)


def raw_hellinger(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return Hellinger's formula for spectra as they are, so that a wrong gain counts too.

    This is the paper's measure: its authors' code divides a spectrum by a constant, not by its sum.
    """
    return np.linalg.norm(np.sqrt(first) - np.sqrt(second), axis=-1) / np.sqrt(2)


def hellinger(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the distance between spectra, each taken as a distribution: 0 is alike, 1 disjoint."""
    return raw_hellinger(_distribution(first), _distribution(second))


def psd_error(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the root mean square difference between spectra."""
    return np.sqrt(np.square(first - second).mean(-1))


def error_spreads(translated: np.ndarray, depth: np.ndarray) -> pd.DataFrame:
    """Return how unevenly the error lies in time, in µV: section 3.7.1 of the paper.

    A window is cut into pieces of one width, and its spread is the SD of their RMS errors. There
    is a row per window, and a column per width in samples, from 2 to half a window.
    """
    squared_errors = np.square(translated.astype("f8") - depth)
    running_sums = np.pad(squared_errors.cumsum(axis=1), ((0, 0), (1, 0)))
    spreads = {}
    for width in range(2, depth.shape[1] // 2 + 1):
        piece_sums = np.diff(running_sums[:, ::width], axis=1)  # without a last, shorter piece
        spreads[width] = np.sqrt(piece_sums / width).std(axis=1)
    return pd.DataFrame(spreads)


def distances(translated: np.ndarray, depth: np.ndarray, sfreq: float) -> pd.DataFrame:
    from dtaidistance import dtw

    translated_power = power_spectra(translated, sfreq)
    depth_power = power_spectra(depth, sfreq)
    pairs = zip(translated.astype("f8"), depth.astype("f8"), strict=True)
    columns = {
        "dtw": [dtw.distance_fast(first, second) for first, second in pairs],
        "psd": psd_error(translated_power, depth_power),
        "hellinger": hellinger(translated_power, depth_power),
        "raw_hellinger": raw_hellinger(translated_power, depth_power),
        "error_spread": error_spreads(translated, depth).mean(axis=1),
    }
    return pd.DataFrame(columns)


def log_ratios(translation_distances: pd.DataFrame, scalp_distances: pd.DataFrame) -> pd.Series:
    """Equation 13: below 0, the translation is nearer to the depth signal than the scalp's is.

    The authors' code averages over windows after the logarithm, which puts even the scalp signal
    below 0. Here the means come first.
    """
    ratios = (translation_distances.mean() + TINY) / (scalp_distances.mean() + TINY)
    return ratios.apply(np.log2)


def polarity(scalp: np.ndarray, depth: np.ndarray) -> float:
    """Return the sign of the mean correlation."""
    correlation = (standardise(scalp) * standardise(depth)).mean()
    return 1.0 if correlation >= 0 else -1.0


def agreement(translated: np.ndarray, depth: np.ndarray, channels: np.ndarray) -> float:
    """Return the mean correlation of waveforms, without each channel's sign, which is arbitrary."""
    correlations = pd.Series((standardise(translated) * standardise(depth)).mean(1))
    channel_means = correlations.groupby(channels).transform("mean")
    return float(channel_means.abs().mean())


def spike_peaks(signals: np.ndarray, sfreq: float, leniency: float = 1.0) -> pd.DataFrame:
    """Return each spike's `peak` in seconds, and its window as `channel`.

    The detector's threshold is divided by `leniency`.
    """
    factor = int(np.ceil(SPIKES.enough_sfreq / sfreq))
    upsampled = signal.resample_poly(signals, factor, 1, axis=1, padtype="line")
    detector = SPIKES.with_threshold(THRESHOLD / leniency)
    spikes, _ = scan(detector, of_array(upsampled, factor * sfreq))
    return spikes[["channel", "peak"]]


def invented_spikes(translated: np.ndarray, real_peaks: pd.DataFrame, sfreq: float) -> float:
    """Return how many spikes a minute lie near none of the real peaks of the same window."""
    peaks = spike_peaks(translated, sfreq)
    pairs = peaks.reset_index(names="spike").merge(real_peaks, on="channel", suffixes=("", "_real"))
    is_near = (pairs["peak"] - pairs["peak_real"]).abs() < GAP_SECONDS
    confirmed = pairs.loc[is_near, "spike"].nunique()
    minutes = translated.size / sfreq / 60
    return (len(peaks) - confirmed) / minutes
