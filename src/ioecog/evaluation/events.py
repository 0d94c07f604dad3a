"""Spikes and HFOs in a set of windows: how many there are, and what a spike looks like."""

import numpy as np
import pandas as pd

from ioecog.features import hfo, spikes
from ioecog.signals.windows import Windows

SHAPE_SECONDS = (-0.2, 0.5)  # around a spike's peak
MOST_SAMPLES = 2**19  # per set: the HFO detector is slow beside the other measures


def measure_events(sample: Windows, seed: int) -> tuple[dict[str, float], pd.DataFrame]:
    """Return rates per minute, and the average spike. A band above Nyquist gets no rate."""
    sample = sample.at_most(max(1, MOST_SAMPLES // sample.signals.shape[1]), seed)
    sfreq = sample.sfreq
    minutes, found = sample.signals.size / sfreq / 60, hfo.detect_hfos(sample.signals, sfreq)
    rates = {f"{k}_rate": (found["kind"] == k).sum() / minutes for k in hfo.available_kinds(sfreq)}
    lags, cuts = np.arange(*(round(seconds * sfreq) for seconds in SHAPE_SECONDS)), np.empty((0, 0))
    if spikes.has_spike_band(sfreq):
        peaks = spikes.detect_spikes(sample.signals, sfreq)
        rates["spike_rate"] = len(peaks) / minutes
        if len(peaks):
            rates["negative_spike_share"] = (peaks["sign"] < 0).mean()
        peaks = peaks[peaks["sample"].between(-lags[0], sample.signals.shape[1] - 1 - lags[-1])]
        cuts = sample.signals[peaks[["window"]].to_numpy(), peaks[["sample"]].to_numpy() + lags]
        cuts = cuts * peaks[["sign"]].to_numpy()  # or spikes of both polarities would cancel
    shape = pd.DataFrame({"seconds": lags / sfreq, "spikes": len(cuts)})
    if not len(cuts):
        return rates, shape.assign(mean_uv=np.nan, sd_uv=np.nan)
    return rates, shape.assign(mean_uv=cuts.mean(0), sd_uv=cuts.std(0))
