"""The sources of training examples that detection and prediction both compare."""

import numpy as np

REAL = "real"
WAVEFORMS = "waveforms"  # computed from signals of the main pipeline's generator
NOISE = "noise"  # the control


def matched_noise(
    real: np.ndarray, count: int, seed: int, axis: int | tuple[int, ...] = 0
) -> np.ndarray:
    """Return examples of white noise with the real ones' mean and SD, taken over these axes."""
    mean = real.mean(axis, keepdims=True)
    sd = real.std(axis, keepdims=True)
    return np.random.default_rng(seed).normal(mean, sd, (count, *real.shape[1:]))
