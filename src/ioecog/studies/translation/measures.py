"""Distances between windows (n, samples), row by row."""

import numpy as np
import pandas as pd
from scipy import signal

from ioecog.features.descriptors import welch
from ioecog.features.detectors.scanning import scan
from ioecog.features.detectors.spikes import GAP_SECONDS, SPIKES, THRESHOLD
from ioecog.recordings.given.sources import of_array
from ioecog.signals.measures import TINY, standardise


def hellinger(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the distance between spectra, each taken as a distribution: 0 is alike, 1 disjoint."""
    roots = [np.sqrt(power / (power.sum(-1, keepdims=True) + TINY)) for power in (first, second)]
    return np.linalg.norm(roots[0] - roots[1], axis=-1) / np.sqrt(2)


def psd_error(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(first - second).mean(-1))


def distances(made: np.ndarray, depth: np.ndarray, sfreq: float) -> pd.DataFrame:
    from dtaidistance import dtw

    spectra = [welch(signals, sfreq)[1] for signals in (made, depth)]
    warped = [
        dtw.distance_fast(a, b) for a, b in zip(made.astype("f8"), depth.astype("f8"), strict=True)
    ]
    return pd.DataFrame(
        {"dtw": warped, "psd": psd_error(*spectra), "hellinger": hellinger(*spectra)}
    )


def log_ratios(made: pd.DataFrame, baseline: pd.DataFrame) -> pd.Series:
    """Equation 13: below 0, the translation is nearer to the depth signal than the scalp's is."""
    return ((made.mean() + TINY) / (baseline.mean() + TINY)).apply(np.log2)


def polarity(scalp: np.ndarray, depth: np.ndarray) -> float:
    return 1.0 if (standardise(scalp) * standardise(depth)).mean() >= 0 else -1.0


def agreement(made: np.ndarray, depth: np.ndarray, channels: np.ndarray) -> float:
    """Return the mean correlation of waveforms, without each channel's sign, which is arbitrary."""
    correlations = pd.Series((standardise(made) * standardise(depth)).mean(1))
    return float(correlations.groupby(channels).transform("mean").abs().mean())


def spike_peaks(signals: np.ndarray, sfreq: float, leniency: float = 1.0) -> pd.DataFrame:
    up = int(np.ceil(SPIKES.enough_sfreq / sfreq))
    detector = SPIKES.with_threshold(THRESHOLD / leniency)
    source = of_array(signal.resample_poly(signals, up, 1, axis=1, padtype="line"), up * sfreq)
    return scan(detector, source)[0][["channel", "peak"]]


def invented_spikes(made: np.ndarray, real: pd.DataFrame, sfreq: float) -> float:
    """Return how many spikes a minute lie near none of the `real` peaks of the same window."""
    own = spike_peaks(made, sfreq)
    both = own.reset_index().merge(real, on="channel")
    true = both["index"][(both["peak_x"] - both["peak_y"]).abs() < GAP_SECONDS].nunique()
    return (len(own) - true) / (made.size / sfreq / 60)
