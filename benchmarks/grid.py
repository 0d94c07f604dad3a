"""Correlations of neighbouring contacts: Wasserstein distance to those of test patients."""

import numpy as np
import pandas as pd
from scipy import signal, stats

import ioecog
from benchmarks.common import real_or_demo, train_and_test
from ioecog.generators.grids import grid_edges, pair_correlations
from ioecog.recordings.channels import neighbouring_windows

MEASURES = ["signal", "envelope", "envelope at 8-30 Hz (not fitted)"]


def correlations(signals: np.ndarray, pairs: np.ndarray, sfreq: float) -> np.ndarray:
    fast = signal.sosfiltfilt(
        signal.butter(4, [8, 30], "bandpass", fs=sfreq, output="sos"), signals
    )
    return np.column_stack(
        [pair_correlations(*signals[pairs.T]), pair_correlations(*fast[pairs.T])[:, 1]]
    )


def measure() -> pd.DataFrame:
    train, test = train_and_test(real_or_demo("mni-sleep"))
    pairs, sfreq = neighbouring_windows(train.rows), train.sfreq
    generator = ioecog.fit(train.signals, sfreq, steps=400, neighbours=pairs)
    found = {
        "independent": correlations(
            generator.sample(300, seed=0), np.arange(300).reshape(-1, 2), sfreq
        )
    }
    for name, (rows, columns, n) in {"strip of 6": (1, 6, 40), "grid of 3 x 4": (3, 4, 12)}.items():
        grids = ioecog.sample_grid([[generator] * columns] * rows, n, seed=0).reshape(
            n, rows * columns, -1
        )
        found[name] = np.concatenate(
            [correlations(grid, np.array(grid_edges(rows, columns)), sfreq) for grid in grids]
        )
    found["training data"] = correlations(train.signals, pairs, sfreq)
    real = correlations(test.signals, neighbouring_windows(test.rows), sfreq)
    distances = pd.DataFrame(
        {
            name: list(map(stats.wasserstein_distance, real.T, values.T))
            for name, values in found.items()
        },
        MEASURES,
    )
    closer = distances.rdiv(distances["independent"], axis=0).drop(columns="independent")
    return (
        distances[["independent"]]
        .join(closer.add_suffix(": times closer"))
        .rename_axis("correlation")
        .reset_index()
    )
