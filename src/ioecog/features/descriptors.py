"""A window's spectrum, amplitude and texture: the space in which sets of windows are compared."""

import numpy as np
import pywt
from scipy import signal
from scipy.spatial.distance import cdist, pdist

from ioecog.signals.measures import TINY, skew_and_kurtosis, standardise
from ioecog.signals.windows import by_chunks

SPECTRAL_BANDS = 14
TOP_SHARE = 0.375  # of the rate; above it lies mostly the anti-aliasing filter
FEWEST_COEFFICIENTS = 64

Columns = dict[str, np.ndarray]


def welch(signals: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    return signal.welch(signals, sfreq, nperseg=min(signals.shape[1], round(2 * sfreq)))


def band_decibels(signals: np.ndarray, sfreq: float, to_nyquist: bool = False) -> Columns:
    """Return the mean power density in dB of log-spaced bands from 1 Hz up."""
    freqs, power = welch(signals, sfreq)
    tops = np.linspace(TOP_SHARE, 0.5, 3)[1 : 3 if to_nyquist else 1] * sfreq
    hertz = np.r_[np.geomspace(0.99, TOP_SHARE * sfreq, SPECTRAL_BANDS + 1), tops]
    edges = np.unique(np.searchsorted(freqs, hertz).clip(0, len(freqs) - 1))
    means = np.add.reduceat(power, edges, axis=1)[:, :-1] / np.diff(edges)
    names = [f"Power from {hz:.3g} Hz up" for hz in freqs[edges[:-1]]]
    return dict(zip(names, 10 * np.log10(means.T + TINY), strict=True))


def _correlation(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return (standardise(a) * standardise(b)).mean(1)


def _wavelet_texture(scores: np.ndarray, sfreq: float) -> Columns:
    """Say how bursty each octave is, how long its bursts last, and if the next shares them."""
    depth = int(np.log2(max(4, min(sfreq / 2, scores.shape[1] / FEWEST_COEFFICIENTS))))
    octaves = pywt.wavedec(scores, "sym4", "periodization", depth, axis=1)[:0:-1]  # fine to coarse
    columns = {}
    for index, octave in enumerate(octaves):
        size = np.abs(standardise(octave[:, 2:-2]))  # the ends hold the wrap-around
        name = f"the octave below {sfreq / 2 ** (index + 1):.3g} Hz"
        columns[f"Evenness of {name}"] = size.mean(1)
        columns[f"Length of bursts in {name}"] = _correlation(size[:, 1:], size[:, :-1])
        if index + 1 < len(octaves):
            coarse = np.abs(octaves[index + 1]).repeat(2, axis=1)[:, : octave.shape[1]]
            shared = _correlation(np.abs(octave)[:, 4:-4], coarse[:, 4:-4])
            columns[f"Bursts that {name} shares with the next"] = shared
    return columns


def descriptor_columns(signals: np.ndarray, sfreq: float) -> Columns:
    scores = standardise(np.asarray(signals, "f4"))
    columns = {
        "Amplitude": np.log(signals.std(1) + TINY),
        "Range over amplitude": np.log(np.ptp(scores, axis=1) + TINY),
    }
    for name, series in {"signal": scores, "slope": np.diff(scores)}.items():
        skew, kurtosis = skew_and_kurtosis(series)
        columns[f"Skew of the {name}"] = np.arcsinh(2 * skew)
        columns[f"Kurtosis of the {name}"] = np.log(kurtosis + TINY)
    return band_decibels(scores, sfreq) | columns | _wavelet_texture(scores, sfreq)


def describe(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the descriptors (n, about 40) of signals (n, samples) in µV."""
    return by_chunks(
        lambda chunk: np.column_stack(list(descriptor_columns(chunk, sfreq).values())), signals
    ).astype("f8")


def scale_like(reference: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Standardise the columns of values by the reference's means and deviations."""
    return (values - reference.mean(0)) / (reference.std(0) + 1e-9)


def energy_distance(a: np.ndarray, b: np.ndarray) -> float:
    """Return the unbiased energy distance between two sets of rows: near 0 for one distribution."""
    return float(2 * cdist(a, b).mean() - pdist(a).mean() - pdist(b).mean())
