"""A recording's traces, in the order of a classifier's ranking."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ioecog.report.drawing import PALETTE, WIDTH
from ioecog.signals.traces import draw_traces
from ioecog.signals.windows import HEALTHY, INJURED, NOISY, Windows

NOTICE = "For research, not for clinical decisions."
SECONDS = 10
MOST_TRACES = 256


def ranking_figure(
    table: pd.DataFrame, windows: Windows, classes: list[str], ranked_by: str, notice: str
) -> Figure:
    table = table[:MOST_TRACES]
    first = windows.rows.reset_index().groupby("channel")["index"].first()
    signals = windows.signals[first[table["channel"]].to_numpy(), : round(SECONDS * windows.sfreq)]
    known = {HEALTHY: PALETTE[0], INJURED: PALETTE[1], NOISY: PALETTE[7]}
    colours = [
        known.get(name, PALETTE[classes.index(name) % len(PALETTE)]) for name in table["class"]
    ]
    figure = Figure((WIDTH, 1.2 + 0.28 * len(table)), layout="constrained")
    axes, spacing = figure.subplots(), 1.1 * np.median(np.ptp(signals, axis=1))
    draw_traces(axes, signals, windows.sfreq, spacing, colours)
    for rank, row in enumerate(table.to_dict("records")):
        label = (
            f"{row['channel']}  {row['class']} {row['probability']:.2f}{'*' * bool(row['note'])}"
        )
        axes.annotate(
            label,
            (0, -rank * spacing),
            (-6, 0),
            textcoords="offset points",
            ha="right",
            va="center",
        )
    starred = "\n* unlike the training data" * any(table["note"])
    axes.set_title(f"{notice}\nChannels ranked by {ranked_by}{starred}", loc="left")
    return figure
