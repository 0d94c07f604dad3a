"""Training batches for the models that work on levels.

A *pool* holds the levels of all training windows at one speed. The first pool is as recorded.
"""

import numpy as np
from scipy import signal

from ioecog.generators.levels.analysis import SKEWS, Levels, analyse

# A network memorises less than this. Small sets are filled up with faster and slower copies.
ENOUGH_SAMPLES = 6_000_000
SPEEDS = (0.96, 1.04, 0.92, 1.08, 0.88, 1.12)
SPEED_DENOMINATOR = 25  # makes each speed a ratio of whole numbers


def at_speed(signals: np.ndarray, speed: float) -> np.ndarray:
    down = round(SPEED_DENOMINATOR * speed)
    return signal.resample_poly(signals, SPEED_DENOMINATOR, down, axis=1, padtype="line")


def make_pools(signals: np.ndarray, sfreq: float) -> list[Levels]:
    """Return the levels of the signals and, if those are few, of faster and slower copies."""
    speeds = SPEEDS[: ENOUGH_SAMPLES // signals.size]
    copies = [at_speed(signals, speed) for speed in speeds]
    return [analyse(version, sfreq) for version in (signals, *copies)]


def _draw_crop(pool: Levels, frames: int, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    row, start = rng.integers([len(pool.codes), pool.frames - frames + 1])
    stop = start + frames
    waveform = pool.waveforms[row, start * pool.hop : stop * pool.hop]
    return pool.codes[row], pool.envelopes[row, start:stop], waveform


def draw_crops(pools: list[Levels], count: int, frames: int, rng: np.random.Generator) -> Levels:
    """Draw crops of up to so many frames, and turn half of them upside down."""
    frames = min(frames, *(pool.frames for pool in pools))
    chosen_pools = rng.integers(len(pools), size=count)
    crops = [_draw_crop(pools[index], frames, rng) for index in chosen_pools]
    batch = Levels(*(np.stack(level) for level in zip(*crops, strict=True)))
    # The code states the polarity, so what is learned of one sign serves the other too.
    flipped = rng.random(count) < 0.5
    batch.codes[flipped, SKEWS] *= -1
    batch.waveforms[flipped] *= -1
    return batch
