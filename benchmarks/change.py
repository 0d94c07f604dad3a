"""How a channel changes over 200 s, on `ripplelab`: the SD and the autocorrelation of band power.

The real figures are of the whole recordings. The generators learn from the first 112 s alone.
"""

from collections.abc import Iterator

import mne
import numpy as np
import pandas as pd
from scipy import signal

from benchmarks.common import generator_for
from benchmarks.realism import RIPPLELAB_SFREQ, RIPPLELAB_TRAINING_SECONDS, ripplelab_recordings

BANDS_HZ = {
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 80),
}
STRETCH_SECONDS = 20
STRETCHES = 10
WINDOW_SECONDS = 8
SIGNALS = 180
REAL_CHANNELS = 9


def log_powers(signals: np.ndarray) -> np.ndarray:
    """Return (bands, signals, stretches)."""
    samples = STRETCHES * STRETCH_SECONDS * RIPPLELAB_SFREQ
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


def measure() -> pd.DataFrame:
    recordings = ripplelab_recordings()
    early: list[mne.io.BaseRaw] = [
        raw.copy().crop(0, RIPPLELAB_TRAINING_SECONDS) for raw in recordings
    ]
    generator = generator_for("ripplelab-recordings", early, window_seconds=WINDOW_SECONDS)
    seconds = STRETCHES * STRETCH_SECONDS
    sets = {
        "real": np.concatenate([raw.get_data(units="uV") for raw in recordings]),
        "generator": generator.sample(SIGNALS, seconds, seed=0),
    }
    rows = [row for name, signals in sets.items() for row in rows_of(name, signals)]
    return pd.DataFrame(rows).sort_values("measure", kind="stable")
