"""The detail of the first `pulse_gan`, at `DETAIL_POINTS` steps. See `levels.detail`."""

import numpy as np
from scipy import fft, ndimage, signal

from ioecog.generators.levels.analysis import pad, without_margins
from ioecog.generators.levels.spectrum import (
    DETAIL_FFT_SAMPLES,
    DETAIL_POINTS,
    detail_gain,
    detail_rows,
    detail_share,
    fit_detail,
    fit_spectrum,
)
from ioecog.recordings.windowing.filtering import MAINS_HZ
from ioecog.signals.measures import standardise
from ioecog.signals.windows import chunks
from ioecog.system.cores import parallel_map

MOST_BOOST = 2.0  # in log amplitude. To fill a deeper notch would ring at a window's ends.
MEDIAN_POINTS = 17  # what is narrower than this may be chance
SMOOTHING_POINTS = 3
CHANCE_SDS = 3.0
MEDIAN_DEVIATION_PER_SD = 0.6745  # of a normal distribution
LEAST_CORRECTION = 0.09  # 0.8 dB. To correct less would add more noise than it removes.
LEAST_NOTCH_DEPTH = 1.0  # in log amplitude
NOTCH_SIDE_HZ = 2.0  # a notch's depth is measured against the detail this far to each side
NOTCH_HALF_WIDTH_HZ = 0.85


def _thresholded(log_gains: np.ndarray, limit: float) -> np.ndarray:
    """Set what is within the limit to zero, and leave what is far beyond it as it is."""
    return log_gains * np.clip(1 - (limit / (np.abs(log_gains) + 1e-9)) ** 4, 0, 1)


def _denoised(detail: np.ndarray) -> np.ndarray:
    """Keep what is broad, and of what is narrow only that which is beyond chance."""
    medians = ndimage.median_filter(detail, MEDIAN_POINTS)
    broad = ndimage.gaussian_filter1d(medians, SMOOTHING_POINTS)
    narrow = detail - broad
    upper_half = narrow[len(narrow) // 2 :]
    chance = CHANCE_SDS * np.median(np.abs(upper_half)) / MEDIAN_DEVIATION_PER_SD
    return broad + _thresholded(narrow, chance)


def shared_detail(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the detail (DETAIL_POINTS,) of signals (n, samples)."""
    subset = standardise(signals[detail_rows(len(signals))]).astype("f4")
    return _denoised(fit_detail(subset, fit_spectrum(subset, sfreq), sfreq))


def without_detail(signals: np.ndarray, detail: np.ndarray, sfreq: float) -> np.ndarray:
    def remove_from(chunk: np.ndarray) -> np.ndarray:
        padded = pad(chunk.astype("f4"), sfreq)
        gains = detail_gain(np.minimum(-detail, MOST_BOOST), padded.shape[1])
        return without_margins(fft.irfft(fft.rfft(padded) * gains), chunk.shape[1], sfreq)

    return np.concatenate(parallel_map(remove_from, chunks(signals)))


def _mean_log_spectrum(signals: np.ndarray) -> np.ndarray:
    """Return the mean log amplitude (DETAIL_POINTS,), under a taper that shows a stop band."""
    segment = min(DETAIL_FFT_SAMPLES, signals.shape[1] // 2)
    _, power = signal.welch(
        signals.astype("f8"), window="blackmanharris", nperseg=segment, nfft=DETAIL_FFT_SAMPLES
    )
    return 0.5 * np.log(power + 1e-16 * power.mean(1, keepdims=True)).mean(0)


def missing_detail(real: np.ndarray, synthetic: np.ndarray, sfreq: float) -> np.ndarray:
    """Return what the detail lacks, given real and synthetic signals (n, samples)."""
    gap = _mean_log_spectrum(real) - _mean_log_spectrum(synthetic)
    correction = _thresholded(_denoised(gap), LEAST_CORRECTION)
    return correction * detail_share(np.linspace(0, sfreq / 2, DETAIL_POINTS))


def with_whole_notches(padded: np.ndarray, detail: np.ndarray, sfreq: float) -> np.ndarray:
    """Take signals (n, samples) down to nothing where the detail has a notch for the mains.

    The detail is too coarse to hold such a notch's tip, and would leave it 12 dB too shallow.
    """
    detail_hz = np.linspace(0, sfreq / 2, len(detail))
    freqs = fft.rfftfreq(padded.shape[1], 1 / sfreq)
    harmonics = np.unique([hz for mains in MAINS_HZ for hz in np.arange(mains, sfreq / 2, mains)])
    gains = np.ones(len(freqs), "f4")
    for hz in harmonics:
        around = [hz - NOTCH_SIDE_HZ, hz, hz + NOTCH_SIDE_HZ]
        below, tip, above = np.interp(around, detail_hz, detail)
        depth = min(below, above) - tip
        if depth > LEAST_NOTCH_DEPTH:
            squared_gap = np.square(freqs - hz)
            gains *= squared_gap / (squared_gap + NOTCH_HALF_WIDTH_HZ**2 * np.exp(-depth))
    if gains.min() == 1:
        return padded
    return fft.irfft(fft.rfft(padded) * gains, padded.shape[1])
