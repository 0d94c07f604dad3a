"""The section on how signals were clustered."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation.fidelity import spectrum_curve
from ioecog.features.descriptors import welch
from ioecog.report.comparison import POWER_LABEL, TRACE_SECONDS, Names
from ioecog.report.drawing import WIDTH, draw_spread, log_hertz, panels, style
from ioecog.report.page import Page
from ioecog.signals.measures import TINY
from ioecog.signals.tables import Tables
from ioecog.signals.traces import draw_traces
from ioecog.signals.windows import TRAIN, Windows

SCATTER_AXES = ["peak_amplitude_1_2_hz", "autocorrelation", "delta_power"]  # the thesis's
MAX_LEGEND_ENTRIES = 10
WINDOWS_PER_CLUSTER = 200  # among which the most typical one is sought


def _count_figure(table: pd.DataFrame, clusters_used: int) -> Figure:
    figure, grid = panels(1, 2, row_height=2.2, sharex=True)
    labels = {"wcss": "Within-cluster sum of squares", "silhouette": "Mean silhouette"}
    for axes, (column, label) in zip(grid[0], labels.items(), strict=True):
        axes.plot(table["clusters"], table[column], **style(0))
        axes.axvline(clusters_used, color="0.5", linestyle=":")
        axes.set(xlabel="Number of clusters", ylabel=label)
    return figure


def _scatter_figure(points: pd.DataFrame, names: Names) -> Figure:
    figure = Figure((WIDTH, 4.4), layout="constrained")
    groupings = {"Clusters": points["cluster"].map(names), "Labels": points["label"]}
    style_indices: dict[str, int] = {}
    for position, (title, groups) in enumerate(groupings.items(), start=1):
        axes = figure.add_subplot(1, 2, position, projection="3d")
        for name, members in points.groupby(groups):
            # A cluster such as "0 injured" shares its style with the label "injured".
            label = str(name).split(" ", 1)[-1] if title == "Clusters" else str(name)
            style_index = style_indices.setdefault(label, len(style_indices))
            axes.plot(
                *members[SCATTER_AXES].to_numpy().T,
                linestyle="",
                markersize=3,
                alpha=0.7,
                label=str(name),
                **style(style_index),
            )
        axes.set(
            title=title, xlabel="Peak at 1–2 Hz", ylabel="Autocorrelation", zlabel="Delta power"
        )
        axes.locator_params(nbins=4)
        axes.set_box_aspect(None, zoom=0.88)
        if groups.nunique() <= MAX_LEGEND_ENTRIES:
            axes.legend(loc="upper left")
    return figure


def _most_typical(sample: Windows, hz: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the window (1, samples) whose spectrum is nearest the mean, and that spectrum in dB.

    `hz` are the spectrum's frequencies, without 0 Hz and Nyquist.
    """
    _, power = welch(sample.signals, sample.sfreq)
    decibels = 10 * np.log10(power[:, 1:-1] + TINY)
    # Dividing by the frequency gives each octave the same weight.
    distances = (np.square(decibels - decibels.mean(axis=0)) / hz).sum(axis=1)
    nearest = distances.argmin()
    return sample.signals[[nearest]], decibels[nearest]


def _character_figure(real: Windows, names: Names, seed: int) -> Figure:
    figure, (trace_row, spectrum_row) = panels(2, len(names), row_height=2.1, sharey="row")
    traces = {}
    for index, (cluster, title) in enumerate(names.items()):
        sample = real.select(cluster=cluster, split=TRAIN).at_most(WINDOWS_PER_CLUSTER, seed)
        curve = spectrum_curve(sample)
        typical, typical_db = _most_typical(sample, curve["hz"].to_numpy())
        traces[title] = typical[:, : round(TRACE_SECONDS * real.sfreq)]
        axes = spectrum_row[index]
        colour = style(index)["color"]
        draw_spread(axes, curve["hz"], curve["mean_db"], curve["sd_db"], colour, alpha=0.25)
        axes.plot(curve["hz"], typical_db, color="black", linewidth=0.5)
        axes.plot(curve["hz"], curve["mean_db"], color=colour)
        log_hertz(axes)
    spacing = max(np.ptp(trace) for trace in traces.values())
    for index, (title, trace) in enumerate(traces.items()):
        draw_traces(trace_row[index], trace, real.sfreq, spacing, style(index)["color"])
        trace_row[index].set(title=title)
    spectrum_row[0].set(ylabel=POWER_LABEL)
    return figure


def _label_share_table(shares: pd.DataFrame, names: Names) -> pd.DataFrame:
    """Return a row per cluster and a column per label."""
    cells = [
        f"{share:.0%} ({count})"
        for share, count in zip(shares["share"], shares["signals"], strict=True)
    ]
    by_label = shares.assign(cell=cells).set_index(["cluster", "label"])["cell"].unstack()
    return by_label.rename(index=names).rename_axis("Cluster").reset_index(allow_duplicates=True)


def add_clusters(
    page: Page,
    tables: Tables,
    real: Windows,
    names: Names,
    features: list[str],
    advice: str,
    seed: int,
) -> None:
    page.section("Clusters")
    page.text(
        "Fitted on training data. Features: "
        f"{', '.join(name.replace('_', ' ') for name in features)}."
    )
    page.table(
        _label_share_table(tables["label_shares"], names),
        "Share and number of training signals by label. A cluster is named only where its "
        "difference from the others holds across patients.",
    )
    if advice:
        page.text(advice)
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
