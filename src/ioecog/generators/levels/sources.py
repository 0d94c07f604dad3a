"""The random sources that a vocoder shapes: noise, latents, rare events and the beats of a rhythm.

A network that is fed Gaussian noise alone hardly learns to make something rare or periodic, so
both are given to it ready-made. It decides only how loud they are, and what they look like.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtr

from ioecog.generators.levels.pulses import LOG_DRIFT, LOG_HZ, LOG_JITTER
from ioecog.generators.noise import Noise

LATENT_HZ = (30, 30, 3, 3, 3, 1, 1, 1, 0.3, 0.3, 0.08, 0.08)  # how fast each latent changes
EVENT_HZ, JITTER_HZ, DRIFT_HZ = 4.0, 2.0, 0.03
NO_EVENT = 8.0  # a log rate that no gate lets through


class Sources(NamedTuple):
    """Arrays of (n, frames, ...)."""

    latents: np.ndarray
    rarity: np.ndarray  # log rate in Hz of the events that rank as high as this frame's
    place: np.ndarray  # of the event within its frame, from 0 to 1
    phase: np.ndarray  # of the rhythm at the frame's start, in cycles from 0 to 1
    pace: np.ndarray  # cycles in the frame


def _smooth(white: np.ndarray, hz: tuple[float, ...], frame_rate: float) -> np.ndarray:
    """Low-pass noise (n, len(hz), frames), and standardise it, so that a code's word holds."""
    frames = white.shape[2]
    freqs = fft.rfftfreq(frames, 1 / frame_rate).astype("f4")
    gains = 1 / (1 + (freqs / np.array(hz, "f4")[:, None]) ** 2)
    gains[:, 0] = 0
    smooth = fft.irfft(fft.rfft(white) * gains, frames)
    return smooth / np.sqrt(np.square(smooth).mean(2, keepdims=True))


def _rarity(height: np.ndarray, frame_rate: float) -> np.ndarray:
    """Make an event of each local maximum. By ranks, every window has its share of rare ones."""
    peaks = (height > np.roll(height, 1, 1)) & (height >= np.roll(height, -1, 1))
    order = np.argsort(np.where(peaks, -height, np.inf), 1)
    rates = np.log((np.arange(height.shape[1], dtype="f4") + 0.5) * frame_rate / height.shape[1])
    rarity = np.empty_like(height)
    np.put_along_axis(rarity, order, rates[None], 1)
    return np.where(peaks, rarity, np.float32(NO_EVENT))


def draw_sources(noise: Noise, rhythm: np.ndarray, frames: int, frame_rate: float) -> Sources:
    """Draw sources for codes whose rhythm columns are given."""
    latents = _smooth(noise("envelope", (len(LATENT_HZ), frames)), LATENT_HZ, frame_rate)
    timing = noise("event", (4, frames))
    height, jitter, drift = _smooth(
        timing[:, :3], (EVENT_HZ, JITTER_HZ, DRIFT_HZ), frame_rate
    ).swapaxes(0, 1)
    spread = np.exp(rhythm[:, [LOG_JITTER]]) * jitter + np.exp(rhythm[:, [LOG_DRIFT]]) * drift
    pace, place = np.exp(rhythm[:, [LOG_HZ]] + spread) / np.float32(frame_rate), ndtr(timing[:, 3])
    cycles = np.cumsum(pace, 1, "f8") - pace + place[:, :1]
    phase = (cycles - np.floor(cycles)).astype("f4")
    return Sources(latents.swapaxes(1, 2), _rarity(height, frame_rate), place, phase, pace)
