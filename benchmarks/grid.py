"""Whole grids and filled-in contacts on kramer-grid: trained on three seizures, tested on two."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import fft, signal

import ioecog
from benchmarks.common import MEDIAN_OVER_SD, generator_for, print_table, real_data
from ioecog.evaluation.grids import grid_scores
from ioecog.params.data import Ingest
from ioecog.recordings.channels import sheets_of
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.signals.sheets import by_offset, correlation, lattice

SIDE = 8  # contacts
TRAINING_SEIZURES = ("1", "2", "3")
SYNTHETIC_GRIDS = 40
FEWEST_PEAKS = 30
OFFSETS = {
    "row": (0, 1),
    "column": (1, 0),
    "diagonal": (1, 1),
    "2 apart": (0, 2),
    "4 apart": (0, 4),
}
POSITIONS = lattice(SIDE, SIDE)
CONTACTS = len(POSITIONS)


def read_grids() -> tuple[np.ndarray, np.ndarray, float]:
    """Return training and test grids (n, rows, columns, samples), and their rate."""
    settings = Ingest(window_seconds=4.5, grids={"G": f"{SIDE}x{SIDE}"})
    windows = read_cohort(real_data("kramer-grid"), settings).windows
    complete = [sheet for sheet in sheets_of(windows.rows) if len(sheet.windows) == CONTACTS]
    # Each grid's windows, with its contacts sorted by row and then by column.
    indices = np.array([sheet.windows[np.lexsort(sheet.places.T[::-1])] for sheet in complete])
    seizures = windows.rows["session"].iloc[indices[:, 0]]
    is_training = seizures.isin(TRAINING_SEIZURES).to_numpy(bool)
    grids = windows.signals[indices.reshape(-1, SIDE, SIDE)]
    return grids[is_training], grids[~is_training], windows.sfreq


def trained(train: np.ndarray, sfreq: float) -> ioecog.Generator:
    return generator_for("kramer-grid", train, sfreq)


def sampled_grids(generator: ioecog.Generator) -> np.ndarray:
    return ioecog.sample_grid([[generator] * SIDE] * SIDE, SYNTHETIC_GRIDS, seed=0)


def _gaussian_twins(grids: np.ndarray) -> np.ndarray:
    """Turn the phases of a grid's contacts alike, which keeps spectra, correlations and lags."""
    ramps = np.linspace(grids[..., 0], grids[..., -1], grids.shape[-1], axis=-1)
    transforms = fft.rfft(grids - ramps)
    turns = np.random.default_rng(0).random((len(grids), 1, 1, transforms.shape[-1]))
    return fft.irfft(transforms * np.exp(2j * np.pi * turns), grids.shape[-1])


def _by_contact(grids: np.ndarray) -> np.ndarray:
    """Reshape (..., rows, columns, samples) to (..., contacts, samples)."""
    return grids.reshape(*grids.shape[:-3], CONTACTS, -1)


def _correlation_by_offset(grids: np.ndarray) -> dict[str, float]:
    correlations = correlation(_by_contact(grids)).mean(0)
    from_corner = by_offset(correlations, POSITIONS)[0].reshape(SIDE, SIDE)
    return {name: from_corner[offset] for name, offset in OFFSETS.items()}


def _shared_spikes(grids: np.ndarray, sfreq: float) -> float:
    """Return the share of peaks beyond 5 SD at 10-60 Hz that the next contact shows, beyond 3."""
    sos = signal.butter(2, [10, 60], "bandpass", fs=sfreq, output="sos")
    heights = np.abs(signal.sosfiltfilt(sos, grids))
    heights *= MEDIAN_OVER_SD / np.median(heights, axis=3, keepdims=True)
    is_peak = heights[:, :-1] > 5
    in_next_row = heights[:, 1:][is_peak]
    return (in_next_row > 3).mean() if is_peak.sum() >= FEWEST_PEAKS else np.nan


def whole_grids(generator: ioecog.Generator, train: np.ndarray, test: np.ndarray) -> pd.DataFrame:
    """Compare real grids, synthetic ones, and ones whose contacts were sampled independently."""
    sfreq = generator.sfreq
    synthetic = sampled_grids(generator)
    independent = generator.sample(SYNTHETIC_GRIDS * CONTACTS, seed=0).reshape(synthetic.shape)
    sets = {"test": test, "training": train, "made": synthetic, "independent": independent}
    sets["training, with random phases"] = _gaussian_twins(train)
    rows = []
    for name, grids in sets.items():
        row = {"set": name, **_correlation_by_offset(grids)}
        row["shared spikes"] = _shared_spikes(grids, sfreq)
        if grids is not test:
            row |= grid_scores(test, grids[: len(train)], sfreq, groups=None, seed=0)
            against_training = grid_scores(train, grids, sfreq, groups=None, seed=0)
            row["error to training"] = against_training["grid_correlation_error"]
        rows.append(row)
    return pd.DataFrame(rows)


def _filling_errors(
    hidden: np.ndarray, fillings: dict[str, np.ndarray], nearby: np.ndarray, sfreq: float
) -> list[dict]:
    """Compare each filling with the hidden trace: in spectrum, and in correlation with `nearby`."""
    traces = np.array([hidden, *fillings.values()])
    _, power = signal.welch(traces, sfreq, nperseg=round(sfreq))
    decibels = 10 * np.log10(power[:, 1:101])  # 1 to 100 Hz
    with_nearby = correlation(np.r_[traces, nearby])[: len(traces), len(traces) :]
    with_hidden = correlation(traces)[0]
    return [
        {
            "way": name,
            "spectrum error, dB": np.abs(decibels[row] - decibels[0]).mean(),
            "correlation error": np.abs(with_nearby[row] - with_nearby[0]).mean(),
            "correlation with the hidden": with_hidden[row],
        }
        for row, name in enumerate(fillings, start=1)
    ]


def filling(generator: ioecog.Generator, test: np.ndarray) -> pd.DataFrame:
    """Hide each third contact of each test grid in turn."""
    sfreq = generator.sfreq
    rows = []
    for seed, (grid, contact) in enumerate(product(test, range(0, CONTACTS, 3))):
        traces = _by_contact(grid)
        distance = np.linalg.norm(POSITIONS - POSITIONS[contact], axis=1)
        is_hidden = (distance == 0).reshape(SIDE, SIDE)
        filled = ioecog.fill_grid(generator, grid, sfreq, bad=is_hidden, seed=seed)
        fillings = {
            "filled in": filled.signals[is_hidden][0],
            "mean of adjacent contacts": traces[distance == 1].mean(0),
            "generator alone": generator.sample(1, seed=seed)[0],
        }
        nearby = traces[(distance > 0) & (distance <= 2)]
        rows += _filling_errors(traces[contact], fillings, nearby, sfreq)
    return pd.DataFrame(rows).groupby("way", sort=False).mean().reset_index()


def measure() -> pd.DataFrame:
    train, test, sfreq = read_grids()
    generator = trained(train, sfreq)
    print_table(filling(generator, test))
    return whole_grids(generator, train, test)
