"""Do synthetic windows look like real ones in time, frequency and both?"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pywt
from scipy import fft, signal
from skimage.metrics import structural_similarity

from ioecog.features.descriptors import band_decibels, welch
from ioecog.signals import measures
from ioecog.signals.measures import TINY, peak_normalise
from ioecog.signals.windows import Windows, by_chunks

SHARE_BANDS = {"slow_delta": (0.5, 2.0), "fast_delta": (2.0, 4.0)} | measures.BANDS
SCALOGRAM_HZ = np.linspace(1, 30, 30)
PHASE_HZ = (0.5, 4.0)
AMPLITUDE_HZ = (30.0, 80.0)
QUANTILES = np.r_[0.001, 0.003, np.linspace(0.01, 0.99, 50), 0.997, 0.999]
QUANTILE_STEP = 3  # every third sample is enough
TIME_POINTS = 400


class Wavelet(NamedTuple):
    name: str  # in PyWavelets
    sfreq: float  # at which it is applied; magnitudes grow with the root of this
    upsamples: bool


COMPLEX_MORLET = Wavelet("cmor1.5-1.0", 128, upsamples=False)  # ample for 30 Hz
# The thesis names only "Morlet". PyWavelets' real one, at the thesis's rate, gives MSEs of the
# published order.
THESIS_MORLET = Wavelet("morl", 512, upsamples=True)


def phase_amplitude_coupling(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return how far gamma amplitude leans to one delta phase: the mean vector length, 0 to 1."""
    transform = fft.fft(signals * signal.windows.tukey(signals.shape[1], 0.1))
    freqs = fft.fftfreq(signals.shape[1], 1 / sfreq)

    def analytic_signal(low_hz: float, high_hz: float) -> np.ndarray:
        in_band = (freqs >= low_hz) & (freqs < high_hz)
        return fft.ifft(transform * in_band)

    slow = analytic_signal(*PHASE_HZ)
    phase = slow / (np.abs(slow) + TINY)
    phase -= phase.mean(1, keepdims=True)  # a lopsided slow wave favours some phases by itself
    amplitude = np.abs(analytic_signal(*AMPLITUDE_HZ))
    return np.abs((amplitude * phase).mean(1)) / (amplitude.mean(1) + TINY)


