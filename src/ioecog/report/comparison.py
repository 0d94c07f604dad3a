"""The sections that compare synthetic with real windows: traces, fidelity, diversity, privacy."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ioecog.evaluation.fidelity import SHARE_BANDS
from ioecog.evaluation.sets import REAL, SURROGATES, SYNTHETIC, TRAINING
from ioecog.evaluation.tables import Comparison
from ioecog.report.drawing import (
    COLOURS,
    DASHES,
    legend_below,
    log_hertz,
    panels,
    style,
)
from ioecog.report.page import Page
from ioecog.signals.traces import draw_traces, trace_spacing

TRACES, TRACE_SECONDS = 5, 10
POWER = "Power (dB re 1 µV²/Hz)"
ORDER = [REAL, TRAINING, SYNTHETIC, SURROGATES]
FIDELITY = {
    "scored_windows": "Windows scored, as of the real ones",
    "detection_auc": "Detection AUC (0.5 is ideal)",
    "spectral_error_db": "Spectral error (dB)",
    "amplitude_ratio": "Amplitude, over real",
    "gate_pass_share": "Share of windows that pass the gates",
}
SHAPE = {
    "mean_uv": "Mean (µV)",
    "sd_uv": "Standard deviation (µV)",
    "absolute_skew": "Absolute skew",
    "phase_amplitude_coupling": "Delta phase to gamma amplitude coupling",
    **{
        f"{band}_share": f"Power share, {band.replace('_', ' ')} ({low:g}–{high:g} Hz)"
        for band, (low, high) in SHARE_BANDS.items()
    },
}
DIVERSITY = {
    "coverage": "Coverage: real windows with a synthetic neighbour",
    "recall": "Recall: real windows inside the synthetic cloud",
    "precision": "Precision: synthetic windows inside the real cloud",
    "density": "Density (1 is ideal)",
}
PAIRS = {
    "wasserstein": "Wasserstein distance",
    "scalogram_pearson": "Pearson",
    "scalogram_cosine": "Cosine",
    "scalogram_ssim": "SSIM",
    "scalogram_mse": "MSE",
}

Names = dict[int, str]  # the title of each cluster


def rows_of(table: pd.DataFrame, cluster: int, **values: str) -> pd.DataFrame:
    wanted = {"cluster": cluster, **values}
    return table[(table[list(wanted)] == pd.Series(wanted)).all(axis=1)]


def score_table(scores: pd.DataFrame, measures: dict[str, str], names: Names) -> pd.DataFrame:
    """Return the measures with the synthetic value between its two references."""
    wide = scores[scores["measure"].isin(measures)].pivot_table(
        "value", ["cluster", "measure"], "set"
    )
    wide = wide.reindex([(c, m) for c in names for m in measures if (c, m) in wide.index]).filter(
        ORDER
    )
    table = wide.rename(columns=str.capitalize).reset_index()
    titles = table.pop("cluster").map(names)
    table.insert(0, "Measure", table.pop("measure").map(measures))
    if len(names) > 1:
        table.insert(0, "Cluster", titles.where(~titles.duplicated(), ""))
    return table


def _by_amplitude(signals: np.ndarray) -> np.ndarray:
    """Return windows at even steps of amplitude: no one picks them, and two sets compare."""
    ranks = ((np.arange(TRACES) + 0.5) / TRACES * len(signals)).astype(int)
    return signals[np.argsort(signals.std(1))[ranks]]


def _draw_pair(row: np.ndarray, pair: tuple[np.ndarray, ...], sfreq: float, title: str) -> None:
    shown = [_by_amplitude(signals)[:, : round(TRACE_SECONDS * sfreq)] for signals in pair]
    spacing = trace_spacing(np.concatenate(shown))
    for axes, name, signals in zip(row, (REAL, SYNTHETIC), shown, strict=True):
        draw_traces(axes, signals, sfreq, spacing, COLOURS[name])
        axes.set_title(f"{title}: {name}" if title else name.capitalize(), loc="left")


def trace_figure(examples: dict[str, tuple[np.ndarray, np.ndarray]], sfreq: float) -> Figure:
    figure, grid = panels(len(examples), 2, 2.7)
    for row, (title, pair) in zip(grid, examples.items(), strict=True):
        _draw_pair(row, pair, sfreq, title)
    return figure


def overview_figure(
    real: np.ndarray, made: np.ndarray, sfreq: float, spectra: pd.DataFrame
) -> Figure:
    figure, grid = panels(1, 3, 3, shown=True, width_ratios=[3, 3, 2])
    _draw_pair(grid[0, :2], (real, made), sfreq, "")
    _draw_spectra(grid[0, 2], spectra)
    grid[0, 2].set(ylabel=POWER)
    legend_below(figure, grid[0, 2])
    return figure


def _time_figure(table: pd.DataFrame, names: Names) -> Figure:
    figure, grid = panels(2, len(names), 1.6, sharex=True, sharey=True)
    for column, (cluster, title) in zip(grid.T, names.items(), strict=True):
        for axes, name in zip(column, (REAL, SYNTHETIC), strict=True):
            own = rows_of(table, cluster, set=name)
            axes.fill_between(
                own["seconds"],
                own["mean"] - own["sd"],
                own["mean"] + own["sd"],
                color=COLOURS[name],
                alpha=0.25,
                linewidth=0,
            )
            axes.plot(own["seconds"], own["mean"], color=COLOURS[name], linewidth=0.7)
            axes.set(title=f"{title}: {name}", xlabel="Time (s)", ylabel="Share of peak")
            axes.label_outer()
    return figure


def _draw_spectra(axes: Axes, table: pd.DataFrame) -> None:
    for name in ORDER:
        if len(own := table[table["set"] == name]):
            hz, mean, sd, colour = own["hz"], own["mean_db"], own["sd_db"], COLOURS[name]
            axes.plot(hz, mean, DASHES[name], color=colour, label=name, linewidth=1.2)
            if name in (REAL, SYNTHETIC):
                axes.fill_between(hz, mean - sd, mean + sd, color=colour, alpha=0.15, linewidth=0)
    log_hertz(axes)


def _spectrum_figure(table: pd.DataFrame, names: Names) -> Figure:
    figure, grid = panels(1, len(names), 3, sharey=True)
    for axes, (cluster, title) in zip(grid[0], names.items(), strict=True):
        _draw_spectra(axes, rows_of(table, cluster))
        axes.set(title=title)
    grid[0, 0].set(ylabel=POWER)
    legend_below(figure, grid[0, 0])
    return figure


def _quantile_figure(table: pd.DataFrame, names: Names) -> Figure:
    figure, grid = panels(1, len(names), 3)
    for axes, (cluster, title) in zip(grid[0], names.items(), strict=True):
        real = rows_of(table, cluster, set=REAL)["uv"]
        axes.axline((0, 0), slope=1, color="black", linewidth=0.6)
        for index, name in enumerate(ORDER[1:]):
            if len(own := rows_of(table, cluster, set=name)):
                axes.plot(
                    real,
                    own["uv"],
                    DASHES[name],
                    markersize=2.5,
                    label=name,
                    **style(index) | {"color": COLOURS[name]},
                )
        axes.set(title=title, xlabel="Real quantile (µV)")
    grid[0, 0].set(ylabel="Other set's quantile (µV)")
    legend_below(figure, grid[0, 0])
    return figure


def _pair_figure(table: pd.DataFrame, names: Names) -> Figure:
    pairs = [
        (REAL, REAL),
        (REAL, TRAINING),
        (REAL, SYNTHETIC),
        (REAL, SURROGATES),
        (SYNTHETIC, SYNTHETIC),
    ]
    pairs = [pair for pair in pairs if pair[1] in set(table["second"])]
    figure, grid = panels(1, len(PAIRS), 2.6, sharey=True)
    for axes, (measure, label) in zip(grid[0], PAIRS.items(), strict=True):
        for index, (cluster, title) in enumerate(names.items()):
            own = rows_of(table, cluster, measure=measure).set_index(["first", "second"]).loc[pairs]
            places = np.arange(len(pairs)) + 0.6 * ((index + 0.5) / len(names) - 0.5)
            axes.errorbar(
                own["mean"],
                places,
                xerr=own["sd"],
                linestyle="",
                markersize=4,
                linewidth=0.8,
                label=title,
                **style(index),
            )
        axes.set(title=label)
        axes.locator_params("x", nbins=3)
    grid[0, 0].set_yticks(range(len(pairs)), ["–".join(pair) for pair in pairs])
    grid[0, 0].invert_yaxis()
    legend_below(figure, grid[0, 0])
    return figure


def _projection_figure(table: pd.DataFrame, names: Names) -> Figure:
    figure, grid = panels(2, len(names))
    for column, (cluster, title) in zip(grid.T, names.items(), strict=True):
        for axes, method in zip(column, ("PCA", "t-SNE"), strict=True):
            for index, name in enumerate((REAL, SYNTHETIC)):
                own = rows_of(table, cluster, method=method, set=name)
                axes.scatter(
                    own["x"], own["y"], s=12, alpha=0.7, linewidths=0, label=name, **style(index)
                )
            axes.set(
                title=f"{title}: {method}",
                xticks=[],
                yticks=[],
                xlabel="Component 1",
                ylabel="Component 2",
            )
    legend_below(figure, grid[0, 0])
    return figure


def add_fidelity_and_diversity(page: Page, comparison: Comparison, names: Names) -> None:
    scores = comparison.scores
    page.section("Fidelity")
    page.text(
        "Each set is scored against real windows. Training data is the best that a generator "
        "could do. Phase surrogates have the right spectrum and nothing else, and need no "
        "learning."
    )
    page.table(
        score_table(scores, FIDELITY, names),
        "Detection AUC is how well the strongest judge tells a set from real windows.",
    )
    page.table(
        score_table(scores, SHAPE, names),
        "Amplitude, skew, coupling and band shares",
        folded=True,
        digits=3,
    )
    page.figure(
        "spectra",
        _spectrum_figure(comparison.spectra, names),
        "Mean spectrum, with one standard deviation over windows (thesis figure 5.6).",
    )
    page.figure(
        "time_courses",
        _time_figure(comparison.time_courses, names),
        "Mean and standard deviation over windows, each divided by its peak (thesis figure 5.4).",
    )
    page.figure(
        "quantiles",
        _quantile_figure(comparison.quantiles, names),
        "Q-Q plots of amplitude. Spikes show in the tails.",
    )
    page.figure(
        "pairs",
        _pair_figure(comparison.pairs, names),
        "Mean and standard deviation over pairs of windows: the distance between amplitude "
        "histograms, and four likenesses of scalograms (thesis figures 5.5 and 5.7). Every row "
        "should match real–real.",
    )
    page.section("Diversity")
    page.table(
        score_table(scores, DIVERSITY, names), "Nearest-neighbour measures, on sets of equal size."
    )
    page.figure(
        "projections",
        _projection_figure(comparison.projections, names),
        "Windows in two dimensions (thesis figure 5.8). The two clouds should coincide.",
    )
