"""How regular seizures are, and how firmly their second harmonic is locked to the first."""

import numpy as np
import pandas as pd
from scipy import fft, signal

import ioecog
from benchmarks.cohorts import bonn, kramer
from ioecog.evaluation.sets import phase_surrogates

STEPS, SECONDS, FUNDAMENTAL_HZ = 1000, 4, (2, 14)


def rhythm_scores(signals: np.ndarray, sfreq: float) -> dict[str, float]:
    """Average over pieces of 4 s, each around its own strongest frequency."""
    n = round(SECONDS * sfreq)
    pieces = signals[:, : signals.shape[1] // n * n].reshape(-1, n)
    transform = fft.fft(signal.detrend(pieces) * signal.windows.tukey(n, 0.1))
    hertz = fft.fftfreq(n, 1 / sfreq)
    allowed = (hertz >= FUNDAMENTAL_HZ[0]) & (hertz <= FUNDAMENTAL_HZ[1])
    ratio = hertz / hertz[(np.abs(transform) * allowed).argmax(1), None]
    first, second = (fft.ifft(transform * (np.abs(ratio - k) < 0.5)) for k in (1, 2))
    locked = first**2 * second.conj()
    return {
        "steadiness": (np.abs(first).mean(1) / np.sqrt((np.abs(first) ** 2).mean(1))).mean(),
        "harmonic locking": (np.abs(locked.mean(1)) / np.abs(locked).mean(1)).mean(),
        "power at the peak": (
            (np.abs(transform) ** 2 * (np.abs(ratio - 1) < 0.1)).sum(1)
            / (np.abs(transform) ** 2 * (hertz > 1)).sum(1)
        ).mean(),
    }


def measure() -> pd.DataFrame:
    rows = []
    for name, split in (("bonn", bonn), ("kramer-grid", kramer)):
        train, _, test = (own.select(label="ictal") for own in split())
        sets = {"test": test.signals, "training": train.signals}
        for model in ("pulse_gan", "waveform_flow"):
            generator = ioecog.fit(train.signals, train.sfreq, model, steps=STEPS)
            sets[model] = generator.sample(300, seed=0)
        sets["random phases"] = phase_surrogates(train.signals, 0)
        rows += [{"data": name, "set": k, **rhythm_scores(x, train.sfreq)} for k, x in sets.items()]
    return pd.DataFrame(rows)
