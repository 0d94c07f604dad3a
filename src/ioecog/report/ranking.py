"""A recording's traces, in the order of a classifier's ranking."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ioecog.report.drawing import BLUE, GREY, PALETTE, VERMILION, WIDTH
from ioecog.signals.traces import draw_traces
from ioecog.signals.windows import HEALTHY, INJURED, NOISY, Windows

NOTICE = "For research, not for clinical decisions."
TRACE_SECONDS = 10
MAX_TRACES = 256
CLASS_COLOURS = {HEALTHY: BLUE, INJURED: VERMILION, NOISY: GREY}


def class_colour(name: str, classes: list[str]) -> str:
    """Return a class's colour. Those of healthy and injured go to no other class beside them."""
    if name in CLASS_COLOURS:
        return CLASS_COLOURS[name]
    taken = {CLASS_COLOURS.get(other) for other in classes}
    free = [colour for colour in PALETTE if colour not in taken]
    others = [other for other in classes if other not in CLASS_COLOURS]
    return free[others.index(name) % len(free)]


def _first_windows(windows: Windows, channels: pd.Series) -> np.ndarray:
    """Return the start of each channel's first window, as (channels, samples)."""
    first_rows = windows.rows.reset_index().groupby("channel")["index"].first()
    return windows.signals[first_rows[channels].to_numpy(), : round(TRACE_SECONDS * windows.sfreq)]


def ranking_figure(
    table: pd.DataFrame, windows: Windows, classes: list[str], ranked_by: str, notice: str
) -> Figure:
    """Draw a trace for each row of a ranked table. A star marks a channel that has a note."""
    table = table.head(MAX_TRACES)
    signals = _first_windows(windows, table["channel"])
    colours = [class_colour(name, classes) for name in table["class"]]
    spacing = 1.1 * np.median(np.ptp(signals, axis=1))
    figure = Figure((WIDTH, 1.2 + 0.28 * len(table)), layout="constrained")
    axes = figure.subplots()
    draw_traces(axes, signals, windows.sfreq, spacing, colours)
    for rank, row in enumerate(table.to_dict("records")):
        star = "*" if row["note"] else ""
        axes.annotate(
            f"{row['channel']}  {row['class']} {row['probability']:.2f}{star}",
            xy=(0, -rank * spacing),
            xytext=(-6, 0),
            textcoords="offset points",
            ha="right",
            va="center",
        )
    title = f"{notice}\nEach channel's cluster, ranked by {ranked_by}"
    if any(table["note"]):
        title += "\n* unlike the training data"
    axes.set_title(title, loc="left")
    return figure
