"""The pictures of what a partner gains, from the tables of `benchmarks.private`."""

from pathlib import Path

import pandas as pd

from benchmarks.utility import PARTNER_REAL
from ioecog.evaluation.gains import MEAN
from ioecog.evaluation.sets import PARTNERED, SUMMARISED
from ioecog.report.drawing import PALETTE, panels, style

GAIN = "Gain in balanced accuracy"


def _rows(table: pd.DataFrame, source: str) -> pd.DataFrame:
    return table[(table["classifier"] == MEAN) & (table["trained on"] == source)]


def draw_gains(faithful: pd.DataFrame, private: pd.DataFrame, path: Path) -> None:
    by_epsilon = _rows(private, PARTNERED).set_index("epsilon")
    bars = {
        "Private generator, ε = 3": (by_epsilon.loc[3], PALETTE[0]),
        "Private generator, ε = 8": (by_epsilon.loc[8], PALETTE[0]),
        "Features' means and SDs": (_rows(faithful, SUMMARISED).iloc[0], PALETTE[7]),
        "Faithful generator": (_rows(faithful, PARTNERED).iloc[0], PALETTE[7]),
        "The recordings": (_rows(faithful, PARTNER_REAL).iloc[0], PALETTE[7]),
    }
    figure, grid = panels(1, 1, 2.0)
    axes = grid[0, 0]
    for name, (row, colour) in bars.items():
        axes.barh(name, row["gain"], 0.6, color=colour)
        axes.hlines(name, row["low"], row["high"], color="black", linewidth=1)
    axes.invert_yaxis()
    axes.set(
        xlabel=f"{GAIN}, with its 95% interval", title="What a site of 2 patients gains from 40"
    )
    figure.savefig(path, dpi=140)


def draw_curves(faithful: pd.DataFrame, private: pd.DataFrame, path: Path) -> None:
    figure, grid = panels(1, 1, 2.8)
    axes = grid[0, 0]
    by_epsilon = _rows(private, PARTNERED).sort_values("epsilon")
    for index, (patients, rows) in enumerate(by_epsilon.groupby("patients")):
        axes.plot(rows["epsilon"], rows["gain"], label=f"{patients} patients", **style(index))
    recordings = _rows(faithful, PARTNER_REAL)["gain"].item()
    axes.axhline(recordings, color="0.4", linestyle="--", label="The recordings of 40")
    axes.axhline(0, color="0.6", linewidth=0.6)
    axes.set(xlabel="ε", ylabel=GAIN, title="A private generator's gain for a site of 2 patients")
    axes.legend(loc="lower right", fontsize=8)
    figure.savefig(path, dpi=140)
