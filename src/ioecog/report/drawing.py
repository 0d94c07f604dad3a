"""What all figures share: size, colours and traces with scale bars."""

from importlib import import_module
from typing import Any

import matplotlib
import numpy as np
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
    figure.legend(handles, labels, loc="outside lower center", ncols=min(5, len(labels)))


def draw_points(axes: Axes, points: np.ndarray, names: Any, title: str) -> None:
    """Scatter points (n, 2) of a projection, in one style per name."""
    names = np.asarray(names)
    for index, name in enumerate(dict.fromkeys(names)):
        x, y = points[names == name].T
        axes.scatter(x, y, s=10, alpha=0.6, linewidths=0, label=name, **style(index))
    axes.set(title=title, xticks=[], yticks=[])


def draw_strips(axes: Axes, values: dict[str, Any], label: str) -> None:
    """Show each name's values as dots on a line of its own, with a bar at their mean."""
    for row, own in enumerate(np.asarray(own, float) for own in values.values()):
        if len(own := own[np.isfinite(own)]):
            axes.plot(
                own,
                row + np.linspace(-0.2, 0.2, len(own)),
                "o",
                color=PALETTE[0],
                markersize=3,
                alpha=0.6,
            )
            axes.plot([own.mean()] * 2, [row - 0.35, row + 0.35], color="black")
    axes.set_yticks(range(len(values)), list(values))
    axes.set(ylim=(len(values) - 0.5, -0.5), xlabel=label)


def draw_curves(axes: Axes, curves: Any, metric: str, label: str) -> None:
    """Draw a metric by step for each `run` of a table."""
    for index, (name, own) in enumerate(curves.dropna(subset=metric).groupby("run", sort=False)):
        every = max(1, len(own) // 5)
        axes.plot(
            own["step"],
            own[metric],
            linewidth=1,
            markersize=4,
            markevery=every,
            label=name,
            **style(index),
        )
    axes.set(xlabel="Step", ylabel=label)
