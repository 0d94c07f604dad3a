"""The section on spikes and HFOs, real against synthetic."""

import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation.sets import REAL, SYNTHETIC, TRAINING
from ioecog.evaluation.tables import Comparison
from ioecog.report.comparison import Names, rows_of, score_table
from ioecog.report.drawing import COLOURS, DASHES, panels
from ioecog.report.page import Page

FEWEST_SPIKES = 5  # for an average
RATES = {
    "spike_rate": "Spikes",
    "ripple_rate": "Ripples (80–250 Hz)",
    "fast_ripple_rate": "Fast ripples (250–500 Hz)",
}


def _shape_figure(table: pd.DataFrame, names: Names) -> Figure:
    figure, grid = panels(1, len(names), 2.6, sharex=True, sharey=True)
    for axes, (cluster, title) in zip(grid[0], names.items(), strict=True):
        for name in (REAL, TRAINING, SYNTHETIC):
            own = rows_of(table, cluster, set=name).query("spikes >= @FEWEST_SPIKES")
            if own.empty:
                continue
            time, mean, sd = 1000 * own["seconds"], own["mean_uv"], own["sd_uv"]
            label = f"{name} ({own['spikes'].iloc[0]})"
            axes.plot(time, mean, DASHES[name], color=COLOURS[name], linewidth=1.2, label=label)
            if name != TRAINING:
                axes.fill_between(
                    time, mean - sd, mean + sd, color=COLOURS[name], alpha=0.15, linewidth=0
                )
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
    if absent := [title for name, title in RATES.items() if name not in measured]:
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
