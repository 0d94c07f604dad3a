"""The fine spectrum that all windows share: filters, notches and the amplifier's noise.

It is taken out before a window is analysed, and put back last. So no network has to make it.
"""

import numpy as np
from scipy import fft, ndimage, signal

from ioecog.generators.levels.analysis import MARGIN_FRAMES, pad
from ioecog.generators.levels.envelopes import frame_hop
from ioecog.generators.levels.spectrum import (
    DETAIL_POINTS,
    DETAIL_WINDOWS,
    detail_gain,
    detail_share,
    fit_detail,
    fit_spectrum,
)
from ioecog.recordings.windowing.filtering import MAINS_HZ
from ioecog.signals.measures import standardise
from ioecog.signals.windows import chunks
from ioecog.system.cores import parallel_map

DEEPEST = 2.0  # in log amplitude. To fill a deeper notch would ring at a window's ends.
SMOOTH_POINTS, CHANCE = 8, 3.0
LEAST_NOTCH, NOTCH_SIDE_HZ, NOTCH_HALF_WIDTH_HZ = 1.0, 2.0, 0.85  # the first in log amplitude
LEAST_GAP = 0.09  # 0.8 dB. To correct less would add more noise than it removes.


def _beyond(values: np.ndarray, limit: float) -> np.ndarray:
    return values * np.clip(1 - (limit / (np.abs(values) + 1e-9)) ** 4, 0, 1)


def _denoised(detail: np.ndarray) -> np.ndarray:
    """Keep what is broad, and of what is narrow only that which is beyond chance."""
    broad = ndimage.gaussian_filter1d(ndimage.median_filter(detail, 2 * SMOOTH_POINTS + 1), 3)
    narrow = detail - broad
    chance = CHANCE * np.median(np.abs(narrow[len(narrow) // 2 :])) / 0.6745
    return broad + _beyond(narrow, chance)


def shared_detail(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the log amplitude (DETAIL_POINTS,) of the detail of signals (n, samples)."""
    some = standardise(signals[:: -(-len(signals) // DETAIL_WINDOWS)]).astype("f4")
    return _denoised(fit_detail(some, fit_spectrum(some, sfreq), sfreq))


def without_detail(signals: np.ndarray, detail: np.ndarray, sfreq: float) -> np.ndarray:
    start = MARGIN_FRAMES * frame_hop(sfreq)

    def even_out(part: np.ndarray) -> np.ndarray:
        padded = pad(part.astype("f4"), sfreq)
        gains = detail_gain(np.minimum(-detail, DEEPEST), padded.shape[1])
        return fft.irfft(fft.rfft(padded) * gains)[:, start : start + part.shape[1]]

    return np.concatenate(parallel_map(even_out, chunks(signals)))


def mean_log_spectrum(signals: np.ndarray) -> np.ndarray:
    """Return the mean log amplitude (DETAIL_POINTS,), under a taper that shows a stop band."""
    n = 2 * (DETAIL_POINTS - 1)
    segment = min(n, signals.shape[1] // 2)
    power = signal.welch(signals.astype("f8"), 1, "blackmanharris", segment, nfft=n)[1]
    return 0.5 * np.log(power + 1e-16 * power.mean(1, keepdims=True)).mean(0)


def missing_detail(real: np.ndarray, made: np.ndarray, sfreq: float) -> np.ndarray:
    """Return what the detail lacks, given the `mean_log_spectrum` of real and made signals."""
    return _beyond(_denoised(real - made), LEAST_GAP) * detail_share(
        np.linspace(0, sfreq / 2, DETAIL_POINTS)
    )


def with_whole_notches(padded: np.ndarray, detail: np.ndarray, sfreq: float) -> np.ndarray:
    """Take signals (n, samples) down to nothing where the detail has a notch for the mains.

    The detail is too coarse to hold such a notch's tip, and would leave it 12 dB too shallow.
    """
    places, freqs = np.linspace(0, sfreq / 2, len(detail)), fft.rfftfreq(padded.shape[1], 1 / sfreq)
    gains = np.ones(len(freqs), "f4")
    for hz in np.unique([hz for mains in MAINS_HZ for hz in np.arange(mains, sfreq / 2, mains)]):
        before, tip, after = np.interp(hz + np.array([-1, 0, 1]) * NOTCH_SIDE_HZ, places, detail)
        if (depth := min(before, after) - tip) > LEAST_NOTCH:
            apart = np.square(freqs - hz)
            gains *= apart / (apart + NOTCH_HALF_WIDTH_HZ**2 * np.exp(-depth))
    return padded if gains.min() == 1 else fft.irfft(fft.rfft(padded) * gains, padded.shape[1])
