"""Do synthetic windows look like real ones in time, frequency and both?"""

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
SCALOGRAM_SFREQ = 128  # ample for 30 Hz
MORLET = "cmor1.5-1.0"
PHASE_HZ, AMPLITUDE_HZ = (0.5, 4.0), (30.0, 80.0)
QUANTILES = np.r_[0.001, 0.003, np.linspace(0.01, 0.99, 50), 0.997, 0.999]
TIME_POINTS = 400


def phase_amplitude_coupling(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return how far gamma amplitude leans to one delta phase: the mean vector length, 0 to 1."""
    transform = fft.fft(signals * signal.windows.tukey(signals.shape[1], 0.1))
    freqs = fft.fftfreq(signals.shape[1], 1 / sfreq)
    slow, fast = (
        fft.ifft(transform * ((freqs >= low) & (freqs < high)))
        for low, high in (PHASE_HZ, AMPLITUDE_HZ)
    )
    phase, amplitude = slow / (np.abs(slow) + TINY), np.abs(fast)
    phase -= phase.mean(1, keepdims=True)  # a lopsided slow wave favours some phases by itself
    return np.abs((amplitude * phase).mean(1)) / (amplitude.mean(1) + TINY)


def _window_measures(signals: np.ndarray, sfreq: float) -> np.ndarray:
    freqs, power = measures.periodogram(signals, sfreq)
    shares = [measures.band_share(freqs, power, *band) for band in SHARE_BANDS.values()]
    skew = np.abs(measures.skew_and_kurtosis(signals)[0])
    return np.column_stack(
        [signals.mean(1), signals.std(1), skew, phase_amplitude_coupling(signals, sfreq), *shares]
    )


def mean_measures(sample: Windows) -> dict[str, float]:
    """Return the means over windows of what needs no second set."""
    names = [
        "mean_uv",
        "sd_uv",
        "absolute_skew",
        "phase_amplitude_coupling",
        *(f"{b}_share" for b in SHARE_BANDS),
    ]
    values = by_chunks(lambda chunk: _window_measures(chunk, sample.sfreq), sample.signals)
    return dict(zip(names, values.mean(0).tolist(), strict=True))


def _band_levels(signals: np.ndarray, sfreq: float) -> np.ndarray:
    def levels(chunk: np.ndarray) -> np.ndarray:
        return np.column_stack(
            list(band_decibels(measures.standardise(chunk), sfreq, True).values())
        )

    return by_chunks(levels, signals).mean(0)


def spectral_error_db(real: Windows, other: Windows) -> float:
    """Return the mean gap between the sets' average spectra up to Nyquist, amplitude aside."""
    return float(np.abs(real.measured(_band_levels) - other.measured(_band_levels)).mean())


def amplitude_ratio(real: Windows, other: Windows) -> float:
    return float(np.median(other.signals.std(1)) / np.median(real.signals.std(1)))


def wasserstein_pairs(a: np.ndarray, b: np.ndarray | None, bins: int) -> np.ndarray:
    """Return the distances between amplitude histograms over [-1, 1], for all distinct pairs."""
    from scipy.spatial.distance import cdist, pdist

    def cumulative(signals: np.ndarray) -> np.ndarray:
        return by_chunks(
            lambda x: measures.histograms((peak_normalise(x) + 1) / 2, bins), signals
        ).cumsum(1)

    gaps = (
        pdist(cumulative(a), "cityblock")
        if b is None
        else cdist(cumulative(a), cumulative(b), "cityblock")
    )
    return gaps.ravel() * 2 / bins


def scalograms(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return Morlet magnitudes (n, frequencies, time) of the peak-normalised signals."""
    rate = min(sfreq, SCALOGRAM_SFREQ)
    slower = signal.resample(
        peak_normalise(signals), round(signals.shape[1] * rate / sfreq), axis=1
    )
    scales = pywt.frequency2scale(MORLET, SCALOGRAM_HZ[rate / 2 > SCALOGRAM_HZ] / rate)
    return np.abs(pywt.cwt(slower, scales, MORLET, method="fft")[0]).transpose(1, 0, 2)


def scalogram_similarity(a: np.ndarray, b: np.ndarray) -> dict[str, float]:
    span = max(a.max(), b.max()) - min(a.min(), b.min()) + TINY
    return {
        "scalogram_pearson": float(
            (measures.standardise(a.reshape(1, -1)) * measures.standardise(b.reshape(1, -1))).mean()
        ),
        "scalogram_cosine": float(np.vdot(a, b) / (np.linalg.norm(a) * np.linalg.norm(b) + TINY)),
        "scalogram_ssim": float(structural_similarity(a, b, data_range=span)),
        "scalogram_mse": float(np.square(a - b).mean()),
    }


def pair_table(
    sets: dict[str, Windows], real: str, count: int, bins: int, seed: int
) -> pd.DataFrame:
    """Return the mean and SD of each pairwise measure: every set against the real one and
    itself.
    """
    rng = np.random.default_rng(seed)
    maps = {
        n: scalograms(s.signals[rng.permutation(len(s))[:count]], s.sfreq) for n, s in sets.items()
    }
    rows = []
    for first, second in dict.fromkeys(
        [(real, name) for name in sets] + [(name, name) for name in sets]
    ):
        others = np.roll(maps[second], 1, axis=0)  # so that no window meets itself
        table = pd.DataFrame(map(scalogram_similarity, maps[first], others))
        distances = wasserstein_pairs(
            sets[first].signals, None if first == second else sets[second].signals, bins
        )
        for measure, values in {"wasserstein": distances, **dict(table.items())}.items():
            rows.append((first, second, measure, np.mean(values), np.std(values)))
    return pd.DataFrame(rows, columns=["first", "second", "measure", "mean", "sd"])


def spectrum_curve(sample: Windows) -> pd.DataFrame:
    freqs = welch(sample.signals[:1], sample.sfreq)[0]
    decibels = by_chunks(
        lambda chunk: 10 * np.log10(welch(chunk, sample.sfreq)[1] + TINY), sample.signals
    )
    return pd.DataFrame({"hz": freqs, "mean_db": decibels.mean(0), "sd_db": decibels.std(0)}).iloc[
        1:-1
    ]


def time_curve(sample: Windows) -> pd.DataFrame:
    picks = np.arange(0, sample.signals.shape[1], max(1, sample.signals.shape[1] // TIME_POINTS))
    values = peak_normalise(sample.signals)[:, picks]
    return pd.DataFrame(
        {"seconds": picks / sample.sfreq, "mean": values.mean(0), "sd": values.std(0)}
    )


def quantile_curve(sample: Windows) -> pd.DataFrame:
    return pd.DataFrame(
        {"quantile": QUANTILES, "uv": np.quantile(sample.signals[:, ::3], QUANTILES)}
    )
