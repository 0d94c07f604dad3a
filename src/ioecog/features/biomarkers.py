"""Epilepsy biomarkers per window: spikes, HFOs, and relative entropy between adjacent contacts.

A biomarker whose band lies above Nyquist has no column. An amplitude or duration is NaN in a
window without events, and so is the relative entropy of a contact without a neighbour.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import rel_entr

from ioecog.features.detectors.choice import detectors_at
from ioecog.features.detectors.scanning import scan
from ioecog.features.detectors.spikes import SHAPE
from ioecog.recordings.channels import neighbours, places_of
from ioecog.recordings.given.sources import of_array
from ioecog.signals.measures import TINY, histograms
from ioecog.signals.windows import Windows, chunks
from ioecog.system.cores import parallel_map

ENTROPY_BINS = 10
PSEUDOCOUNT = 0.5  # added to each bin, since an empty one would give an infinite divergence
# By kind of event: the measures that are averaged over a window
AVERAGED_SCORES = {
    "spike": SHAPE,
    "ripple": ["amplitude", "duration"],
    "fast_ripple": ["amplitude", "duration"],
}
BIOMARKERS = [
    *(f"{kind}_{name}" for kind, names in AVERAGED_SCORES.items() for name in ["rate", *names]),
    "relative_entropy",
]


def _event_markers(signals: np.ndarray, sfreq: float, detectors: str) -> pd.DataFrame:
    """Return each window's rate and mean measures of each kind of event."""
    minutes = signals.shape[1] / sfreq / 60
    table = pd.DataFrame(index=range(len(signals)))
    for detector in detectors_at(sfreq, detectors):
        kind = detector.kind
        events, _ = scan(detector, of_array(signals, sfreq))  # each window is a channel
        table[f"{kind}_rate"] = np.bincount(events["channel"], minlength=len(signals)) / minutes
        means = events.groupby("channel")[AVERAGED_SCORES[kind]].mean()
        table = table.join(means.add_prefix(f"{kind}_"))
    return table


def _amplitude_shares(trace: np.ndarray, per_second: int) -> np.ndarray:
    """Return the amplitude histogram (seconds, bins) of each second, over that second's range."""
    seconds = trace[: len(trace) // per_second * per_second].reshape(-1, per_second)
    ranges = np.ptp(seconds, axis=1, keepdims=True)
    scaled = (seconds - seconds.min(1, keepdims=True)) / (ranges + TINY)
    counts = histograms(scaled, ENTROPY_BINS) * per_second + PSEUDOCOUNT
    return counts / counts.sum(1, keepdims=True)


def relative_entropy(first: np.ndarray, second: np.ndarray, sfreq: float) -> float:
    """Return the mean, over seconds, of the divergence between two traces' amplitude histograms.

    Each spans its own range, so shapes are compared and not sizes.
    """
    per_second = min(round(sfreq), len(first))
    terms = rel_entr(_amplitude_shares(first, per_second), _amplitude_shares(second, per_second))
    return float(terms.sum(1).mean())


def _neighbouring_windows(rows: pd.DataFrame) -> Iterator[tuple[int, int]]:
    """Yield the positions of each two windows from adjacent contacts of one recording."""
    for in_recording in rows.groupby("recording").indices.values():
        by_channel = rows.iloc[in_recording].groupby("channel").indices
        names = [str(name) for name in by_channel]
        channel_windows = [in_recording[positions] for positions in by_channel.values()]
        first_rows = rows.iloc[[positions[0] for positions in channel_windows]]
        grid_rows = places_of(first_rows)[:, 0].tolist()
        for channel, neighbour in neighbours(names, grid_rows):
            yield from product(channel_windows[channel], channel_windows[neighbour])


def _neighbour_entropies(windows: Windows) -> Iterator[tuple[int, float]]:
    """Yield a window's position with its relative entropy against each neighbour.

    Only the time that both windows cover is compared, since an artefact may have shifted one.
    """
    sfreq = windows.sfreq
    samples = windows.signals.shape[1]
    starts = (windows.rows["start_seconds"].to_numpy(float) * sfreq).round().astype(int)
    for window, neighbour in _neighbouring_windows(windows.rows):
        lag = starts[neighbour] - starts[window]
        overlap = samples - abs(lag)
        if overlap < min(round(sfreq), samples):
            continue
        trace = windows.signals[window, max(lag, 0) :][:overlap]
        neighbour_trace = windows.signals[neighbour, max(-lag, 0) :][:overlap]
        yield window, relative_entropy(trace, neighbour_trace, sfreq)
        yield neighbour, relative_entropy(neighbour_trace, trace, sfreq)


def biomarkers(
    windows: Windows, mapper: Callable[..., Any] = parallel_map, detectors: str = "default"
) -> pd.DataFrame:
    """Return a row per window. Rates are per minute, amplitudes in µV, durations in seconds."""
    measure = partial(_event_markers, sfreq=windows.sfreq, detectors=detectors)
    table = pd.concat(mapper(measure, chunks(windows.signals)), ignore_index=True)
    entropies = pd.DataFrame(_neighbour_entropies(windows), columns=["row", "entropy"], dtype="f8")
    mean_entropies = entropies.astype({"row": int}).groupby("row")["entropy"].mean()
    return table.assign(relative_entropy=mean_entropies)


def rescale_biomarkers(markers: pd.DataFrame) -> pd.DataFrame:
    """Bring mean biomarkers to scales on which distances make sense. No event counts as zero."""
    rates_and_amplitudes = markers.filter(regex="_(rate|amplitude)$")
    others = markers.drop(columns=rates_and_amplitudes.columns)
    others = others.fillna({name: 0.0 for name in others if name != "relative_entropy"})
    return np.log1p(rates_and_amplitudes.fillna(0).clip(lower=0)).join(others)
