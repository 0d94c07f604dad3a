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
AVERAGED = {"spike": SHAPE} | {
    kind: ["amplitude", "duration"] for kind in ("ripple", "fast_ripple")
}
BIOMARKERS = [
    *(f"{kind}_{name}" for kind, names in AVERAGED.items() for name in ["rate", *names]),
    "relative_entropy",
]


def _event_markers(signals: np.ndarray, sfreq: float, detectors: str) -> pd.DataFrame:
    table = pd.DataFrame(index=range(len(signals)))
    for detector in detectors_at(sfreq, detectors):
        events, kind = scan(detector, of_array(signals, sfreq))[0], detector.kind
        counts = np.bincount(events["channel"], minlength=len(signals))
        table[f"{kind}_rate"] = counts / (signals.shape[1] / sfreq / 60)
        table = table.join(events.groupby("channel")[AVERAGED[kind]].mean().add_prefix(f"{kind}_"))
    return table


def relative_entropy(first: np.ndarray, second: np.ndarray, sfreq: float) -> float:
    """Return the mean, over seconds, of the divergence between two traces' amplitude histograms.

    Each spans its own range, so shapes are compared and not sizes.
    """
    size, shares = min(round(sfreq), len(first)), []
    for trace in (first, second):
        rows = trace[: len(trace) // size * size].reshape(-1, size)
        unit = (rows - rows.min(1, keepdims=True)) / (np.ptp(rows, axis=1, keepdims=True) + TINY)
        counts = histograms(unit, ENTROPY_BINS) * size + 0.5  # an empty bin would give infinity
        shares.append(counts / counts.sum(1, keepdims=True))
    return float(rel_entr(*shares).sum(1).mean())


def _neighbour_entropies(windows: Windows) -> Iterator[tuple[int, float]]:
    """Compare the seconds that neighbours' windows share: an artefact may have shifted one's."""
    rows, sfreq, samples = windows.rows, windows.sfreq, windows.signals.shape[1]
    firsts = (rows["start_seconds"].to_numpy(float) * sfreq).round().astype(int)
    for own in rows.groupby("recording").indices.values():
        channels = {name: own[at] for name, at in rows.iloc[own].groupby("channel").indices.items()}
        names = list(channels)
        lines = places_of(rows.iloc[[channels[name][0] for name in names]])[:, 0].tolist()
        for i, j in neighbours([str(name) for name in names], lines):
            for a, b in product(channels[names[i]], channels[names[j]]):
                if samples - abs(lag := firsts[b] - firsts[a]) >= min(round(sfreq), samples):
                    shared = samples - abs(lag)
                    first = windows.signals[a, max(lag, 0) :][:shared]
                    second = windows.signals[b, max(-lag, 0) :][:shared]
                    yield a, relative_entropy(first, second, sfreq)
                    yield b, relative_entropy(second, first, sfreq)


def biomarkers(
    windows: Windows, mapper: Callable[..., Any] = parallel_map, detectors: str = "default"
) -> pd.DataFrame:
    """Return a row per window. Rates are per minute, amplitudes in µV, durations in seconds."""
    signals, sfreq = windows.signals, windows.sfreq
    table = pd.concat(
        mapper(partial(_event_markers, sfreq=sfreq, detectors=detectors), chunks(signals)),
        ignore_index=True,
    )
    entropies = pd.DataFrame(_neighbour_entropies(windows), columns=["row", "value"], dtype="f8")
    return table.assign(
        relative_entropy=entropies.astype({"row": int}).groupby("row")["value"].mean()
    )


def comparable(markers: pd.DataFrame) -> pd.DataFrame:
    """Bring mean biomarkers to scales on which distances make sense. No event counts as zero."""
    sizes = markers.filter(regex="_(rate|amplitude)$")
    others = markers.drop(columns=sizes.columns)
    others = others.fillna({name: 0.0 for name in others if name != "relative_entropy"})
    return np.log1p(sizes.fillna(0).clip(lower=0)).join(others)
