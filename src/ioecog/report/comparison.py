"""The sections that compare synthetic with real windows: traces, fidelity and variety."""

from itertools import product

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
    MARKERS,
    draw_spread,
    legend_below,
    log_hertz,
    panels,
    style,
)
from ioecog.report.page import Page, without_repeats
from ioecog.signals.traces import draw_traces, trace_spacing

TRACES_PER_SET = 5
TRACE_SECONDS = 10
TRACES_CAPTION = "The windows at 10, 30, 50, 70 and 90% of each set's amplitudes, at one scale."
POWER_LABEL = "Power (dB re 1 µV²/Hz)"
ORDER = [REAL, TRAINING, SYNTHETIC, SURROGATES]
THESIS_SECTION = "The thesis's measures"
SCORES_CAPTION = (
    "Each set is scored against as many real windows. Training data is the best that a generator "
    "could do. Phase surrogates have the right spectrum and nothing else, and need no learning."
)
FIDELITY = {
    "scored_windows": "Windows scored",
    "detection_auc": "The strongest judge's AUC (0.5 is ideal)",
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
PAIR_MEASURES = {
    "wasserstein": "Wasserstein distance",
    "scalogram_pearson": "Pearson",
    "scalogram_cosine": "Cosine",
    "scalogram_ssim": "SSIM",
    "scalogram_mse": "MSE",
}
SET_PAIRS = [
    (REAL, REAL),
    (REAL, TRAINING),
    (REAL, SYNTHETIC),
    (REAL, SURROGATES),
    (SYNTHETIC, SYNTHETIC),
]

Names = dict[int, str]  # the title of each cluster
Pair = tuple[np.ndarray, np.ndarray]  # real and synthetic signals (n, samples)


def rows_of(table: pd.DataFrame, cluster: int, **column_values: str) -> pd.DataFrame:
    """Return a cluster's rows that have the given value in each named column."""
    wanted = {"cluster": cluster, **column_values}
    matches = table[list(wanted)] == pd.Series(wanted)
    return table[matches.all(axis=1)]


def score_table(scores: pd.DataFrame, measures: dict[str, str], names: Names) -> pd.DataFrame:
    """Return a row per titled measure and generator, and a column per set."""
    wanted = scores[scores["measure"].isin(measures)]
    is_count = wanted["measure"] == "scored_windows"
    cells = wanted["value"].astype(object).mask(is_count, wanted["value"].map("{:.0f}".format))
    by_set = wanted.assign(cell=cells).pivot_table("cell", ["measure", "cluster"], "set", "first")
    row_order = [key for key in product(measures, names) if key in by_set.index]
    table = by_set.reindex(row_order).filter(ORDER).rename(columns=str.capitalize).reset_index()
    titles = table.pop("cluster").map(names)
    if len(names) > 1:
        table.insert(0, "Generator", titles)
    table.insert(0, "Measure", table.pop("measure").map(measures))
    return without_repeats(table, "Measure")


def _examples_by_amplitude(signals: np.ndarray) -> np.ndarray:
    """Return windows at even quantiles of amplitude, so that the examples are not hand-picked."""
    quantiles = (np.arange(TRACES_PER_SET) + 0.5) / TRACES_PER_SET
    ranks = (quantiles * len(signals)).astype(int)
    return signals[np.argsort(signals.std(axis=1))[ranks]]


def _draw_pair(row: np.ndarray, pair: Pair, sfreq: float, title: str) -> None:
    """Draw real and synthetic traces on a row of two axes, at one scale."""
    samples = round(TRACE_SECONDS * sfreq)
    examples = [_examples_by_amplitude(signals)[:, :samples] for signals in pair]
    spacing = trace_spacing(np.concatenate(examples))
    for axes, name, signals in zip(row, (REAL, SYNTHETIC), examples, strict=True):
        draw_traces(axes, signals, sfreq, spacing, COLOURS[name])
        axes.set_title(f"{title}: {name}" if title else name.capitalize(), loc="left")


def trace_figure(examples: dict[str, Pair], sfreq: float, row_height: float = 2.7) -> Figure:
    """Give each titled pair of real and synthetic signals a row of traces."""
    figure, grid = panels(len(examples), 2, row_height)
    for row, (title, pair) in zip(grid, examples.items(), strict=True):
        _draw_pair(row, pair, sfreq, title)
    return figure


def overview_figure(
    real: np.ndarray, synthetic: np.ndarray, sfreq: float, spectra: pd.DataFrame
) -> Figure:
    """Draw real traces, synthetic traces and the sets' spectra side by side, for a notebook."""
    figure, grid = panels(1, 3, row_height=3, in_pyplot=True, width_ratios=[3, 3, 2])
    _draw_pair(grid[0, :2], (real, synthetic), sfreq, title="")
    spectrum_axes = grid[0, 2]
    _draw_spectra(spectrum_axes, spectra)
    spectrum_axes.set(ylabel=POWER_LABEL)
    legend_below(figure, spectrum_axes)
    return figure


def _time_figure(table: pd.DataFrame, names: Names) -> Figure:
    figure, grid = panels(2, len(names), row_height=1.6, sharex=True, sharey=True)
    for column, (cluster, title) in zip(grid.T, names.items(), strict=True):
        for axes, name in zip(column, (REAL, SYNTHETIC), strict=True):
            course = rows_of(table, cluster, set=name)
            colour = COLOURS[name]
            draw_spread(axes, course["seconds"], course["mean"], course["sd"], colour, alpha=0.25)
            axes.plot(course["seconds"], course["mean"], color=colour, linewidth=0.7)
            axes.set(title=f"{title}: {name}", xlabel="Time (s)", ylabel="Share of peak")
            axes.label_outer()
    return figure


def _draw_spectra(axes: Axes, table: pd.DataFrame) -> None:
    for name in ORDER:
        spectrum = table[table["set"] == name]
        if spectrum.empty:
            continue
        hz = spectrum["hz"]
        mean = spectrum["mean_db"]
        axes.plot(hz, mean, DASHES[name], color=COLOURS[name], label=name, linewidth=1.2)
        if name in (REAL, SYNTHETIC):
            draw_spread(axes, hz, mean, spectrum["sd_db"], COLOURS[name])
    log_hertz(axes)


def _spectrum_figure(table: pd.DataFrame, names: Names) -> Figure:
    figure, grid = panels(1, len(names), row_height=3, sharey=True)
    for axes, (cluster, title) in zip(grid[0], names.items(), strict=True):
        _draw_spectra(axes, rows_of(table, cluster))
        axes.set(title=title)
    grid[0, 0].set(ylabel=POWER_LABEL)
    legend_below(figure, grid[0, 0])
    return figure


def _quantile_figure(table: pd.DataFrame, names: Names) -> Figure:
    figure, grid = panels(1, len(names), row_height=3)
    for axes, (cluster, title) in zip(grid[0], names.items(), strict=True):
        real_quantiles = rows_of(table, cluster, set=REAL)["uv"]
        axes.axline((0, 0), slope=1, color="black", linewidth=0.6)
        for index, name in enumerate((TRAINING, SYNTHETIC, SURROGATES)):
            quantiles = rows_of(table, cluster, set=name)["uv"]
            if quantiles.empty:
                continue
            axes.plot(
                real_quantiles,
                quantiles,
                DASHES[name],
                color=COLOURS[name],
                marker=MARKERS[index],
                markersize=2.5,
                label=name,
            )
        axes.set(title=title, xlabel="Real quantile (µV)")
    grid[0, 0].set(ylabel="Other set's quantile (µV)")
    legend_below(figure, grid[0, 0])
    return figure


def _pair_figure(table: pd.DataFrame, names: Names) -> Figure:
    measured_sets = set(table["second"])
    pairs = [(first, second) for first, second in SET_PAIRS if second in measured_sets]
    figure, grid = panels(1, len(PAIR_MEASURES), row_height=2.6, sharey=True)
    for axes, (measure, label) in zip(grid[0], PAIR_MEASURES.items(), strict=True):
        for index, (cluster, title) in enumerate(names.items()):
            by_pair = rows_of(table, cluster, measure=measure).set_index(["first", "second"])
            scores = by_pair.loc[pairs]
            # Within a pair's row, the clusters lie one below the other.
            offset = 0.6 * ((index + 0.5) / len(names) - 0.5)
            axes.errorbar(
                scores["mean"],
                np.arange(len(pairs)) + offset,
                xerr=scores["sd"],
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
                points = rows_of(table, cluster, method=method, set=name)
                axes.scatter(
                    points["x"],
                    points["y"],
                    s=12,
                    alpha=0.7,
                    linewidths=0,
                    label=name,
                    **style(index),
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


def add_fidelity(page: Page, comparison: Comparison, names: Names) -> None:
    scores = comparison.scores
    page.section("Fidelity and variety")
    page.table(score_table(scores, FIDELITY | DIVERSITY, names), SCORES_CAPTION)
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
        "quantiles",
        _quantile_figure(comparison.quantiles, names),
        "Q-Q plots of amplitude. Spikes show in the tails.",
    )
    page.figure(
        "projections",
        _projection_figure(comparison.projections, names),
        "Windows in two dimensions (thesis figure 5.8). The two clouds should coincide.",
    )


def add_thesis_figures(page: Page, comparison: Comparison, names: Names) -> None:
    page.figure(
        "time_courses",
        _time_figure(comparison.time_courses, names),
        "Mean and standard deviation over windows, each divided by its peak (thesis figure 5.4).",
    )
    has_training_row = TRAINING in set(comparison.pairs["second"])
    note = "" if has_training_row else " The real windows are those trained on."
    page.figure(
        "pairs",
        _pair_figure(comparison.pairs, names),
        "Mean and standard deviation over pairs of windows: the distance between amplitude "
        "histograms, and four likenesses of scalograms (thesis figures 5.5 and 5.7). Every row "
        f"should match real–real.{note}",
    )
