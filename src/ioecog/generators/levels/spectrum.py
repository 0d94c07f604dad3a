"""A window's smooth spectrum, and the minimum-phase filters that remove and restore it.

A spectrum here is a log amplitude at `KNOTS` frequencies, linearly interpolated between them.
White noise of unit variance has the spectrum 0. What the knots are too coarse for is the *detail*,
a log amplitude at `DETAIL_POINTS` even steps from 0 Hz to Nyquist.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, signal, sparse

KNOTS = 40
WARP_OFFSET_HZ = 2.0  # knots and bands are evenly spaced in log(f + this)
# Zero-padding to this length leaves a frequency bin under the narrowest knot.
SHORTEST_SECONDS = 16.0
TAPERED_SHARE = 0.05  # of a window, at both ends together
REFITS = 2

DETAIL_POINTS = 1025
DETAIL_FFT_SAMPLES = 2 * (DETAIL_POINTS - 1)
DETAIL_FROM_HZ = 35.0
DETAIL_WINDOWS = 400  # the most that the detail is fitted to
DETAIL_CAP_QUANTILE = 0.95


def warped_position(n: int, sfreq: float, count: int) -> np.ndarray:
    """Return where each bin of an n-point real FFT lies among so many knots: 0 to count - 1."""
    warped = np.log1p(fft.rfftfreq(n, 1 / sfreq) / WARP_OFFSET_HZ)
    return warped / np.log1p(sfreq / 2 / WARP_OFFSET_HZ) * (count - 1)


def knot_hz(sfreq: float) -> np.ndarray:
    warped_nyquist = np.log1p(sfreq / 2 / WARP_OFFSET_HZ)
    return WARP_OFFSET_HZ * np.expm1(np.linspace(0, warped_nyquist, KNOTS))


def between_knots(n: int, sfreq: float, knots: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the knot below each bin of an n-point real FFT, and the weight of the knot above."""
    position = warped_position(n, sfreq, knots)
    lower_knot = np.minimum(position.astype(int), knots - 2)
    return lower_knot, (position - lower_knot).astype("f4")


@lru_cache(maxsize=8)
def _interpolation(n: int, sfreq: float) -> sparse.csr_array:
    """Return the (bins, KNOTS) matrix that interpolates knots to the bins of an n-point FFT."""
    lower_knot, upper_weight = between_knots(n, sfreq, KNOTS)
    columns = np.stack([lower_knot, lower_knot + 1], 1).ravel()
    weights = np.stack([1 - upper_weight, upper_weight], 1).ravel()
    row_starts = np.arange(0, len(weights) + 1, 2)
    return sparse.csr_array((weights, columns, row_starts), shape=(len(lower_knot), KNOTS))


def edge_taper(samples: int) -> np.ndarray:
    return signal.windows.tukey(samples, TAPERED_SHARE).astype("f4")


