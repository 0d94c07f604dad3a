"""The section on spikes and HFOs, real against synthetic."""

import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation.sets import REAL, SYNTHETIC, TRAINING
from ioecog.evaluation.tables import Comparison
from ioecog.report.comparison import Names, rows_of, score_table
from ioecog.report.drawing import COLOURS, DASHES, draw_spread, panels
from ioecog.report.page import Page

MIN_SPIKES = 5  # for an average
RATES = {
    "spike_rate": "Spikes",
    "ripple_rate": "Ripples (80–250 Hz)",
    "fast_ripple_rate": "Fast ripples (250–500 Hz)",
}


def _shape_figure(table: pd.DataFrame, names: Names) -> Figure:
    figure, grid = panels(1, len(names), row_height=2.6, sharex=True, sharey=True)
    for axes, (cluster, title) in zip(grid[0], names.items(), strict=True):
        for name in (REAL, TRAINING, SYNTHETIC):
            shape = rows_of(table, cluster, set=name)
            shape = shape[shape["spikes"] >= MIN_SPIKES]
            if shape.empty:
                continue
            milliseconds = 1000 * shape["seconds"]
            mean = shape["mean_uv"]
            colour = COLOURS[name]
            label = f"{name} ({shape['spikes'].iloc[0]})"
            axes.plot(milliseconds, mean, DASHES[name], color=colour, linewidth=1.2, label=label)
            if name != TRAINING:
                draw_spread(axes, milliseconds, mean, shape["sd_uv"], colour)
        if axes.lines:
            axes.legend(fontsize=8)
        else:
            axes.text(0.5, 0.5, "Too few spikes", ha="center", transform=axes.transAxes)
        axes.set(title=title, xlabel="Time from the peak (ms)")
    grid[0, 0].set(ylabel="µV, with the peak upwards")
    return figure


def add_events(page: Page, comparison: Comparison, names: Names, sfreq: float) -> None:
    page.section("Spikes and ripples")
    measured = set(comparison.scores["measure"])
    absent = [title for name, title in RATES.items() if name not in measured]
    if absent:
        page.text(
            f"Unavailable, as the band lies above Nyquist at {sfreq:g} Hz: {'; '.join(absent)}."
        )
    if "spike_rate" not in measured:
        return
    measures = {name: f"{title} per minute" for name, title in RATES.items()}
    measures["negative_spike_share"] = "Share of spikes that are negative"
    page.table(
        score_table(comparison.scores, measures, names),
        "In a sample of windows. Phase surrogates show how often the detectors fire by chance.",
    )
    page.figure(
        "spike_shapes",
        _shape_figure(comparison.spike_shapes, names),
        "The average spike, with one standard deviation, and the number of spikes behind it.",
    )
