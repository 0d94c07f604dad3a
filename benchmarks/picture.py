"""Draws the manual's pictures of signals and events, from the project that `make run` left."""

from contextlib import chdir
from pathlib import Path

import pandas as pd

import ioecog
from ioecog.report.comparison import trace_figure
from ioecog.signals.windows import HEALTHY, INJURED, TEST, Windows
from ioecog.stages import layout

ROOT = Path(__file__).parents[1]


def measure() -> pd.DataFrame:
    with chdir(ROOT / "demo"):
        real = layout.read_clustered().select(split=TEST)
        synthetic = Windows.load(layout.SYNTHETIC)
        cluster_names = layout.read_clustering()["names"]
    examples = {}
    for name in (INJURED, HEALTHY):
        cluster = cluster_names.index(name)
        examples[f"{name.capitalize()} tissue"] = (
            real.select(cluster=cluster).signals,
            synthetic.select(cluster=cluster).signals,
        )
    traces = trace_figure(examples, real.sfreq)
    for axes in traces.axes:
        axes.set_title(axes.get_title("left").replace("real", "simulated patients"), loc="left")

    injured = real.select(cluster=cluster_names.index(INJURED)).signals[:8]
    spikes = ioecog.detect_spikes(injured, real.sfreq)
    ripples = ioecog.detect_ripples(injured, real.sfreq)
    events = pd.concat([spikes, ripples])
    figures = {"signals": traces, "events": ioecog.plot_events(events, injured, real.sfreq)}
    for name, figure in figures.items():
        figure.savefig(ROOT / f"docs/{name}.png", dpi=100)
    return pd.DataFrame({"drawn": list(figures)})
