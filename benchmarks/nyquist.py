"""Synthetic minus training spectrum in dB, up to Nyquist, on bern-barcelona at 512 Hz."""

import numpy as np
import pandas as pd
from scipy import ndimage, signal

import ioecog
from benchmarks.common import real_data, train_and_test

RANGE_DB, STEPS = 80, 400


def _decibels(signals: np.ndarray, sfreq: float) -> pd.Series:
    unit = signals.astype("f8") / signals.std(1, keepdims=True)
    hertz, power = signal.welch(unit, sfreq, nperseg=round(sfreq))
    return pd.Series(10 * np.log10(power).mean(0), hertz)


def _peaks(decibels: pd.Series) -> pd.Series:
    return (decibels - ndimage.median_filter(decibels, 15, mode="nearest")).clip(lower=0)


def measure() -> pd.DataFrame:
    train, rows = train_and_test(real_data("bern-barcelona"))[0], []
    real = _decibels(train.signals, train.sfreq)
    shown = real > real.max() - RANGE_DB
    print(
        f"The real spectrum is within {RANGE_DB} dB of its peak up to {real[shown].index[-1]} Hz."
    )
    for model in ("pulse_gan", "waveform_flow"):
        made = ioecog.fit(train.signals, train.sfreq, model, steps=STEPS).sample(400, seed=0)
        gap = _decibels(made, train.sfreq) - real
        rows.append(
            {
                "model": model,
                "worst in range": gap[shown].abs().max(),
                "at Hz": gap[shown].abs().idxmax(),
                "mean beyond": gap[~shown].mean(),
                "highest false peak": (_peaks(real + gap) - _peaks(real)).max(),
            }
        )
    return pd.DataFrame(rows)
