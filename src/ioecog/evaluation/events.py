"""Spikes and HFOs in a set of windows: how many there are, and what a spike looks like."""

import numpy as np
import pandas as pd

from ioecog.features.detectors.choice import detectors_at
from ioecog.features.detectors.scanning import scan
from ioecog.recordings.given.sources import of_array
from ioecog.signals.windows import Windows

SHAPE_SECONDS = (-0.2, 0.5)  # around a spike's peak
MOST_SAMPLES = 2**19  # per set


def measure_events(sample: Windows, seed: int) -> tuple[dict[str, float], pd.DataFrame]:
    """Return rates per minute, and the average spike. A band above Nyquist gets no rate."""
    sample = sample.at_most(max(1, MOST_SAMPLES // sample.signals.shape[1]), seed)
    sfreq, source = sample.sfreq, of_array(sample.signals, sample.sfreq)
    found = {own.kind: scan(own, source)[0] for own in detectors_at(sfreq)}
    rates = {
        f"{kind}_rate": len(own) / (sample.signals.size / sfreq / 60) for kind, own in found.items()
    }
    lags, cuts = np.arange(*(round(seconds * sfreq) for seconds in SHAPE_SECONDS)), np.empty((0, 0))
    if len(peaks := found.get("spike", pd.DataFrame())):
        rates["negative_spike_share"] = (peaks["polarity"] < 0).mean()
        peaks = peaks.assign(peak=(peaks["peak"] * sfreq).round().astype(int))
        peaks = peaks[peaks["peak"].between(-lags[0], sample.signals.shape[1] - 1 - lags[-1])]
        cuts = sample.signals[peaks[["channel"]].to_numpy(), peaks[["peak"]].to_numpy() + lags]
        cuts = cuts * peaks[["polarity"]].to_numpy()  # or spikes of both polarities would cancel
    shape = pd.DataFrame({"seconds": lags / sfreq, "spikes": len(cuts)})
    if not len(cuts):
        return rates, shape.assign(mean_uv=np.nan, sd_uv=np.nan)
    return rates, shape.assign(mean_uv=cuts.mean(0), sd_uv=cuts.std(0))
