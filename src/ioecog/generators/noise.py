"""The random numbers behind a sample. They come from NumPy, so no device changes them."""

from collections.abc import Callable
from typing import Literal

import numpy as np

# What the numbers are for. A grid shares each kind between its contacts in another way.
# Their order seeds a grid's numbers, so new ones go last.
Level = Literal[
    "code",
    "envelope",
    "waveform",
    "event",
    "clock",
    "mark",
    "patient",
    "contact",
    "change",
    "trait",
]
LASTING_LEVELS = ("patient", "contact", "trait")  # the same in all of a patient's recordings

# Returns standard normal values of shape (signals, *shape) for one level of a model.
Noise = Callable[[Level, tuple[int, ...]], np.ndarray]


def independent_noise(signals: int, rng: np.random.Generator) -> Noise:
    def noise(level: Level, shape: tuple[int, ...]) -> np.ndarray:
        # How many marks are drawn depends on the label, and must not shift the numbers after them.
        source = np.random.default_rng(rng.integers(2**63)) if level == "mark" else rng
        return source.standard_normal((signals, *shape), dtype="f4")

    return noise
