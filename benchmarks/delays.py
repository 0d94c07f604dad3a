"""Lag against distance on kramer-grid, for rhythms and for spikes, and the manual's picture."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import fft, signal

import ioecog
from benchmarks.grid import CONTACTS, POSITIONS, SIDE, read_grids, sampled_grids, trained
from ioecog.signals.sheets import distances_between

RHYTHM_HZ = (3, 12)
MOST_LAG_SECONDS = 0.05
LOCKED = 0.5  # the correlation above which two contacts share a rhythm
SPIKE_THRESHOLD = 7
DISTANCES = [1, 2, 3, 4]
APART = distances_between(POSITIONS).round()
SHOWN_SECONDS = 1.5
PICTURE = Path(__file__).parents[1] / "docs" / "delays.png"


def _rhythms(traces: np.ndarray, sfreq: float) -> np.ndarray:
    return signal.sosfiltfilt(
        signal.butter(2, RHYTHM_HZ, "bandpass", fs=sfreq, output="sos"), traces
    )


def rhythm_lags(traces: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the distance and the lag in seconds (m, 2) of the pairs that share a rhythm."""
    rhythms = _rhythms(traces, sfreq)
    transforms = fft.rfft(rhythms / np.linalg.norm(rhythms, axis=1, keepdims=True))
    first, second = np.nonzero(np.triu(np.isin(APART, DISTANCES)))
    reach = round(MOST_LAG_SECONDS * sfreq)
    lags = np.arange(-reach, reach + 1)
    correlations = fft.irfft(transforms[first] * transforms[second].conj())[:, lags]
    found = np.column_stack([APART[first, second], abs(lags[correlations.argmax(1)]) / sfreq])
    return found[correlations.max(1) > LOCKED]


def spike_lags(traces: np.ndarray, sfreq: float) -> np.ndarray:
    """Likewise for the pairs of detected spikes that come at about the same time."""
    spikes = ioecog.detect_spikes(traces, sfreq, threshold=SPIKE_THRESHOLD)
    first, second = np.triu_indices(len(spikes), 1)
    contacts = spikes["channel"].to_numpy(int)
    peaks = spikes["peak"].to_numpy()
    found = np.column_stack(
        [APART[contacts[first], contacts[second]], abs(peaks[first] - peaks[second])]
    )
    return found[found[:, 1] <= MOST_LAG_SECONDS]


def _row(measure_name: str, name: str, pairs: list[np.ndarray]) -> dict:
    distances, lags = np.concatenate(pairs).T
    by_distance = pd.Series(1000 * lags).groupby(distances).mean().reindex(DISTANCES)
    neighbours = (distances == 1).sum() / len(pairs)
    return {"ms for": measure_name, "set": name, **by_distance, "neighbours a grid": neighbours}


def _loudest_row(grids: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the row of contacts whose rhythm is the loudest, and its first seconds."""
    rows = grids.reshape(-1, SIDE, grids.shape[-1])
    loudest = np.median(_rhythms(rows, sfreq).std(2), axis=1).argmax()
    return rows[loudest, :, : round(SHOWN_SECONDS * sfreq)]


def _draw(table: pd.DataFrame, sets: dict[str, np.ndarray], sfreq: float) -> None:
    figure = Figure((9, 6.4), layout="constrained")
    for_traces, for_lags = figure.subplots(2, 2, height_ratios=[3, 2])
    for axes, name in zip(for_traces, ["test", "generated"], strict=True):
        traces = _loudest_row(sets[name], sfreq)
        traces = traces - traces.mean(1, keepdims=True)
        stacked = traces / (4 * traces.std()) + np.arange(1, SIDE + 1)[:, None]
        axes.plot(np.arange(traces.shape[1]) / sfreq, stacked.T, color="black", linewidth=0.7)
        axes.set(title=f"The loudest row of the {name} grids", xlabel="Seconds", ylabel="Contact")
    for axes, (measure_name, rows) in zip(for_lags, table.groupby("ms for"), strict=True):
        for row, marker in zip(rows.to_dict("records"), "osD^", strict=True):
            axes.plot(
                DISTANCES, [row[apart] for apart in DISTANCES], marker=marker, label=row["set"]
            )
        axes.set(xlabel="Contacts apart", ylabel=f"Mean lag of {measure_name}, ms", ylim=0)
        axes.set_xticks(DISTANCES)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(handles=for_lags[0].lines, frameon=False, loc="outside lower center", ncols=4)
    figure.savefig(PICTURE, dpi=100)


def measure() -> pd.DataFrame:
    train, test, sfreq = read_grids()
    generator = trained(train, sfreq)
    without_delays = generator.facts.coherence.model_copy(
        update={"lag_seconds": 0, "out_of_phase": (0,) * 5}
    )
    sets = {
        "test": test,
        "training": train,
        "generated": sampled_grids(generator),
        "control: no delays": sampled_grids(generator.with_facts(coherence=without_delays)),
    }
    rows = [
        _row(measure_name, name, [lags(grid.reshape(CONTACTS, -1), sfreq) for grid in grids])
        for measure_name, lags in {"rhythms": rhythm_lags, "spikes": spike_lags}.items()
        for name, grids in sets.items()
    ]
    table = pd.DataFrame(rows)
    _draw(table, sets, sfreq)
    return table
