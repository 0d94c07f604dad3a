"""The 44 features per channel of the paper's table 2. Powers and energies are logarithms."""

import antropy
import numpy as np
import pywt
from PyEMD import EMD
from scipy import special, stats

from ioecog.features.descriptors import welch
from ioecog.signals.measures import BANDS, TINY

WAVELET = "db4"
WAVELET_LEVELS = 5
PACKET_LEVEL = 3
SIFTS = 5  # of the empirical mode decomposition
PERMUTATION_ORDERS = (3, 4, 5, 6)

Columns = dict[str, np.ndarray]  # each feature, with a value per signal


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(values + TINY)


def _shannon_entropy(energies: np.ndarray) -> np.ndarray:
    shares = energies / (energies.sum(1, keepdims=True) + TINY)
    return special.entr(shares).sum(1)


def _spectral(signals: np.ndarray, sfreq: float) -> Columns:
    freqs, power = welch(signals, sfreq)
    bin_hz = freqs[1]
    total = power.sum(1) + TINY
    columns = {}
    for band, (low, high) in BANDS.items():
        bins = power[:, (freqs >= low) & (freqs < high)]
        band_sum = bins.sum(1)
        columns[f"{band}_density"] = _log(band_sum / max(1, bins.shape[1]))
        columns[f"{band}_power"] = _log(band_sum * bin_hz)
        columns[f"{band}_share"] = band_sum / total
    return columns | {"spectral_entropy": antropy.spectral_entropy(signals, sfreq, normalize=True)}


def _first_mode(signals: np.ndarray, sfreq: float) -> Columns:
    """Describe the fastest mode of the empirical mode decomposition."""
    modes = np.stack([EMD(FIXE=SIFTS).emd(row, max_imf=1)[0] for row in signals])
    return {
        "mode_energy": _log(np.square(modes).sum(1)),
        "mode_spectral_entropy": antropy.spectral_entropy(modes, sfreq, normalize=True),
        "mode_mean": modes.mean(1),
        "mode_sd": _log(modes.std(1)),
        "mode_moment": _log(stats.moment(modes, 4, axis=1)),
        "mode_skewness": stats.skew(modes, 1),
    }


def decomposition_index(signals: np.ndarray) -> np.ndarray:
    """Return the successive decomposition index, from the mean size and half-differences.

    It is untested against the paper that defines it.
    """
    samples = signals.shape[1]
    power_of_two = 2 ** int(np.log2(samples))
    differences = signals[:, :power_of_two]
    while differences.shape[1] > 1:
        differences = (differences[:, ::2] - differences[:, 1::2]) / 2
    plus = np.abs(signals).mean(1)
    minus = differences[:, 0]
    determinant = plus * (plus + minus) / 2 - minus * (plus - minus) / 2
    return np.log10(samples / np.log2(samples) * determinant + TINY)


def _sample_entropy(signals: np.ndarray) -> np.ndarray:
    # It is infinite for a signal in which no two stretches are alike.
    upper_bound = 2 * np.log(signals.shape[1])
    return np.fmin([antropy.sample_entropy(row) for row in signals], upper_bound)


def _permutation_entropy(signals: np.ndarray, order: int) -> np.ndarray:
    return np.array([antropy.perm_entropy(row, order, normalize=True) for row in signals])


def _temporal(signals: np.ndarray) -> Columns:
    mobility, complexity = antropy.hjorth_params(signals, axis=1)
    energy = np.square(signals)
    log_variance = _log(signals.var(1))
    return {
        "skewness": stats.skew(signals, 1),
        "variance": log_variance,
        "kurtosis": _log(stats.kurtosis(signals, 1, fisher=False)),
        "sample_entropy": _sample_entropy(signals),
        **{
            f"permutation_entropy_{order}": _permutation_entropy(signals, order)
            for order in PERMUTATION_ORDERS
        },
        "hjorth_activity": log_variance,
        "hjorth_mobility": mobility,
        "hjorth_complexity": complexity,
        "decomposition_index": decomposition_index(signals),
        "mean_energy": _log(energy.mean(1)),
        "cumulative_energy": _log(energy.cumsum(1).mean(1)),
    }


def _wavelets(signals: np.ndarray) -> Columns:
    # The approximation comes first, and the finest details, of level 1, come last.
    levels = pywt.wavedec(signals, WAVELET, "periodization", WAVELET_LEVELS)
    level_energies = [np.square(coefficients) for coefficients in levels]
    energies = np.hstack(level_energies)
    total = energies.sum(1) + TINY
    nodes = pywt.WaveletPacket(signals, WAVELET, "periodization").get_level(PACKET_LEVEL)
    packet_energies = np.square(np.hstack([node.data for node in nodes]))
    return {
        "wavelet_entropy": _shannon_entropy(energies),
        "packet_log_energy": _log(packet_energies).mean(1),
        "packet_entropy": _shannon_entropy(packet_energies),
        **{
            f"wavelet_share_{level}": 100 * level_energies[-level].sum(1) / total
            for level in range(1, WAVELET_LEVELS + 1)
        },
    }


def named_features(signals: np.ndarray, sfreq: float) -> Columns:
    """Return the features of signals (n, samples) in µV."""
    signals = np.ascontiguousarray(signals, "f8")
    return (
        _spectral(signals, sfreq)
        | _first_mode(signals, sfreq)
        | _temporal(signals)
        | _wavelets(signals)
    )


def channel_features(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Map windows (n, channels, samples) in µV to (n, channels, 44)."""
    tables = []
    for window in windows:
        columns = named_features(window, sfreq)
        tables.append(np.column_stack(list(columns.values())))
    return np.stack(tables).astype("f4")
