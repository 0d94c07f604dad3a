"""Spikes and HFOs in a set of windows: how many there are, and what a spike looks like."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.features.detectors.choice import detectors_at
from ioecog.features.detectors.scanning import scan
from ioecog.recordings.given.sources import of_array
from ioecog.signals.windows import Windows

SECONDS_BEFORE_PEAK = 0.2
SECONDS_AFTER_PEAK = 0.5
MOST_SAMPLES = 2**19  # per set


class EventSummary(NamedTuple):
    rates: dict[str, float]  # per minute, and the share of spikes that are negative
    spike_shape: pd.DataFrame  # the mean and SD in µV, by seconds from the peak


def _spike_snippets(windows: Windows, spikes: pd.DataFrame, lags: np.ndarray) -> np.ndarray:
    """Return the signal (spikes, lags) around each peak that is far enough from the edges."""
    if spikes.empty:
        return np.empty((0, len(lags)))
    spikes = spikes.assign(sample=(spikes["peak"] * windows.sfreq).round().astype(int))
    last_sample = windows.signals.shape[1] - 1
    spikes = spikes[spikes["sample"].between(-lags[0], last_sample - lags[-1])]
    snippets = windows.signals[spikes[["channel"]].to_numpy(), spikes[["sample"]].to_numpy() + lags]
    return snippets * spikes[["polarity"]].to_numpy()  # or spikes of both polarities would cancel


def _average_spike(windows: Windows, spikes: pd.DataFrame) -> pd.DataFrame:
    sfreq = windows.sfreq
    lags = np.arange(-round(SECONDS_BEFORE_PEAK * sfreq), round(SECONDS_AFTER_PEAK * sfreq))
    snippets = _spike_snippets(windows, spikes, lags)
    shape = pd.DataFrame({"seconds": lags / sfreq, "spikes": len(snippets)})
    if not len(snippets):
        return shape.assign(mean_uv=np.nan, sd_uv=np.nan)
    return shape.assign(mean_uv=snippets.mean(0), sd_uv=snippets.std(0))


def measure_events(windows: Windows, seed: int) -> EventSummary:
    """Return rates per minute, and the average spike. A band above Nyquist gets no rate."""
    windows = windows.at_most(max(1, MOST_SAMPLES // windows.signals.shape[1]), seed)
    source = of_array(windows.signals, windows.sfreq)
    events_by_kind = {}
    for detector in detectors_at(windows.sfreq):
        events_by_kind[detector.kind] = scan(detector, source)[0]
    minutes = windows.signals.size / windows.sfreq / 60
    rates = {f"{kind}_rate": len(events) / minutes for kind, events in events_by_kind.items()}
    spikes = events_by_kind.get("spike", pd.DataFrame())
    if len(spikes):
        rates["negative_spike_share"] = (spikes["polarity"] < 0).mean()
    return EventSummary(rates, _average_spike(windows, spikes))
