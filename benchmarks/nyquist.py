"""Synthetic minus training spectrum in dB, up to Nyquist, on bern-barcelona at 512 Hz."""

import numpy as np
import pandas as pd
from scipy import ndimage, signal

import ioecog
from benchmarks.common import real_data, train_and_test

RANGE_DB = 80
STEPS = 400


def _spectrum_db(signals: np.ndarray, sfreq: float) -> pd.Series:
    """Return the mean spectrum by frequency, with each signal scaled to unit variance."""
    standardised = signals.astype("f8") / signals.std(1, keepdims=True)
    hertz, power = signal.welch(standardised, sfreq, nperseg=round(sfreq))
    return pd.Series(10 * np.log10(power).mean(0), hertz)


def _peak_heights(decibels: pd.Series) -> pd.Series:
    baseline = ndimage.median_filter(decibels, size=15, mode="nearest")
    return (decibels - baseline).clip(lower=0)


def measure() -> pd.DataFrame:
    train = train_and_test(real_data("bern-barcelona")).train
    real_db = _spectrum_db(train.signals, train.sfreq)
    in_range = real_db > real_db.max() - RANGE_DB
    highest_hz = real_db[in_range].index[-1]
    print(f"The real spectrum is within {RANGE_DB} dB of its peak up to {highest_hz} Hz.")
    rows = []
    for name, steps in {"generator": STEPS, "control: 1 step": 1}.items():
        generator = ioecog.fit(train.signals, train.sfreq, steps=steps)
        gap_db = _spectrum_db(generator.sample(400, seed=0), train.sfreq) - real_db
        false_peaks = _peak_heights(real_db + gap_db) - _peak_heights(real_db)
        rows.append(
            {
                "set": name,
                "worst in range": gap_db[in_range].abs().max(),
                "at Hz": gap_db[in_range].abs().idxmax(),
                "mean beyond": gap_db[~in_range].mean(),
                "highest false peak": false_peaks.max(),
            }
        )
    return pd.DataFrame(rows)