def _window_measures(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return (n, measures), in the order in which `mean_measures` names them."""
    freqs, power = measures.periodogram(signals, sfreq)
    shares = [measures.band_share(freqs, power, *band) for band in SHARE_BANDS.values()]
    skew, _ = measures.skew_and_kurtosis(signals)
    coupling = phase_amplitude_coupling(signals, sfreq)
    return np.column_stack([signals.mean(1), signals.std(1), np.abs(skew), coupling, *shares])


def mean_measures(windows: Windows) -> dict[str, float]:
    """Return the measures that need no second set, averaged over windows."""
    names = ["mean_uv", "sd_uv", "absolute_skew", "phase_amplitude_coupling"]
    names += [f"{band}_share" for band in SHARE_BANDS]
    by_window = by_chunks(lambda chunk: _window_measures(chunk, windows.sfreq), windows.signals)
    return dict(zip(names, by_window.mean(0).tolist(), strict=True))


def _mean_band_decibels(signals: np.ndarray, sfreq: float) -> np.ndarray:
    def decibels(chunk: np.ndarray) -> np.ndarray:
        by_band = band_decibels(measures.standardise(chunk), sfreq, to_nyquist=True)
        return np.column_stack(list(by_band.values()))

    return by_chunks(decibels, signals).mean(0)


def spectral_error_db(real: Windows, other: Windows) -> float:
    """Return the mean gap between the sets' average spectra up to Nyquist, amplitude aside."""
    gaps = real.measured(_mean_band_decibels) - other.measured(_mean_band_decibels)
    return float(np.abs(gaps).mean())


def amplitude_ratio(real: Windows, other: Windows) -> float:
    return float(np.median(other.signals.std(1)) / np.median(real.signals.std(1)))


def wasserstein_pairs(first: np.ndarray, second: np.ndarray | None, bins: int) -> np.ndarray:
    """Return the distances between amplitude histograms over [-1, 1], for all pairs of windows.

    Without a second set, the pairs are the distinct ones within the first.
    """
    from scipy.spatial.distance import cdist, pdist

    def histograms(signals: np.ndarray) -> np.ndarray:
        return measures.histograms((peak_normalise(signals) + 1) / 2, bins)

    first_cdfs = by_chunks(histograms, first).cumsum(1)
    if second is None:
        gaps = pdist(first_cdfs, "cityblock")
    else:
        second_cdfs = by_chunks(histograms, second).cumsum(1)
        gaps = cdist(first_cdfs, second_cdfs, "cityblock")
    return gaps.ravel() * 2 / bins  # times the width of a bin


def scalograms(signals: np.ndarray, sfreq: float, wavelet: Wavelet = COMPLEX_MORLET) -> np.ndarray:
    """Return Morlet magnitudes (n, frequencies, time) of the peak-normalised signals."""
    new_sfreq = wavelet.sfreq if wavelet.upsamples else min(sfreq, wavelet.sfreq)
    samples = round(signals.shape[1] * new_sfreq / sfreq)
    resampled = signal.resample(peak_normalise(signals), samples, axis=1)
    freqs = SCALOGRAM_HZ[min(sfreq, new_sfreq) / 2 > SCALOGRAM_HZ]
    scales = pywt.frequency2scale(wavelet.name, freqs / new_sfreq)
    coefficients, _ = pywt.cwt(resampled, scales, wavelet.name, method="fft")
    return np.abs(coefficients).transpose(1, 0, 2)


def scalogram_similarity(first: np.ndarray, second: np.ndarray) -> dict[str, float]:
    first_z = measures.standardise(first.reshape(1, -1))
    second_z = measures.standardise(second.reshape(1, -1))
    norms = np.linalg.norm(first) * np.linalg.norm(second) + TINY
    span = max(first.max(), second.max()) - min(first.min(), second.min()) + TINY
    return {
        "scalogram_pearson": float((first_z * second_z).mean()),
        "scalogram_cosine": float(np.vdot(first, second) / norms),
        "scalogram_ssim": float(structural_similarity(first, second, data_range=span)),
        "scalogram_mse": float(np.square(first - second).mean()),
    }


def pair_table(
    sets: dict[str, Windows],
    reference: str,
    scalogram_count: int,
    bins: int,
    seed: int,
    wavelet: Wavelet = COMPLEX_MORLET,
) -> pd.DataFrame:
    """Return each pairwise measure's mean and SD, for every set with the reference and itself."""
    rng = np.random.default_rng(seed)
    scalograms_by_set = {}
    for name, windows in sets.items():
        picks = rng.permutation(len(windows))[:scalogram_count]
        scalograms_by_set[name] = scalograms(windows.signals[picks], windows.sfreq, wavelet)
    pairs = [(reference, name) for name in sets]
    pairs += [(name, name) for name in sets if name != reference]
    rows = []
    for first, second in pairs:
        shifted = np.roll(scalograms_by_set[second], 1, axis=0)  # so that no window meets itself
        similarities = pd.DataFrame(map(scalogram_similarity, scalograms_by_set[first], shifted))
        second_signals = None if first == second else sets[second].signals
        distances = wasserstein_pairs(sets[first].signals, second_signals, bins)
        for measure, by_pair in [("wasserstein", distances), *similarities.items()]:
            rows.append((first, second, measure, np.mean(by_pair), np.std(by_pair)))
    return pd.DataFrame(rows, columns=["first", "second", "measure", "mean", "sd"])


def spectrum_curve(windows: Windows) -> pd.DataFrame:
    def decibels(chunk: np.ndarray) -> np.ndarray:
        _, power = welch(chunk, windows.sfreq)
        return 10 * np.log10(power + TINY)

    freqs, _ = welch(windows.signals[:1], windows.sfreq)
    spectra = by_chunks(decibels, windows.signals)
    curve = pd.DataFrame({"hz": freqs, "mean_db": spectra.mean(0), "sd_db": spectra.std(0)})
    return curve.iloc[1:-1]  # without 0 Hz and Nyquist


def time_curve(windows: Windows) -> pd.DataFrame:
    samples = windows.signals.shape[1]
    picks = np.arange(0, samples, max(1, samples // TIME_POINTS))
    normalised = peak_normalise(windows.signals)[:, picks]
    return pd.DataFrame(
        {"seconds": picks / windows.sfreq, "mean": normalised.mean(0), "sd": normalised.std(0)}
    )


def quantile_curve(windows: Windows) -> pd.DataFrame:
    microvolts = np.quantile(windows.signals[:, ::QUANTILE_STEP], QUANTILES)
    return pd.DataFrame({"quantile": QUANTILES, "uv": microvolts})
