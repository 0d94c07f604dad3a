"""How regular seizures are, and how firmly their second harmonic is locked to the first."""

import numpy as np
import pandas as pd
from scipy import fft, signal

import ioecog
from benchmarks.cohorts import bonn, kramer
from ioecog.evaluation.sets import phase_surrogates

STEPS = 1000
PIECE_SECONDS = 4
LOWEST_FUNDAMENTAL_HZ = 2
HIGHEST_FUNDAMENTAL_HZ = 14


def rhythm_scores(signals: np.ndarray, sfreq: float) -> dict[str, float]:
    """Average over pieces of 4 s, each around its own strongest frequency."""
    samples = round(PIECE_SECONDS * sfreq)
    pieces_each = signals.shape[1] // samples
    pieces = signals[:, : pieces_each * samples].reshape(-1, samples)
    spectra = fft.fft(signal.detrend(pieces) * signal.windows.tukey(samples, 0.1))
    hertz = fft.fftfreq(samples, 1 / sfreq)
    in_range = (hertz >= LOWEST_FUNDAMENTAL_HZ) & (hertz <= HIGHEST_FUNDAMENTAL_HZ)
    fundamental_hz = hertz[(np.abs(spectra) * in_range).argmax(1)]
    harmonic_number = hertz / fundamental_hz[:, None]

    # Only positive frequencies are kept, so these are analytic signals.
    fundamental = fft.ifft(spectra * (np.abs(harmonic_number - 1) < 0.5))
    second_harmonic = fft.ifft(spectra * (np.abs(harmonic_number - 2) < 0.5))
    envelope = np.abs(fundamental)
    steadiness = envelope.mean(1) / np.sqrt((envelope**2).mean(1))
    # The phase of this product is constant if the harmonic is locked to the fundamental.
    coupling = fundamental**2 * second_harmonic.conj()
    locking = np.abs(coupling.mean(1)) / np.abs(coupling).mean(1)

    power = np.abs(spectra) ** 2
    peak_power = (power * (np.abs(harmonic_number - 1) < 0.1)).sum(1)
    total_power = (power * (hertz > 1)).sum(1)
    return {
        "steadiness": steadiness.mean(),
        "harmonic locking": locking.mean(),
        "power at the peak": (peak_power / total_power).mean(),
    }


def measure() -> pd.DataFrame:
    rows = []
    for dataset, read_split in (("bonn", bonn), ("kramer-grid", kramer)):
        split = read_split()
        train = split.train.select(label="ictal")
        test = split.test.select(label="ictal")
        generator = ioecog.fit(train.signals, train.sfreq, steps=STEPS)
        sets = {
            "test": test.signals,
            "training": train.signals,
            "generator": generator.sample(300, seed=0),
            "control: random phases": phase_surrogates(train.signals, seed=0),
        }
        for name, signals in sets.items():
            rows.append({"data": dataset, "set": name, **rhythm_scores(signals, train.sfreq)})
    return pd.DataFrame(rows)
