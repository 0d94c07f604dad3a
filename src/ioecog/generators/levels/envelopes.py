"""Band envelopes of a whitened signal, and noise that follows given envelopes.

Envelopes are log amplitudes of shape (n, frames, bands). Frame k is centred on sample k * hop.
Each band is handled at the lowest rate that holds it, so the cost barely grows with the bands.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ioecog.generators.levels.spectrum import warped_position

FRAME_SECONDS = 0.075
BAND_SPACING = 0.56  # in log(f + 2 Hz): 8 bands at 200 Hz, 10 at 512 Hz
FLOOR = 0.1  # added to relative power, so that chance troughs do not dominate the logarithm
DEPTH = 0.02  # the lowest relative power that is imposed
RELAXATION = 0.8  # the exponent of a power ratio that gives a gain; 0.5 would be exact


def frame_hop(sfreq: float) -> int:
    """Return the samples per frame: the power of two nearest `FRAME_SECONDS`."""
    return max(4, 2 ** round(np.log2(FRAME_SECONDS * sfreq)))


def band_count(sfreq: float) -> int:
    return max(4, round(np.log1p(sfreq / 4) / BAND_SPACING) + 1)


@lru_cache(maxsize=8)
def band_weights(n: int, sfreq: float, count: int) -> np.ndarray:
    """Return each band's gain (count, bins) in an n-point real FFT. The squares sum to one."""
    distance = warped_position(n, sfreq, count, offset_hz=2.0) - np.arange(count)[:, None]
    return np.where(np.abs(distance) < 1, np.cos(np.pi / 2 * distance), 0).astype("f4")


class _Band(NamedTuple):
    bins: slice
    weights: np.ndarray  # their squares sum to one over the bands
    ramps: np.ndarray  # (2, band samples per frame): the pull of this frame and of the next
    scale: float  # gives white noise of unit variance a power of one


@lru_cache(maxsize=8)
def _bands(n: int, sfreq: float) -> list[_Band]:
    count, frames = band_count(sfreq), n // frame_hop(sfreq)
    position = warped_position(n, sfreq, count, offset_hz=2.0)
    bands = []
    for centre in range(count):
        inside = np.flatnonzero(np.abs(position - centre) < 1)
        weights = np.cos(np.pi / 2 * (position[inside] - centre)).astype("f4")
        # The spare half frame rate takes the side bands of amplitude modulation.
        per_frame = fft.next_fast_len(max(2, int(np.ceil(len(inside) / frames + 0.5))))
        rising = np.arange(per_frame, dtype="f4") / per_frame
        scale = frames * per_frame / float(np.sqrt(n * np.square(weights).sum()))
        bins = slice(inside[0], inside[-1] + 1)
        bands.append(_Band(bins, weights, np.stack([1 - rising, rising]), scale))
    return bands


def _analytic(transform: np.ndarray, band: _Band, frames: int) -> np.ndarray:
    """Return a band's complex signal as (n, frames, band samples per frame)."""
    per_frame = band.ramps.shape[1]
    series = fft.ifft(transform[:, band.bins] * (band.weights * band.scale), frames * per_frame)
    return series.reshape(-1, frames, per_frame)


def _frame_power(analytic: np.ndarray, band: _Band) -> np.ndarray:
    pooled = (np.square(analytic.real) + np.square(analytic.imag)) @ band.ramps.T
    return (pooled[..., 0] + np.roll(pooled[..., 1], 1, axis=1)) / band.ramps.shape[1]


def band_power(white: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the power (n, frames, bands) of whitened signals (n, frames * hop)."""
    transform, frames = fft.rfft(white), white.shape[1] // frame_hop(sfreq)
    bands = _bands(white.shape[1], sfreq)
    return np.stack([_frame_power(_analytic(transform, b, frames), b) for b in bands], -1)


def to_envelopes(power: np.ndarray) -> np.ndarray:
    return 0.5 * np.log(power / power.mean(1, keepdims=True) + FLOOR)


def impose_envelopes(
    transform: np.ndarray, envelopes: np.ndarray, sfreq: float, rounds: int
) -> np.ndarray:
    """Rescale each band of a real FFT over time, so that it follows the envelopes.

    Bands and frames overlap, so one rescaling falls short. It is therefore overdone, and repeated.
    """
    frames, shaped = envelopes.shape[1], transform
    bands = _bands(frames * frame_hop(sfreq), sfreq)
    wanted = np.maximum(np.exp(2 * np.moveaxis(envelopes, -1, 0)) - FLOOR, 0) + DEPTH
    levels: dict[int, np.ndarray] = {}
    for _ in range(rounds):
        transform, shaped = shaped, np.zeros_like(shaped)
        for index, band in enumerate(bands):
            analytic = _analytic(transform, band, frames)
            power = _frame_power(analytic, band)
            level = levels.setdefault(index, power.mean(1, keepdims=True))
            gain = (wanted[index] / (power / level + DEPTH)) ** RELAXATION
            analytic *= np.stack([gain, np.roll(gain, -1, axis=1)], -1) @ band.ramps
            back = fft.fft(analytic.reshape(len(gain), -1))[:, : len(band.weights)]
            shaped[:, band.bins] += back * (band.weights / band.scale)
    return shaped


def match_burstiness(envelopes: np.ndarray, mean_log: np.ndarray) -> np.ndarray:
    """Stretch and shift each band's envelope to unit power and the time mean (n, bands).

    At a fixed power, a lower mean of the logarithm is a burstier band. Networks pull towards
    the average window; this restores the differences between windows.
    """
    centred = np.ascontiguousarray(np.moveaxis(envelopes - envelopes.mean(1, keepdims=True), 1, 2))
    wanted = np.maximum(np.log1p(FLOOR) - 2 * mean_log, 1e-2)[..., None].astype("f4")
    stretch = np.ones_like(wanted)
    for _ in range(4):  # Newton's method on a convex function
        power = np.exp(2 * stretch * centred)
        total = power.mean(2, keepdims=True)
        slope = 2 * (power * centred).mean(2, keepdims=True) / total
        stretch = np.clip(stretch - (np.log(total) - wanted) / (slope + 1e-6), 0.5, 2.0)
    stretched = stretch * centred
    level = 0.5 * np.log(np.exp(2 * stretched).mean(2, keepdims=True) / (1 + FLOOR))
    return np.moveaxis(stretched - level, 1, 2)
