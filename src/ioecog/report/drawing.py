"""What all figures share: sizes, colours and common kinds of plot."""

from importlib import import_module
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ioecog.evaluation.sets import REAL, SURROGATES, SYNTHETIC, TRAINING

# In inches.
WIDTH = 10.0
MAX_PANEL_WIDTH = 5.5
MARGIN_HEIGHT = 0.4

# Okabe and Ito's palette, which colour-blind readers tell apart. Markers and dashes repeat it.
PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999"]
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY_BLUE, BLACK, GREY = PALETTE
MARKERS = "o^sDvP*X"
COLOURS = {REAL: BLUE, SYNTHETIC: VERMILION, TRAINING: GREEN, SURROGATES: GREY}
DASHES = {REAL: "-", SYNTHETIC: "-", TRAINING: "--", SURROGATES: ":"}
MAX_LEGEND_COLUMNS = 6
MARKERS_PER_CURVE = 5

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
    rows: int, columns: int, row_height: float = 2.5, in_pyplot: bool = False, **options: Any
) -> tuple[Figure, np.ndarray]:
    """Return a figure and its axes (rows, columns). `options` go to `Figure.subplots`.

    A notebook displays only a figure that is `in_pyplot`.
    """
    new_figure = import_module("matplotlib.pyplot").figure if in_pyplot else Figure
    width = min(WIDTH, MAX_PANEL_WIDTH * columns)
    figure = new_figure(figsize=(width, MARGIN_HEIGHT + rows * row_height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def style(index: int) -> dict[str, Any]:
    return {"color": PALETTE[index % len(PALETTE)], "marker": MARKERS[index % len(MARKERS)]}


def log_hertz(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="Frequency (Hz)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")


def legend_below(figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=min(MAX_LEGEND_COLUMNS, len(labels))
    )


def draw_spread(
    axes: Axes, x: pd.Series, mean: pd.Series, sd: pd.Series, colour: str, alpha: float = 0.15
) -> None:
    """Shade one standard deviation on either side of a mean curve."""
    axes.fill_between(x, mean - sd, mean + sd, color=colour, alpha=alpha, linewidth=0)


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
    """Give each titled column a panel: a row of dots for each value of `by`, and their mean.

    A dotted line marks the value `line`, such as chance.
    """
    groups = table.groupby(by, sort=False)
    figure, grid = panels(1, len(titles), row_height=0.8 + 0.22 * len(groups), sharey=True)
    for axes, (column, title) in zip(grid[0], titles.items(), strict=True):
        for row, (_, group) in enumerate(groups):
            scores = group[column].dropna()
            heights = row + np.linspace(-0.2, 0.2, len(scores))  # so that no dot hides another
            axes.plot(scores, heights, "o", color=BLUE, markersize=3, alpha=0.6)
            mean = scores.mean()
            axes.plot([mean, mean], [row - 0.35, row + 0.35], color="black")
        axes.set_yticks(range(len(groups)), [str(name).replace("_", " ") for name, _ in groups])
        axes.set(ylim=(len(groups) - 0.5, -0.5), xlabel=title)
        if line is not None:
            axes.axvline(line, color="0.6", linestyle=":")
    return figure


def curves_figure(curves: pd.DataFrame, titles: dict[str, str]) -> Figure:
    """Give each titled metric a panel, with a line by step for each `run` of a table."""
    figure, grid = panels(1, len(titles), row_height=2.6, sharex=True)
    for axes, (metric, title) in zip(grid[0], titles.items(), strict=True):
        for index, (name, history) in enumerate(curves.groupby("run", sort=False)):
            steps, curve = history[["step", metric]].dropna().to_numpy().T
            axes.plot(
                steps,
                curve,
                linewidth=1,
                label=name,
                markersize=4,
                markevery=max(1, len(steps) // MARKERS_PER_CURVE),
                **style(index),
            )
        axes.set(xlabel="Step", ylabel=title)
    legend_below(figure, grid[0, 0])
    return figure
