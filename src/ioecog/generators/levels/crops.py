"""Training batches for the models that work on levels."""

import numpy as np
from scipy import signal

from ioecog.generators.levels.analysis import SKEWS, Levels, analyse

# A network memorises less than this. Small sets are filled up with faster and slower copies.
ENOUGH_SAMPLES = 6_000_000
SPEEDS = (0.96, 1.04, 0.92, 1.08, 0.88, 1.12)


def with_other_speeds(signals: np.ndarray, sfreq: float) -> list[Levels]:
    """Return the levels of the signals and, if those are few, of resampled copies."""
    speeds = SPEEDS[: ENOUGH_SAMPLES // signals.size]
    resampled = (
        signal.resample_poly(signals, 25, round(25 * s), axis=1, padtype="line") for s in speeds
    )
    return [analyse(version, sfreq) for version in (signals, *resampled)]


def draw_crops(
    pools: list[Levels], count: int, frames: int, rng: np.random.Generator, flips: bool = True
) -> Levels:
    """Draw crops of up to so many frames, with `flips` half of them upside down."""
    frames = min(frames, *(pool.envelopes.shape[1] for pool in pools))
    crops = []
    for choice in rng.integers(len(pools), size=count):
        codes, envelopes, waveforms = pools[choice]
        row, start = rng.integers([len(codes), envelopes.shape[1] - frames + 1])
        hop = waveforms.shape[1] // envelopes.shape[1]
        waveform = waveforms[row, start * hop : (start + frames) * hop]
        crops.append((codes[row], envelopes[row, start : start + frames], waveform))
    batch = Levels(*(np.stack(level) for level in zip(*crops, strict=True)))
    # The code states the polarity, so what is learned of one sign serves the other too.
    flipped = rng.random(count) < 0.5 * flips
    batch.codes[flipped, SKEWS] *= -1
    batch.waveforms[flipped] *= -1
    return batch
