"""The random sources that a vocoder shapes: latents, rare transients and the beats of a rhythm.

A network that is fed Gaussian noise alone hardly learns to make something rare or periodic, so
both are given to it ready-made. It decides only how loud they are, and what they look like.

A *transient* is a lone pulse of the background, such as a K-complex. Transients are offered as
*candidates*, each with a rate: the k-th highest candidate of a signal of T seconds has the rate
(k − 0.5) / T. A vocoder that lets through all below 0.3 Hz makes 0.3 transients a second.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import ndtr

from ioecog.generators.levels.pulses import LOG_DRIFT, LOG_HZ, LOG_JITTER
from ioecog.generators.noise import Noise

# How fast each random course changes.
LATENT_HZ = (30, 30, 3, 3, 3, 1, 1, 1, 0.3, 0.3, 0.08, 0.08)
TRANSIENT_HZ = 4.0
JITTER_HZ = 2.0
DRIFT_HZ = 0.03

JOINING_FRAMES = 64  # over which one block's sources pass into the next one's
NO_TRANSIENT = 8.0  # a log rate that no gate lets through


class Sources(NamedTuple):
    latents: np.ndarray  # (n, frames, len(LATENT_HZ)); the others are (n, frames)
    transient_log_rate: (
        np.ndarray
    )  # of the frame's candidate in Hz, or `NO_TRANSIENT`. Lower is rarer.
    transient_position: np.ndarray  # within its frame, from 0 to 1
    beat_phase: np.ndarray  # at the frame's start, in cycles from 0 to 1
    beat_pace: np.ndarray  # cycles in the frame

    def first_frames(self, count: int) -> "Sources":
        return Sources(*(source[:, :count] for source in self))

    def following(self, earlier: "Sources") -> "Sources":
        """Return these sources with their start bent, so that they go on from earlier ones."""
        frames = self.beat_pace.shape[1]
        angles = np.minimum(np.arange(frames, dtype="f4") / JOINING_FRAMES, 1) * (np.pi / 2)
        # Played backwards, the earlier courses go on from their own end.
        latents = np.cos(angles)[:, None] * earlier.latents[:, ::-1]
        latents += np.sin(angles)[:, None] * self.latents
        last_pace = earlier.beat_pace[:, -1:]
        pace = last_pace + np.square(np.sin(angles)) * (self.beat_pace - last_pace)
        phase = _phases(pace, earlier.beat_phase[:, -1:] + last_pace)
        return self._replace(latents=latents, beat_phase=phase, beat_pace=pace)

    def in_step(self, leaders: np.ndarray, delays: np.ndarray) -> "Sources":
        """Give each row the beats of its leader's row. `delays` (n,) are in frames."""
        pace = self.beat_pace[leaders]
        phase = self.beat_phase[leaders] - (delays - delays[leaders])[:, None] * pace
        return self._replace(beat_phase=(phase % 1).astype("f4"), beat_pace=pace)

    def looped(self, frames: np.ndarray) -> "Sources":
        """Return the sources at these frame numbers, which wrap around at both ends."""
        return Sources(*(source.take(frames, axis=1, mode="wrap") for source in self))


def _low_passed(white: np.ndarray, cutoffs_hz: tuple[float, ...], frame_rate: float) -> np.ndarray:
    """Filter noise (n, cutoffs, frames) to an SD of exactly 1, so that a code sets the spread."""
    frames = white.shape[2]
    freqs = fft.rfftfreq(frames, 1 / frame_rate).astype("f4")
    gains = 1 / (1 + (freqs / np.array(cutoffs_hz, "f4")[:, None]) ** 2)
    gains[:, 0] = 0
    smooth = fft.irfft(fft.rfft(white) * gains, frames)
    return smooth / np.sqrt(np.square(smooth).mean(2, keepdims=True))


def _transient_log_rates(height: np.ndarray, frame_rate: float) -> np.ndarray:
    """Make a candidate of each local maximum. By ranks, every signal has its share of rare ones."""
    frames = height.shape[1]
    is_peak = (height > np.roll(height, 1, axis=1)) & (height >= np.roll(height, -1, axis=1))
    highest_first = np.argsort(np.where(is_peak, -height, np.inf), axis=1)
    log_rate_by_rank = np.log((np.arange(frames, dtype="f4") + 0.5) * frame_rate / frames)
    log_rates = np.empty_like(height)
    np.put_along_axis(log_rates, highest_first, log_rate_by_rank[None], axis=1)
    return np.where(is_peak, log_rates, np.float32(NO_TRANSIENT))


def _phases(pace: np.ndarray, first_phase: np.ndarray) -> np.ndarray:
    cycles = np.cumsum(pace, axis=1, dtype="f8") - pace + first_phase
    return (cycles - np.floor(cycles)).astype("f4")


def draw_sources(noise: Noise, rhythm: np.ndarray, frames: int, frame_rate: float) -> Sources:
    """Draw sources for codes whose rhythm columns are given."""
    latents = _low_passed(noise("envelope", (len(LATENT_HZ), frames)), LATENT_HZ, frame_rate)
    timing = noise("event", (4, frames))
    courses = _low_passed(timing[:, :3], (TRANSIENT_HZ, JITTER_HZ, DRIFT_HZ), frame_rate)
    transient_height, jitter, drift = courses.swapaxes(0, 1)
    uniform = ndtr(timing[:, 3])

    detuning = np.exp(rhythm[:, [LOG_JITTER]]) * jitter + np.exp(rhythm[:, [LOG_DRIFT]]) * drift
    pace = np.exp(rhythm[:, [LOG_HZ]] + detuning) / np.float32(frame_rate)
    return Sources(
        latents=latents.swapaxes(1, 2),
        transient_log_rate=_transient_log_rates(transient_height, frame_rate),
        transient_position=uniform,
        beat_phase=_phases(pace, first_phase=uniform[:, :1]),
        beat_pace=pace,
    )
