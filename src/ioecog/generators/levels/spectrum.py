"""A window's smooth spectrum, and the minimum-phase filters that remove and restore it.

A spectrum here is a log amplitude at `KNOTS` frequencies, linearly interpolated between them.
White noise of unit variance has the spectrum 0.
"""

from functools import lru_cache

import numpy as np
from scipy import fft, signal, sparse

KNOTS = 40
# Zero-padding to this length leaves a frequency bin under the narrowest knot.
SHORTEST_SECONDS = 16.0
DETAIL_POINTS, DETAIL_FROM_HZ, DETAIL_WINDOWS = 1025, 35.0, 400


def warped_position(n: int, sfreq: float, count: int, offset_hz: float) -> np.ndarray:
    """Place each bin of an n-point real FFT on 0..count-1, evenly in log(f + offset)."""
    warped = np.log1p(fft.rfftfreq(n, 1 / sfreq) / offset_hz)
    return warped / np.log1p(sfreq / 2 / offset_hz) * (count - 1)


def knot_hz(sfreq: float) -> np.ndarray:
    return 2 * np.expm1(np.linspace(0, np.log1p(sfreq / 4), KNOTS))


@lru_cache(maxsize=8)
def _triangles(n: int, sfreq: float) -> sparse.csr_array:
    """Return the (bins, KNOTS) matrix that interpolates knots to the bins of an n-point FFT."""
    position = warped_position(n, sfreq, KNOTS, offset_hz=2.0)
    lower = np.minimum(position.astype(int), KNOTS - 2)
    above = (position - lower).astype("f4")
    columns = np.stack([lower, lower + 1], 1).ravel()
    weights = np.stack([1 - above, above], 1).ravel()
    starts = np.arange(0, len(weights) + 1, 2)
    return sparse.csr_array((weights, columns, starts), shape=(len(position), KNOTS))


def fit_spectrum(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the spectrum (n, KNOTS) whose inverse filter whitens each signal (n, samples)."""
    n = fft.next_fast_len(max(signals.shape[1], int(SHORTEST_SECONDS * sfreq)), real=True)
    taper = signal.windows.tukey(signals.shape[1], 0.05).astype("f4")
    power = np.abs(fft.rfft(signals * taper, n)).T ** 2 / np.square(taper).sum()
    power = np.ascontiguousarray(power + 1e-10 * power.mean(0))
    triangles = _triangles(n, sfreq)
    area = triangles.sum(0)[:, None]
    spectrum = 0.5 * np.log(triangles.T @ power / area)
    # One average blunts peaks and steep slopes, so what it leaves is fitted again.
    for _ in range(2):
        left = power * np.exp(-2 * (triangles @ spectrum))
        spectrum += 0.5 * np.log(triangles.T @ left / area)
    return spectrum.T.astype("f4")


def _log_gain(spectrum: np.ndarray, n: int, sfreq: float) -> np.ndarray:
    return np.ascontiguousarray((_triangles(n, sfreq) @ spectrum.T).T, "f4")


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
    filters.real, filters.imag = np.cos(phase), np.sin(phase)
    return filters * np.exp(log_gain)


@lru_cache(maxsize=2)
def knot_matrices(n: int, sfreq: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return what averages bins to knots (bins, KNOTS), and each knot's log gain and phase.

    The last two are (KNOTS, bins). With these, `fit_spectrum` and `response` are products, which a
    gradient can pass through.
    """
    triangles = _triangles(n, sfreq).toarray() + 1e-9
    log_filters = np.log(response(np.eye(KNOTS, dtype="f4"), n, sfreq))
    return triangles / triangles.sum(0), log_filters.real.copy(), log_filters.imag.copy()


def colour(signals: np.ndarray, spectrum: np.ndarray, sfreq: float) -> np.ndarray:
    """Filter signals (n, even samples) by their spectra, circularly. `-spectrum` undoes it."""
    n = signals.shape[1]
    return fft.irfft(fft.rfft(signals) * response(spectrum, n, sfreq), n)


def fit_detail(signals: np.ndarray, spectra: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the log amplitude that all windows share and the knots are too coarse for.

    That is the amplifier's and the filters' doing: mains notches and the fall towards Nyquist.
    """
    n, picks = 2 * (DETAIL_POINTS - 1), slice(None, None, -(-len(signals) // DETAIL_WINDOWS))
    freqs, power = signal.welch(signals[picks], sfreq, nperseg=min(n, signals.shape[1]), nfft=n)
    left = (
        power
        * sfreq
        / 2
        / signals[picks].var(1, keepdims=True)
        / gain(spectra[picks], n, sfreq) ** 2
    )
    left[:, -1] *= 2  # Welch's method counts Nyquist once
    # The mean keeps each knot's power; the cap keeps one humming channel from setting the rest.
    detail = 0.5 * np.log(np.minimum(left, np.quantile(left, 0.95, axis=0)).mean(0) + 1e-12)
    return detail * detail_share(freqs)


def detail_share(freqs: np.ndarray) -> np.ndarray:
    """Return 1 where a fine spectrum is the equipment's, and 0 where it is the brain's."""
    return np.clip(freqs / DETAIL_FROM_HZ - 1, 0, 0.2) * 5


def detail_gain(detail: np.ndarray, n: int) -> np.ndarray:
    return np.exp(
        np.interp(2 * fft.rfftfreq(n), np.linspace(0, 1, len(detail)), detail), dtype="f4"
    )
