"""A window's spectrum, amplitude and texture: the space in which sets of windows are compared."""

import numpy as np
import pywt
from scipy import signal
from scipy.spatial.distance import cdist, pdist

from ioecog.signals.measures import TINY, skew_and_kurtosis, standardise
from ioecog.signals.windows import by_chunks

SPECTRAL_BANDS = 14
TOP_SHARE = 0.375  # of the rate; above it lies mostly the anti-aliasing filter
LOWEST_EDGE_HZ = 0.99  # just below 1 Hz, so that rounding cannot drop that bin
WELCH_SECONDS = 2  # of a segment
FEWEST_COEFFICIENTS = 64  # in the coarsest octave
WRAPPED_COEFFICIENTS = 2  # at each end of an octave, where the wavelet wraps around

Columns = dict[str, np.ndarray]


def welch(signals: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    segment = min(signals.shape[1], round(WELCH_SECONDS * sfreq))
    return signal.welch(signals, sfreq, nperseg=segment)


def band_decibels(signals: np.ndarray, sfreq: float, to_nyquist: bool = False) -> Columns:
    """Return the mean power density in dB of log-spaced bands from 1 Hz up.

    With `to_nyquist`, two more bands of equal width cover the rest of the spectrum.
    """
    freqs, power = welch(signals, sfreq)
    edges_hz = np.geomspace(LOWEST_EDGE_HZ, TOP_SHARE * sfreq, SPECTRAL_BANDS + 1)
    if to_nyquist:
        edges_hz = np.r_[edges_hz, np.linspace(TOP_SHARE, 0.5, 3)[1:] * sfreq]
    edges = np.unique(np.searchsorted(freqs, edges_hz).clip(0, len(freqs) - 1))
    means = np.add.reduceat(power, edges, axis=1)[:, :-1] / np.diff(edges)
    names = [f"Power from {hz:.3g} Hz up" for hz in freqs[edges[:-1]]]
    return dict(zip(names, 10 * np.log10(means.T + TINY), strict=True))


def _correlation(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (standardise(first) * standardise(second)).mean(1)


def _shared_bursts(octave: np.ndarray, next_octave: np.ndarray) -> np.ndarray:
    """Correlate an octave's magnitudes with those of the next, which has half as many."""
    stretched = np.abs(next_octave).repeat(2, axis=1)[:, : octave.shape[1]]
    edge = 2 * WRAPPED_COEFFICIENTS
    return _correlation(np.abs(octave)[:, edge:-edge], stretched[:, edge:-edge])


def _wavelet_texture(z_scores: np.ndarray, sfreq: float) -> Columns:
    """Say how bursty each octave is, how long its bursts last, and if the next shares them."""
    depth = int(np.log2(max(4, min(sfreq / 2, z_scores.shape[1] / FEWEST_COEFFICIENTS))))
    _, *details = pywt.wavedec(z_scores, "sym4", mode="periodization", level=depth, axis=1)
    octaves = details[::-1]  # fine to coarse
    columns = {}
    for index, octave in enumerate(octaves):
        magnitude = np.abs(standardise(octave[:, WRAPPED_COEFFICIENTS:-WRAPPED_COEFFICIENTS]))
        name = f"the octave below {sfreq / 2 ** (index + 1):.3g} Hz"
        columns[f"Evenness of {name}"] = magnitude.mean(1)
        columns[f"Length of bursts in {name}"] = _correlation(magnitude[:, 1:], magnitude[:, :-1])
        if index + 1 < len(octaves):
            shared = _shared_bursts(octave, octaves[index + 1])
            columns[f"Bursts that {name} shares with the next"] = shared
    return columns


def descriptor_columns(signals: np.ndarray, sfreq: float) -> Columns:
    z_scores = standardise(np.asarray(signals, "f4"))
    columns = {
        "Amplitude": np.log(signals.std(1) + TINY),
        "Range over amplitude": np.log(np.ptp(z_scores, axis=1) + TINY),
    }
    for name, series in {"signal": z_scores, "slope": np.diff(z_scores)}.items():
        skew, kurtosis = skew_and_kurtosis(series)
        columns[f"Skew of the {name}"] = np.arcsinh(2 * skew)
        columns[f"Kurtosis of the {name}"] = np.log(kurtosis + TINY)
    return band_decibels(z_scores, sfreq) | columns | _wavelet_texture(z_scores, sfreq)


def describe(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the descriptors (n, about 40) of signals (n, samples) in µV."""

    def describe_chunk(chunk: np.ndarray) -> np.ndarray:
        return np.column_stack(list(descriptor_columns(chunk, sfreq).values()))

    return by_chunks(describe_chunk, signals).astype("f8")


def scale_like(reference: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Standardise the columns of values by the reference's means and deviations."""
    return (values - reference.mean(0)) / (reference.std(0) + 1e-9)


def energy_distance(first: np.ndarray, second: np.ndarray) -> float:
    """Return the unbiased energy distance between two sets of rows: near 0 for one distribution."""
    return float(2 * cdist(first, second).mean() - pdist(first).mean() - pdist(second).mean())