def fit_spectrum(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the spectrum (n, KNOTS) whose inverse filter whitens each signal (n, samples)."""
    n = fft.next_fast_len(max(signals.shape[1], int(SHORTEST_SECONDS * sfreq)), real=True)
    taper = edge_taper(signals.shape[1])
    power = np.abs(fft.rfft(signals * taper, n)).T ** 2 / np.square(taper).sum()
    power = np.ascontiguousarray(power + 1e-10 * power.mean(0))
    interpolation = _interpolation(n, sfreq)
    bins_per_knot = interpolation.sum(0)[:, None]
    spectrum = 0.5 * np.log(interpolation.T @ power / bins_per_knot)
    # One average blunts peaks and steep slopes, so its residual is fitted again.
    for _ in range(REFITS):
        residual = power * np.exp(-2 * (interpolation @ spectrum))
        spectrum += 0.5 * np.log(interpolation.T @ residual / bins_per_knot)
    return spectrum.T.astype("f4")


def _log_gain(spectrum: np.ndarray, n: int, sfreq: float) -> np.ndarray:
    return np.ascontiguousarray((_interpolation(n, sfreq) @ spectrum.T).T, "f4")


def gain(spectrum: np.ndarray, n: int, sfreq: float) -> np.ndarray:
    """Return each spectrum's amplitude at the bins of an n-point real FFT."""
    return np.exp(_log_gain(spectrum, n, sfreq))


def response(spectrum: np.ndarray, n: int, sfreq: float) -> np.ndarray:
    """Return the minimum-phase filter (rows, n // 2 + 1) of each spectrum, for an even n.

    A causal filter keeps a spike's onset sharp, where a zero-phase one would ring before it.
    """
    log_gain = _log_gain(spectrum, n, sfreq)
    cepstrum = fft.irfft(log_gain, n)
    cepstrum[:, n // 2 :] = 0
    phase = 2 * fft.rfft(cepstrum).imag
    filters = np.empty(phase.shape, "c8")
    filters.real = np.cos(phase)
    filters.imag = np.sin(phase)
    return filters * np.exp(log_gain)


class KnotMatrices(NamedTuple):
    """`fit_spectrum` and `response` as matrix products, which a gradient can pass through."""

    averages: np.ndarray  # (bins, KNOTS): from the power at each bin to that at each knot
    log_gains: np.ndarray  # (KNOTS, bins): from a spectrum to its filter's log gain
    phases: np.ndarray  # (KNOTS, bins): from a spectrum to its filter's phase


@lru_cache(maxsize=2)
def knot_matrices(n: int, sfreq: float) -> KnotMatrices:
    weights = _interpolation(n, sfreq).toarray() + 1e-9
    log_filters = np.log(response(np.eye(KNOTS, dtype="f4"), n, sfreq))
    return KnotMatrices(weights / weights.sum(0), log_filters.real.copy(), log_filters.imag.copy())


def colour(signals: np.ndarray, spectrum: np.ndarray, sfreq: float) -> np.ndarray:
    """Filter signals (n, even samples) by their spectra, circularly. `-spectrum` undoes it."""
    n = signals.shape[1]
    return fft.irfft(fft.rfft(signals) * response(spectrum, n, sfreq), n)


def detail_rows(windows: int) -> slice:
    """Return the evenly spaced windows, of so many, that the detail is fitted to."""
    return slice(None, None, math.ceil(windows / DETAIL_WINDOWS))


def fit_detail(signals: np.ndarray, spectra: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the log amplitude that all windows share and the knots are too coarse for.

    That is the amplifier's and the filters' doing: mains notches and the fall towards Nyquist.
    """
    rows = detail_rows(len(signals))
    segment = min(DETAIL_FFT_SAMPLES, signals.shape[1])
    freqs, density = signal.welch(signals[rows], sfreq, nperseg=segment, nfft=DETAIL_FFT_SAMPLES)
    power = density * sfreq / 2 / signals[rows].var(1, keepdims=True)  # 1 for white noise
    residual = power / gain(spectra[rows], DETAIL_FFT_SAMPLES, sfreq) ** 2
    residual[:, -1] *= 2  # Welch's method counts Nyquist once
    # The mean keeps each knot's power; the cap keeps one humming channel from setting the rest.
    cap = np.quantile(residual, DETAIL_CAP_QUANTILE, axis=0)
    detail = 0.5 * np.log(np.minimum(residual, cap).mean(0) + 1e-12)
    return detail * detail_share(freqs)


def detail_share(freqs: np.ndarray) -> np.ndarray:
    """Return 0 where a fine spectrum is the brain's, and 1 where it is the equipment's.

    It rises from `DETAIL_FROM_HZ` to a fifth above that.
    """
    return np.clip(freqs / DETAIL_FROM_HZ - 1, 0, 0.2) * 5


def detail_gain(detail: np.ndarray, n: int) -> np.ndarray:
    """Return the detail's amplitude at the bins of an n-point real FFT."""
    share_of_nyquist = 2 * fft.rfftfreq(n)
    log_gain = np.interp(share_of_nyquist, np.linspace(0, 1, len(detail)), detail)
    return np.exp(log_gain, dtype="f4")
