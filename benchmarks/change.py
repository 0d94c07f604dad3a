"""How a channel changes over 200 s, on `ripplelab`: the SD and the autocorrelation of band power.

The real figures are of the whole recordings. The generators learn from the first 112 s alone.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import signal

import ioecog
from benchmarks.common import generator_for
from benchmarks.realism import (
    RIPPLELAB_SFREQ,
    RIPPLELAB_TRAINING_SECONDS,
    ripplelab,
    ripplelab_recordings,
)
from ioecog.generators.noise import independent_noise

BANDS_HZ = {
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 80),
}
STRETCH_SECONDS = 20
STRETCHES = 10
SECONDS = STRETCHES * STRETCH_SECONDS
WINDOW_SECONDS = 8
SIGNALS = 100


def log_powers(signals: np.ndarray) -> np.ndarray:
    """Return (bands, signals, stretches)."""
    samples = SECONDS * RIPPLELAB_SFREQ
    stretches = signals[:, :samples].reshape(len(signals), STRETCHES, -1)
    hz, power = signal.welch(stretches, RIPPLELAB_SFREQ, nperseg=2 * RIPPLELAB_SFREQ)
    bands = [power[..., (hz >= low) & (hz < high)].mean(2) for low, high in BANDS_HZ.values()]
    return np.log(bands)


def rows_of(name: str, signals: np.ndarray) -> Iterator[dict]:
    powers = log_powers(signals)
    changes = powers - powers.mean(2, keepdims=True)
    neighbours = (changes[..., 1:] * changes[..., :-1]).sum(2)
    measures = {
        "SD": powers.std(2).mean(1),
        "autocorrelation at 20 s": (neighbours / np.square(changes).sum(2)).mean(1),
    }
    for measure_name, by_band in measures.items():
        yield {"measure": measure_name, "set": name, **dict(zip(BANDS_HZ, by_band, strict=True))}


def _unchanging(generator: ioecog.Generator) -> np.ndarray:
    """Sample with one code for each whole signal."""
    noise = independent_noise(SIGNALS, np.random.default_rng(0))
    classes = generator.classes(SIGNALS, None, seed=0)
    return generator.synthesise(SECONDS * RIPPLELAB_SFREQ, noise, classes)


def measure() -> pd.DataFrame:
    recordings = ripplelab_recordings()
    early = [raw.copy().crop(0, RIPPLELAB_TRAINING_SECONDS) for raw in recordings]
    train = ripplelab().train
    # Recordings show how a channel changes. An array of windows does not, so it gets the usual.
    of_recordings = generator_for("ripplelab-recordings", early, window_seconds=WINDOW_SECONDS)
    of_windows = generator_for("ripplelab-0", train.signals, train.sfreq)
    sets = {
        "real": np.concatenate([raw.get_data() * 1e6 for raw in recordings]),
        "trained on recordings": of_recordings.sample(SIGNALS, SECONDS, seed=0),
        "trained on windows": of_windows.sample(SIGNALS, SECONDS, seed=0),
        "control: one code": _unchanging(of_windows),
    }
    rows = [row for name, signals in sets.items() for row in rows_of(name, signals)]
    return pd.DataFrame(rows).sort_values("measure", kind="stable")
