"""Whole grids and filled-in contacts on kramer-grid: trained on three seizures, tested on two."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import signal

import ioecog
from benchmarks.common import real_data
from ioecog.evaluation.grids import grid_scores
from ioecog.params.data import Ingest
from ioecog.recordings.channels import sheets_of
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.signals.sheets import by_offset, correlation, lattice

SIDE, STEPS, TRAINING_SEIZURES = 8, 800, ("1", "2", "3")
OFFSETS = {
    "row": (0, 1),
    "column": (1, 0),
    "diagonal": (1, 1),
    "2 apart": (0, 2),
    "4 apart": (0, 4),
}
PLACES = lattice(SIDE, SIDE)


def read_grids() -> tuple[np.ndarray, np.ndarray, float]:
    """Return training and test grids (n, rows, columns, samples), and their rate."""
    settings = Ingest(window_seconds=4.5, grids={"G": f"{SIDE}x{SIDE}"})
    windows = read_cohort(real_data("kramer-grid"), settings).windows
    whole = [own for own in sheets_of(windows.rows) if len(own.windows) == len(PLACES)]
    rows = np.array([own.windows[np.lexsort(own.places.T[::-1])] for own in whole])
    trained = windows.rows["session"].iloc[rows[:, 0]].isin(TRAINING_SEIZURES).to_numpy(bool)
    grids = windows.signals[rows.reshape(-1, SIDE, SIDE)]
    return grids[trained], grids[~trained], windows.sfreq


def _contacts(grids: np.ndarray) -> np.ndarray:
    return grids.reshape(*grids.shape[:-3], len(PLACES), -1)


def _shared_spikes(grids: np.ndarray, sfreq: float) -> float:
    """Return the share of peaks beyond 5 SD at 10-60 Hz that the next contact shows, beyond 3."""
    design = signal.butter(2, [10, 60], "bandpass", fs=sfreq, output="sos")
    sharp = np.abs(signal.sosfiltfilt(design, grids))
    sharp *= 0.6745 / np.median(sharp, axis=3, keepdims=True)
    return (sharp[:, 1:][sharp[:, :-1] > 5] > 3).mean()


def whole_grids(generator: ioecog.Generator, train: np.ndarray, test: np.ndarray) -> pd.DataFrame:
    made = ioecog.sample_grid([[generator] * SIDE] * SIDE, 40, seed=0)
    alone = generator.sample(40 * len(PLACES), seed=0).reshape(made.shape)
    rows, sfreq = [], generator.sfreq
    for name, own in {"test": test, "training": train, "made": made, "independent": alone}.items():
        means = by_offset(correlation(_contacts(own)).mean(0), PLACES)[0].reshape(SIDE, SIDE)
        row = {"set": name, **{key: means[offset] for key, offset in OFFSETS.items()}}
        row["shared spikes"] = _shared_spikes(own, sfreq)
        if own is not test:
            row |= grid_scores(test, own[: len(train)], sfreq, None, 0)
            row["error to training"] = grid_scores(train, own, sfreq, None, 0)[
                "grid_correlation_error"
            ]
        rows.append(row)
    return pd.DataFrame(rows)


def filling(generator: ioecog.Generator, test: np.ndarray) -> pd.DataFrame:
    """Hide each third contact of each test grid in turn."""
    rows, sfreq = [], generator.sfreq
    for seed, (grid, at) in enumerate(product(test, range(0, len(PLACES), 3))):
        distance, real = np.linalg.norm(PLACES - PLACES[at], axis=1), _contacts(grid)
        hidden = (distance == 0).reshape(SIDE, SIDE)
        ways = {
            "filled in": ioecog.fill_grid(generator, grid, sfreq, hidden, seed).signals[hidden][0],
            "mean of adjacent contacts": real[distance == 1].mean(0),
            "generator alone": generator.sample(1, seed=seed)[0],
        }
        traces = np.array([real[at], *ways.values()])
        levels = 10 * np.log10(signal.welch(traces, sfreq, nperseg=round(sfreq))[1][:, 1:101])
        near = correlation(np.r_[traces, real[(distance > 0) & (distance <= 2)]])[:4, 4:]
        rows += [
            {
                "way": name,
                "spectrum error, dB": np.abs(levels[place] - levels[0]).mean(),
                "correlation error": np.abs(near[place] - near[0]).mean(),
                "correlation with the hidden": correlation(traces)[0, place],
            }
            for place, name in enumerate(ways, 1)
        ]
    return pd.DataFrame(rows).groupby("way", sort=False).mean().reset_index()


def measure() -> pd.DataFrame:
    train, test, sfreq = read_grids()
    generator = ioecog.fit(train, sfreq, steps=STEPS)
    print(filling(generator, test).to_string(index=False, float_format="{:.3f}".format))
    return whole_grids(generator, train, test)
