"""The section on how signals were clustered."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation.fidelity import spectrum_curve
from ioecog.features.descriptors import welch
from ioecog.report.comparison import TRACE_SECONDS, Names
from ioecog.report.drawing import WIDTH, log_hertz, panels, style
from ioecog.report.page import Page
from ioecog.signals.measures import TINY
from ioecog.signals.tables import Tables
from ioecog.signals.traces import draw_traces
from ioecog.signals.windows import TRAIN, Windows

SCATTER_AXES = ["peak_amplitude_1_2_hz", "autocorrelation", "delta_power"]  # the thesis's


def _count_figure(table: pd.DataFrame, chosen: int) -> Figure:
    figure, grid = panels(1, 2, 2.2, sharex=True)
    labels = {"wcss": "Within-cluster sum of squares", "silhouette": "Mean silhouette"}
    for axes, (column, label) in zip(grid[0], labels.items(), strict=True):
        axes.plot(table["clusters"], table[column], **style(0))
        axes.axvline(chosen, color="0.5", linestyle=":")
        axes.set(xlabel="Number of clusters", ylabel=label)
    return figure


def _scatter_figure(points: pd.DataFrame, names: Names) -> Figure:
    figure = Figure((WIDTH, 4.4), layout="constrained")
    groupings = {"Clusters": points["cluster"].map(names), "Labels": points["label"]}
    styles: dict[str, int] = {}
    for place, (title, groups) in enumerate(groupings.items(), 1):
        axes = figure.add_subplot(1, 2, place, projection="3d")
        for name, own in points.groupby(groups):
            # A label shares the style of the cluster that is named after it.
            index = styles.setdefault(
                str(name).split(" ", 1)[-1] if title == "Clusters" else str(name), len(styles)
            )
            axes.plot(
                *own[SCATTER_AXES].to_numpy().T,
                linestyle="",
                markersize=3,
                alpha=0.7,
                label=str(name),
                **style(index),
            )
        axes.set(
            title=title, xlabel="Peak at 1–2 Hz", ylabel="Autocorrelation", zlabel="Delta power"
        )
        axes.locator_params(nbins=4)
        axes.set_box_aspect(None, zoom=0.88)
        if groups.nunique() <= 10:
            axes.legend(loc="upper left")
    return figure


def _character_figure(real: Windows, names: Names, seed: int) -> Figure:
    figure, grid = panels(2, len(names), 2.1, sharey="row")
    typical = {}
    for index, (cluster, title) in enumerate(names.items()):
        sample = real.select(cluster=cluster, split=TRAIN).at_most(200, seed)
        curve, power = spectrum_curve(sample), welch(sample.signals, real.sfreq)[1]
        decibels = 10 * np.log10(power[:, 1:-1] + TINY)
        nearest = (np.square(decibels - decibels.mean(0)) / curve["hz"].to_numpy()).sum(1).argmin()
        typical[title] = sample.signals[[nearest], : round(TRACE_SECONDS * real.sfreq)]
        axes, colour = grid[1, index], style(index)["color"]
        axes.fill_between(
            curve["hz"],
            curve["mean_db"] - curve["sd_db"],
            curve["mean_db"] + curve["sd_db"],
            color=colour,
            alpha=0.25,
            linewidth=0,
        )
        axes.plot(curve["hz"], decibels[nearest], color="black", linewidth=0.5)
        axes.plot(curve["hz"], curve["mean_db"], color=colour)
        log_hertz(axes)
    spacing = max(np.ptp(trace) for trace in typical.values())
    for index, (title, trace) in enumerate(typical.items()):
        draw_traces(grid[0, index], trace, real.sfreq, spacing, style(index)["color"])
        grid[0, index].set(title=title)
    grid[1, 0].set(ylabel="Power (dB re 1 µV²/Hz)")
    return figure


def add_clusters(
    page: Page, tables: Tables, real: Windows, names: Names, features: list[str], seed: int
) -> None:
    page.section("Clusters")
    page.text(
        "Fitted on training data. Features: "
        f"{', '.join(name.replace('_', ' ') for name in features)}."
    )
    shares = tables["label_shares"]
    cells = shares.assign(
        cell=[
            f"{share:.0%} ({n})"
            for share, n in zip(shares["share"], shares["signals"], strict=True)
        ]
    )
    wide = cells.set_index(["cluster", "label"])["cell"].unstack().rename(index=names)
    page.table(
        wide.rename_axis("Cluster").reset_index(allow_duplicates=True),
        "Share and number of training signals by label. A cluster is named only where its "
        "difference from the others holds across patients.",
    )
    page.figure(
        "cluster_counts",
        _count_figure(tables["cluster_counts"], len(names)),
        "Elbow and silhouette; the dotted line is the number used (thesis figure 5.1).",
    )
    page.figure(
        "cluster_scatter",
        _scatter_figure(tables["cluster_points"], names),
        "Training signals, in standard deviations of three features (thesis figure 5.2).",
    )
    page.figure(
        "cluster_character",
        _character_figure(real, names, seed),
        "Each cluster's most typical window; below, its spectrum in black over the cluster's "
        "mean and standard deviation (thesis figure 5.3).",
    )
