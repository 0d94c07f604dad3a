"""The detail: the fine spectrum that all windows share, such as notches and a filter's roll-off.

It is taken out before a window is analysed, and put back last. So no network has to make it.
It is a log amplitude at `POINTS` even steps from 0 Hz to Nyquist. It is 0 wherever the windows do
not agree on another value, or it would give every signal the training set's chance ripples.
"""

import math

import numpy as np
from scipy import fft, ndimage, signal

from ioecog.generators.levels.analysis import pad, without_margins
from ioecog.generators.levels.spectrum import detail_gain, detail_share, fit_spectrum, gain
from ioecog.signals.windows import at_most, chunks
from ioecog.system.cores import parallel_map

POINTS = 4097  # fine enough for the tip of a notch
FFT_SAMPLES = 2 * (POINTS - 1)
MOST_FITTED_SAMPLES = 2**22
MOST_FITTED_WINDOWS = 512
SMOOTHING_POINTS = (0, 2, 6, 18, 54, 162)  # the scales at which the windows may agree
CHANCE_ERRORS = 3.0  # standard errors that a gap must exceed
BATCHES = 24  # of windows, whose means give those errors
MOST_BOOST = 1.0  # in log amplitude. To undo a deeper notch would ring at a window's ends.
LOG_BIAS = -np.euler_gamma / 2  # of the mean log amplitude of Gaussian noise


def log_spectra(signals: np.ndarray) -> np.ndarray:
    """Return each signal's log amplitude (n, POINTS), under a taper that shows a stop band."""
    segment = min(FFT_SAMPLES, signals.shape[1])
    count = math.ceil(signals.shape[1] / segment)
    starts = np.linspace(0, signals.shape[1] - segment, count).astype(int)
    taper = signal.windows.hann(segment, sym=False)
    centred = signals - signals.mean(1, keepdims=True, dtype="f8")
    segments = np.lib.stride_tricks.sliding_window_view(centred, segment, axis=1)[:, starts]
    power = np.square(abs(fft.rfft(segments * taper, FFT_SAMPLES))) / np.square(taper).sum()
    return 0.5 * np.log(power + 1e-16 * power.mean(2, keepdims=True)).mean(1)


def _smoothed(spectra: np.ndarray, sd_points: int) -> np.ndarray:
    """Apply a Gaussian filter, mirrored at 0 Hz and at Nyquist."""
    radians_per_point = np.linspace(0, np.pi, POINTS)
    return fft.idct(fft.dct(spectra, 1) * np.exp(-np.square(sd_points * radians_per_point) / 2), 1)


def sure_mean(gaps: np.ndarray) -> np.ndarray:
    """Return the mean of gaps (n, POINTS) between spectra, at each scale only where it is sure."""
    batches = np.array([rows.mean(0) for rows in np.array_split(gaps, min(BATCHES, len(gaps)))])
    smooth = [_smoothed(batches, points) for points in SMOOTHING_POINTS]
    sure = np.zeros(POINTS)
    for finer, coarser, points in zip(smooth, [*smooth[1:], 0], SMOOTHING_POINTS, strict=True):
        scale = finer - coarser
        # A variance from so few batches is itself rough, so it is averaged over its surroundings.
        variance = ndimage.uniform_filter1d(scale.var(0), 8 * points + 17, mode="mirror")
        chance = CHANCE_ERRORS**2 * variance / max(1, len(batches) - 1)
        mean = scale.mean(0)
        sure += mean * np.clip(1 - np.square(chance / (np.square(mean) + 1e-12)), 0, 1)
    return sure


def shared_detail(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the detail (POINTS,) that signals (n, samples) have beyond their smooth spectra."""
    count = int(np.clip(MOST_FITTED_SAMPLES // signals.shape[1], 2, MOST_FITTED_WINDOWS))
    rows = at_most(count, len(signals), 0)
    centred = signals[rows] - signals[rows].mean(1, keepdims=True)
    smooth = np.log(gain(fit_spectrum(centred, sfreq), FFT_SAMPLES, sfreq)) + LOG_BIAS
    equipment_share = detail_share(np.linspace(0, sfreq / 2, POINTS))
    return sure_mean(log_spectra(centred) - smooth) * equipment_share


def without_detail(signals: np.ndarray, detail: np.ndarray, sfreq: float) -> np.ndarray:
    """Undo the detail. Where it is too deep for that, noise of the smooth spectrum fills in."""
    boost = np.minimum(-detail, MOST_BOOST)

    def remove_from(job: tuple[int, np.ndarray]) -> np.ndarray:
        number, chunk = job
        mean = chunk.mean(1, keepdims=True)
        centred = (chunk - mean).astype("f4")
        padded = pad(centred, sfreq)
        length = padded.shape[1]
        white = np.random.default_rng(number).standard_normal(padded.shape, "f4")
        lacking = np.sqrt(1 - np.square(detail_gain(detail + boost, length)).clip(0, 1))
        filling = fft.rfft(white) * lacking * gain(fit_spectrum(centred, sfreq), length, sfreq)
        whole = fft.irfft(fft.rfft(padded) * detail_gain(boost, length) + filling, length)
        cut = without_margins(whole, chunk.shape[1], sfreq)
        return cut - cut.mean(1, keepdims=True) + mean

    return np.concatenate(parallel_map(remove_from, list(enumerate(chunks(signals)))))
