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
        real, made = layout.read_clustered().select(split=TEST), Windows.load(layout.SYNTHETIC)
        names = layout.read_clustering()["names"]
    pairs = {
        f"{name.capitalize()} tissue": tuple(
            own.select(cluster=names.index(name)).signals for own in (real, made)
        )
        for name in (INJURED, HEALTHY)
    }
    traces, spiky = trace_figure(pairs, real.sfreq), next(iter(pairs.values()))[0][:8]
    for axes in traces.axes:
        axes.set_title(axes.get_title("left").replace("real", "simulated patients"), loc="left")
    found = [own(spiky, real.sfreq) for own in (ioecog.detect_spikes, ioecog.detect_ripples)]
    figures = {"signals": traces, "events": ioecog.plot_events(pd.concat(found), spiky, real.sfreq)}
    for name, figure in figures.items():
        figure.savefig(ROOT / f"docs/{name}.png", dpi=100)
    return pd.DataFrame({"drawn": list(figures)})
