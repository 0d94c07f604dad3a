"""What all figures share: size, colours and traces with scale bars."""

from importlib import import_module
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ioecog.evaluation.sets import REAL, SURROGATES, SYNTHETIC, TRAINING

WIDTH = 10.0  # inches
# Okabe and Ito's palette, which colour-blind readers tell apart. Markers and dashes repeat it.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
MARKERS = "o^sDvP*X"
COLOURS = {REAL: PALETTE[0], SYNTHETIC: PALETTE[1], TRAINING: PALETTE[2], SURROGATES: PALETTE[7]}
DASHES = {REAL: "-", SYNTHETIC: "-", TRAINING: "--", SURROGATES: ":"}

matplotlib.rcParams.update(
    {
        "font.size": 9,
        "axes.titlesize": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "text.parse_math": False,  # names from the data stay text
        "axes.formatter.useoffset": False,
    }
)


def panels(
    rows: int, columns: int, row_height: float = 2.5, shown: bool = False, **sharing: Any
) -> tuple[Figure, np.ndarray]:
    """Return a figure and its axes. pyplot, and so a notebook, knows only of a `shown` one."""
    make = import_module("matplotlib.pyplot").figure if shown else Figure
    figure = make(
        figsize=(min(WIDTH, 5.5 * columns), 0.4 + rows * row_height), layout="constrained"
    )
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def style(index: int) -> dict[str, Any]:
    return {"color": PALETTE[index % len(PALETTE)], "marker": MARKERS[index % len(MARKERS)]}


def log_hertz(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="Frequency (Hz)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")


def legend_below(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=min(6, len(labels)))


def draw_points(axes: Axes, points: np.ndarray, names: Any, title: str) -> None:
    """Scatter points (n, 2) of a projection, in one style per name."""
    names = np.asarray(names)
    for index, name in enumerate(dict.fromkeys(names)):
        x, y = points[names == name].T
        axes.scatter(x, y, s=10, alpha=0.6, linewidths=0, label=name, **style(index))
    axes.set(title=title, xticks=[], yticks=[])


def strips_figure(
    table: pd.DataFrame, by: str, titles: dict[str, str], line: float | None = None
) -> Figure:
    """Give each titled column a panel: a row of dots for each value of `by`, and their mean."""
    groups = table.groupby(by, sort=False)
    figure, grid = panels(1, len(titles), 0.8 + 0.22 * len(groups), sharey=True)
    for axes, (column, title) in zip(grid[0], titles.items(), strict=True):
        for row, own in enumerate(rows[column].dropna() for _, rows in groups):
            places = row + np.linspace(-0.2, 0.2, len(own))
            axes.plot(own, places, "o", color=PALETTE[0], markersize=3, alpha=0.6)
            axes.plot([own.mean()] * 2, [row - 0.35, row + 0.35], color="black")
        axes.set_yticks(range(len(groups)), [str(name).replace("_", " ") for name, _ in groups])
        axes.set(ylim=(len(groups) - 0.5, -0.5), xlabel=title)
        if line is not None:
            axes.axvline(line, color="0.6", linestyle=":")
    return figure


def curves_figure(curves: pd.DataFrame, titles: dict[str, str]) -> Figure:
    """Give each titled metric a panel, with a line by step for each `run` of a table."""
    figure, grid = panels(1, len(titles), 2.6, sharex=True)
    for axes, (metric, title) in zip(grid[0], titles.items(), strict=True):
        for index, (name, own) in enumerate(curves.groupby("run", sort=False)):
            steps, values = own[["step", metric]].dropna().to_numpy().T
            marks = {"markersize": 4, "markevery": max(1, len(steps) // 5), **style(index)}
            axes.plot(steps, values, linewidth=1, label=name, **marks)
        axes.set(xlabel="Step", ylabel=title)
    legend_below(figure, grid[0, 0])
    return figure
