"""What the quality gates look at."""

import numpy as np
import pandas as pd

from ioecog.signals import measures
from ioecog.signals.windows import SIGNAL, Windows
from ioecog.system.remote import remote_map

COLUMNS = ["finite_share", "flat_share", "clipped_share", "rms_uv", "delta_power", "dominant_hz"]


def _measure_signal(windows: np.ndarray, sfreq: float) -> list[float]:
    """Measure one signal (windows, samples). Its spectrum is the mean of its windows'."""
    finite, windows = np.isfinite(windows).mean(), np.nan_to_num(windows, posinf=0, neginf=0)
    freqs, power = measures.periodogram(windows, sfreq)
    power = power.mean(0, keepdims=True)
    values = [
        measures.flat_share(windows),
        measures.clipped_share(windows),
        windows.std(1),
        measures.band_share(freqs, power, *measures.BANDS["delta"]),
        measures.dominant_hz(freqs, power),
    ]
    return [finite, *(float(value.mean()) for value in values)]


def measure(windows: np.ndarray, sfreq: float) -> pd.DataFrame:
    """Return the measures of each window (n, samples) in µV, as if it were a signal."""
    return pd.DataFrame(
        [_measure_signal(window[None], sfreq) for window in windows], columns=COLUMNS
    )


def _measure_recording(windows: Windows) -> pd.DataFrame:
    by_signal = windows.rows.groupby(SIGNAL, sort=False)
    values = [_measure_signal(windows.signals[own.index], windows.sfreq) for _, own in by_signal]
    table = (
        by_signal[["subject", "label", "split"]]
        .first()
        .reset_index()
        .join(pd.DataFrame(values, columns=COLUMNS))
    )
    # Ingest saw the samples before filtering, which hides these two.
    table[["flat_share", "clipped_share"]] = (
        by_signal[["flat_share", "clipped_share"]].mean().to_numpy()
    )
    return table


def measure_signals(windows: Windows) -> pd.DataFrame:
    """Return one row per signal: its names and measures."""
    recordings = [
        windows.where(own.index) for _, own in windows.rows.groupby("recording", sort=False)
    ]
    return pd.concat(remote_map(_measure_recording, recordings), ignore_index=True)
