"""Draws docs/signals.png: simulated signals beside those of this checkout's default run."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import ioecog
from ioecog.signals.windows import HEALTHY, INJURED, TEST
from ioecog.stages import layout

TRACES, SECONDS, SPACING_UV = 4, 8, 900


def measure() -> pd.DataFrame:
    real, figure = layout.read_clustered(), Figure(figsize=(11, 4.5), layout="constrained")
    axes, time = figure.subplots(2, 2, sharex=True), np.arange(SECONDS * real.sfreq) / real.sfreq
    for row, name in zip(axes, (INJURED, HEALTHY), strict=True):
        cluster = layout.read_clustering()["names"].index(name)
        generator = ioecog.load(layout.generator_folder("pulse_gan", cluster))
        sets = {
            "simulated test patients": real.select(cluster=cluster, split=TEST)
            .at_most(TRACES, 0)
            .signals,
            "pulse_gan": generator.sample(TRACES, seed=0),
        }
        for axis, (source, signals) in zip(row, sets.items(), strict=True):
            axis.plot(time, signals[:, : len(time)].T + SPACING_UV * np.arange(TRACES), "k", lw=0.5)
            axis.set(title=f"{name}: {source}", yticks=[], ylim=(-SPACING_UV, TRACES * SPACING_UV))
    figure.supxlabel(f"Seconds. Traces are {SPACING_UV} µV apart.")
    figure.savefig(path := Path(__file__).parents[1] / "docs/signals.png", dpi=90)
    return pd.DataFrame({"drawn": [path.name]})
