"""The 44 features per channel of the paper's table 2. Powers and energies are logarithms."""

import antropy
import numpy as np
import pywt
from PyEMD import EMD
from scipy import special, stats

from ioecog.features.descriptors import welch
from ioecog.signals.measures import BANDS, TINY

WAVELET, LEVELS, PACKET_LEVEL = "db4", 5, 3
SIFTS = 5
ORDERS = (3, 4, 5, 6)  # of the permutation entropy

Columns = dict[str, np.ndarray]


def _log(values: np.ndarray) -> np.ndarray:
    return np.log(values + TINY)


def _shannon(energies: np.ndarray) -> np.ndarray:
    return special.entr(energies / (energies.sum(1, keepdims=True) + TINY)).sum(1)


def _spectral(signals: np.ndarray, sfreq: float) -> Columns:
    freqs, power = welch(signals, sfreq)
    columns, total = {}, power.sum(1) + TINY
    for band, (low, high) in BANDS.items():
        inside = power[:, (freqs >= low) & (freqs < high)]
        columns[f"{band}_density"] = _log(inside.sum(1) / max(1, inside.shape[1]))
        columns[f"{band}_power"] = _log(inside.sum(1) * freqs[1])
        columns[f"{band}_share"] = inside.sum(1) / total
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
    """Return the successive decomposition index, from the mean size and half-differences."""
    samples, plus = signals.shape[1], np.abs(signals).mean(1)
    rest = signals[:, : 2 ** int(np.log2(samples))]
    while rest.shape[1] > 1:
        rest = (rest[:, ::2] - rest[:, 1::2]) / 2
    minus = rest[:, 0]
    determinant = plus * (plus + minus) / 2 - minus * (plus - minus) / 2
    return np.log10(samples / np.log2(samples) * determinant + TINY)


def _in_time(signals: np.ndarray) -> Columns:
    mobility, complexity = antropy.hjorth_params(signals, axis=1)
    energy, variance = np.square(signals), _log(signals.var(1))
    # Without two like stretches it is infinite, and gets its upper bound.
    sample_entropy = np.fmin(
        [antropy.sample_entropy(row) for row in signals], 2 * np.log(signals.shape[1])
    )
    return {
        "skewness": stats.skew(signals, 1),
        "variance": variance,
        "kurtosis": _log(stats.kurtosis(signals, 1, fisher=False)),
        "sample_entropy": sample_entropy,
        **{
            f"permutation_entropy_{order}": np.array(
                [antropy.perm_entropy(row, order, normalize=True) for row in signals]
            )
            for order in ORDERS
        },
        "hjorth_activity": variance,
        "hjorth_mobility": mobility,
        "hjorth_complexity": complexity,
        "decomposition_index": decomposition_index(signals),
        "mean_energy": _log(energy.mean(1)),
        "cumulative_energy": _log(energy.cumsum(1).mean(1)),
    }


def _wavelets(signals: np.ndarray) -> Columns:
    levels = [np.square(own) for own in pywt.wavedec(signals, WAVELET, "periodization", LEVELS)]
    nodes = pywt.WaveletPacket(signals, WAVELET, "periodization").get_level(PACKET_LEVEL)
    packets, every = np.square(np.hstack([node.data for node in nodes])), np.hstack(levels)
    return {
        "wavelet_entropy": _shannon(every),
        "packet_log_energy": _log(packets).mean(1),
        "packet_entropy": _shannon(packets),
        **{
            f"wavelet_share_{level}": 100 * levels[-level].sum(1) / (every.sum(1) + TINY)
            for level in range(1, LEVELS + 1)
        },
    }


def named_features(signals: np.ndarray, sfreq: float) -> Columns:
    """Return the features of signals (n, samples) in µV."""
    signals = np.ascontiguousarray(signals, "f8")
    return (
        _spectral(signals, sfreq)
        | _first_mode(signals, sfreq)
        | _in_time(signals)
        | _wavelets(signals)
    )


def channel_features(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Map windows (n, channels, samples) in µV to (n, channels, 44)."""
    return np.stack(
        [np.column_stack(list(named_features(w, sfreq).values())) for w in windows]
    ).astype("f4")
