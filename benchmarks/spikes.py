"""Spikes and ripples at 512 Hz, in the generators of this checkout's default run (simulated)."""

import numpy as np
import pandas as pd
from scipy import signal

import ioecog
from ioecog.params.data import DEMO_SOURCE
from ioecog.recordings.demo import TRUTH
from ioecog.signals.windows import TRAIN
from ioecog.stages import layout

DEPTH = 6  # in robust standard deviations of the 8-45 Hz band


def _band(signals: np.ndarray, sfreq: float, low: float, high: float) -> np.ndarray:
    return signal.sosfiltfilt(
        signal.butter(2, [low, high], "bandpass", fs=sfreq, output="sos"), signals
    )


def spike_scores(signals: np.ndarray, sfreq: float) -> dict[str, float]:
    """Count sharp negative peaks, and the share of them under a burst at 100-150 Hz."""
    sharp = -_band(signals, sfreq, 8, 45)
    sharp /= np.median(np.abs(sharp), axis=1, keepdims=True) / 0.6745
    ripple = np.abs(signal.hilbert(_band(signals, sfreq, 100, 150)))
    ripple /= np.median(ripple, axis=1, keepdims=True)
    peaks = [signal.find_peaks(row, DEPTH, distance=0.3 * sfreq)[0] for row in sharp]
    bursts = np.concatenate([row[at] for row, at in zip(ripple, peaks, strict=True)])
    return {
        "spikes per minute": len(bursts) / signals.size * sfreq * 60,
        "with a ripple": (bursts > 4).mean() if len(bursts) else np.nan,
        "time in ripples": (ripple > 4).mean(),
    }


def measure() -> pd.DataFrame:
    real, rows = layout.read_clustered(), []
    truth = pd.read_csv(f"{DEMO_SOURCE}/{TRUTH}", sep="\t", keep_default_na=False)
    for name in ("injured", "healthy"):
        cluster = layout.read_clustering()["names"].index(name)
        train = real.select(cluster=cluster, split=TRAIN)
        seconds, planted = train.signals.shape[1] / train.sfreq, train.rows.merge(truth, how="left")
        counts = [
            sum(0 <= float(t) - start < seconds for t in times.split())
            for start, times in zip(planted["start_seconds"], planted["spike_seconds"], strict=True)
        ]
        rows.append(
            {"cluster": name, "set": "planted", "spikes per minute": np.mean(counts) / seconds * 60}
        )
        sets = {"training": train.signals}
        for model in ("waveform_flow", "envelope_gan"):
            sets[model] = ioecog.load(layout.generator_folder(model, cluster)).sample(100, seed=0)
        rows += [
            {"cluster": name, "set": key, **spike_scores(x, train.sfreq)} for key, x in sets.items()
        ]
    return pd.DataFrame(rows)
