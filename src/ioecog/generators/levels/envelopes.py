"""Band envelopes of a whitened signal, and noise that follows given envelopes.

Envelopes are log amplitudes of shape (n, frames, bands). Frame k is centred on sample k * hop.
Each band is handled at the lowest rate that holds it, so the cost barely grows with the bands.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ioecog.generators.levels.spectrum import WARP_OFFSET_HZ, warped_position

FRAME_SECONDS = 0.075
SHORTEST_HOP = 4
BAND_SPACING = 0.56  # in log(f + 2 Hz): 8 bands at 200 Hz, 10 at 512 Hz
FEWEST_BANDS = 4
FLOOR = 0.1  # added to relative power, so that chance troughs do not dominate the logarithm
LOWEST_POWER = 0.02  # that is imposed, relative to the band's mean
GAIN_EXPONENT = 0.8  # turns a ratio of powers into a gain; 0.5 would be exact
NEWTON_STEPS = 4
STRETCH_LIMITS = (0.5, 2.0)


def frame_hop(sfreq: float) -> int:
    """Return the samples per frame: the power of two nearest `FRAME_SECONDS`."""
    return max(SHORTEST_HOP, 2 ** round(np.log2(FRAME_SECONDS * sfreq)))


def band_count(sfreq: float) -> int:
    warped_nyquist = np.log1p(sfreq / 2 / WARP_OFFSET_HZ)
    return max(FEWEST_BANDS, round(warped_nyquist / BAND_SPACING) + 1)


@lru_cache(maxsize=8)
def band_weights(n: int, sfreq: float, count: int) -> np.ndarray:
    """Return each band's gain (count, bins) in an n-point real FFT. The squares sum to one."""
    distance = warped_position(n, sfreq, count) - np.arange(count)[:, None]
    return np.where(np.abs(distance) < 1, np.cos(np.pi / 2 * distance), 0).astype("f4")


class _Band(NamedTuple):
    bins: slice
    weights: np.ndarray  # their squares sum to one over the bands
    ramps: np.ndarray  # (2, hop): each sample's weight in this frame and in the next
    scale: float  # gives white noise of unit variance a power of one

    @property
    def hop(self) -> int:
        """The samples per frame at this band's own rate."""
        return self.ramps.shape[1]


@lru_cache(maxsize=8)
def _bands(n: int, sfreq: float) -> list[_Band]:
    frames = n // frame_hop(sfreq)
    position = warped_position(n, sfreq, band_count(sfreq))
    bands = []
    for centre in range(band_count(sfreq)):
        inside = np.flatnonzero(np.abs(position - centre) < 1)
        weights = np.cos(np.pi / 2 * (position[inside] - centre)).astype("f4")
        # The spare half frame rate takes the side bands of amplitude modulation.
        hop = fft.next_fast_len(max(2, int(np.ceil(len(inside) / frames + 0.5))))
        rising = np.arange(hop, dtype="f4") / hop
        scale = frames * hop / float(np.sqrt(n * np.square(weights).sum()))
        bins = slice(inside[0], inside[-1] + 1)
        bands.append(_Band(bins, weights, np.stack([1 - rising, rising]), scale))
    return bands


def _analytic(transform: np.ndarray, band: _Band, frames: int) -> np.ndarray:
    """Return a band's complex signal as (n, frames, band.hop)."""
    series = fft.ifft(transform[:, band.bins] * (band.weights * band.scale), frames * band.hop)
    return series.reshape(-1, frames, band.hop)


def _frame_power(analytic: np.ndarray, band: _Band) -> np.ndarray:
    pooled = (np.square(analytic.real) + np.square(analytic.imag)) @ band.ramps.T
    after_centre = pooled[..., 0]
    before_centre = np.roll(pooled[..., 1], 1, axis=1)
    return (after_centre + before_centre) / band.hop


def band_power(white: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the power (n, frames, bands) of whitened signals (n, frames * hop)."""
    transform = fft.rfft(white)
    frames = white.shape[1] // frame_hop(sfreq)
    bands = _bands(white.shape[1], sfreq)
    return np.stack([_frame_power(_analytic(transform, band, frames), band) for band in bands], -1)


def to_envelopes(power: np.ndarray) -> np.ndarray:
    return 0.5 * np.log(power / power.mean(1, keepdims=True) + FLOOR)


def impose_envelopes(
    transform: np.ndarray, envelopes: np.ndarray, sfreq: float, rounds: int
) -> np.ndarray:
    """Rescale each band of a real FFT over time, so that it follows the envelopes.

    Bands and frames overlap, so one rescaling falls short. It is therefore overdone, and repeated.
    """
    frames = envelopes.shape[1]
    bands = _bands(frames * frame_hop(sfreq), sfreq)
    wanted_power = np.maximum(np.exp(2 * np.moveaxis(envelopes, -1, 0)) - FLOOR, 0) + LOWEST_POWER
    first_means: dict[int, np.ndarray] = {}  # each band's power before any rescaling
    for _ in range(rounds):
        shaped = np.zeros_like(transform)
        for index, band in enumerate(bands):
            analytic = _analytic(transform, band, frames)
            power = _frame_power(analytic, band)
            first_mean = first_means.setdefault(index, power.mean(1, keepdims=True))
            gain = (wanted_power[index] / (power / first_mean + LOWEST_POWER)) ** GAIN_EXPONENT
            analytic *= np.stack([gain, np.roll(gain, -1, axis=1)], -1) @ band.ramps
            rescaled = fft.fft(analytic.reshape(len(gain), -1))[:, : len(band.weights)]
            shaped[:, band.bins] += rescaled * (band.weights / band.scale)
        transform = shaped
    return transform


def match_burstiness(envelopes: np.ndarray, mean_log: np.ndarray) -> np.ndarray:
    """Stretch and shift each band's envelope to unit power and the time mean (n, bands).

    At a fixed power, a lower mean of the logarithm is a burstier band. Networks pull towards
    the average window; this restores the differences between windows.
    """
    centred = np.ascontiguousarray(np.moveaxis(envelopes - envelopes.mean(1, keepdims=True), 1, 2))
    wanted_log_power = np.maximum(np.log1p(FLOOR) - 2 * mean_log, 1e-2)[..., None].astype("f4")
    stretch = np.ones_like(wanted_log_power)
    for _ in range(NEWTON_STEPS):  # the log power is convex in the stretch
        power = np.exp(2 * stretch * centred)
        mean_power = power.mean(2, keepdims=True)
        slope = 2 * (power * centred).mean(2, keepdims=True) / mean_power
        excess = np.log(mean_power) - wanted_log_power
        stretch = np.clip(stretch - excess / (slope + 1e-6), *STRETCH_LIMITS)
    stretched = stretch * centred
    shift = 0.5 * np.log(np.exp(2 * stretched).mean(2, keepdims=True) / (1 + FLOOR))
    return np.moveaxis(stretched - shift, 1, 2)
