"""What the quality gates look at."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.signals import measures
from ioecog.signals.windows import SIGNAL, Windows
from ioecog.system.remote import remote_map


class Measures(NamedTuple):
    finite_share: float
    flat_share: float
    clipped_share: float
    rms_uv: float
    delta_power: float
    dominant_hz: float


def _measure_signal(windows: np.ndarray, sfreq: float) -> Measures:
    """Measure one signal (windows, samples). Its spectrum is the mean of its windows'."""
    finite_share = np.isfinite(windows).mean()
    windows = np.nan_to_num(windows, posinf=0, neginf=0)
    freqs, power = measures.periodogram(windows, sfreq)
    power = power.mean(0, keepdims=True)
    return Measures(
        finite_share=finite_share,
        flat_share=float(measures.flat_share(windows).mean()),
        clipped_share=float(measures.clipped_share(windows).mean()),
        rms_uv=float(windows.std(1).mean()),
        delta_power=measures.band_share(freqs, power, *measures.BANDS["delta"]).item(),
        dominant_hz=measures.dominant_hz(freqs, power).item(),
    )


def measure(windows: np.ndarray, sfreq: float) -> pd.DataFrame:
    """Return the measures of each window (n, samples) in µV, as if it were a signal."""
    per_window = [_measure_signal(window[None], sfreq) for window in windows]
    return pd.DataFrame(per_window, columns=list(Measures._fields))


def _measure_recording(windows: Windows) -> pd.DataFrame:
    by_signal = windows.rows.groupby(SIGNAL, sort=False)
    per_signal = [
        _measure_signal(windows.signals[rows.index], windows.sfreq) for _, rows in by_signal
    ]
    names = by_signal.first().filter(["subject", "label", "split"]).reset_index()
    table = names.join(pd.DataFrame(per_signal, columns=list(Measures._fields)))
    # Filtering hides flat and clipped stretches, so take what ingest measured before it filtered.
    from_ingest = ["flat_share", "clipped_share"]
    table[from_ingest] = by_signal[from_ingest].mean().to_numpy()
    return table


def measure_signals(windows: Windows) -> pd.DataFrame:
    """Return one row per signal: its names and measures."""
    by_recording = windows.rows.groupby("recording", sort=False)
    recordings = [windows.where(rows.index) for _, rows in by_recording]
    return pd.concat(remote_map(_measure_recording, recordings), ignore_index=True)
