"""The section on whether synthetic data helps a classifier."""

import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation.sets import REAL, SYNTHETIC
from ioecog.evaluation.utility import BOTH, MEAN, WEIGHTED
from ioecog.report.drawing import PALETTE, legend_below, panels, style
from ioecog.report.page import Page
from ioecog.signals.tables import Tables

METRICS = {
    "balanced_accuracy": "Balanced accuracy",
    "auc": "AUC",
    "accuracy": "Accuracy",
    "precision": "Precision",
    "recall": "Recall",
    "f1": "F1",
}
THESIS_TABLES = {"accuracy": "5.1", "precision": "5.2", "recall": "5.3", "f1": "5.4"}
SOURCES = {REAL: "R", SYNTHETIC: "S", BOTH: "RS"}


def held_out_row(tables: Tables, target: str, metric: str) -> pd.Series | None:
    """Return the effect of adding synthetic data on real test patients, if it was measured."""
    if "utility_held_out" not in tables:
        return None
    rows = tables["utility_held_out"].set_index(
        ["target", "trained_on", "tested_on", "classifier", "metric"]
    )
    key = (target, BOTH, REAL, MEAN, metric)
    return rows.iloc[rows.index.get_indexer_for([key])[0]] if key in rows.index else None


def _gain_figure(table: pd.DataFrame) -> Figure:
    rows = table[
        (table["tested_on"] == REAL)
        & (table["classifier"] == MEAN)
        & (table["metric"] == "balanced_accuracy")
    ]
    figure, grid = panels(rows["target"].nunique(), 2, 2.1, sharey="row")
    for (left, right), (target, own) in zip(grid, rows.groupby("target", sort=False), strict=True):
        colours = [
            PALETTE[1] if SYNTHETIC in source else PALETTE[0] for source in own["trained_on"]
        ]
        for axes, columns in (
            (left, ("value", "low", "high")),
            (right, ("gain", "gain_low", "gain_high")),
        ):
            axes.hlines(own["trained_on"], own[columns[1]], own[columns[2]], colours)
            axes.scatter(own[columns[0]], own["trained_on"], color=colours, s=20)
        left.axvline(1 / own["classes"].iloc[0], color="0.5", linestyle=":")
        right.axvline(0, color="0.5", linestyle=":")
        left.set(
            title=f"Predicting the {target}",
            xlabel="Balanced accuracy (dotted: chance)",
            ylabel="Trained on",
        )
        right.set(xlabel="Gain over real data with class weights")
        left.invert_yaxis()
    return figure


def _curve_figure(table: pd.DataFrame) -> Figure:
    figure, grid = panels(1, 1, 3)
    axes = grid[0, 0]
    for index, source in enumerate((WEIGHTED, BOTH)):
        mean = (
            table[table["trained_on"] == source]
            .groupby("patients")[["value", "low", "high"]]
            .mean()
        )
        axes.plot(mean.index, mean["value"], label=source, **style(index))
        axes.fill_between(
            mean.index, mean["low"], mean["high"], color=PALETTE[index], alpha=0.15, linewidth=0
        )
    axes.set(
        xlabel="Training patients",
        ylabel="Balanced accuracy",
        title=f"Predicting the {table['target'].iloc[0]}",
        xticks=sorted(set(table["patients"])),
    )
    legend_below(figure, axes)
    return figure


def _metric_table(rows: pd.DataFrame, index: list[str]) -> pd.DataFrame:
    wide = (
        rows.pivot_table("value", index, "metric", sort=False)
        .filter(METRICS)
        .rename(columns=METRICS)
    )
    return wide.rename_axis([name.replace("_", " ").capitalize() for name in index]).reset_index()


def _thesis_table(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    rows = table[table["metric"] == metric]
    cells = rows.assign(
        column=rows["part"].str.capitalize() + " " + rows["source"].map(SOURCES),
        cell=[
            f"{v:.2f}" + (f" ± {sd:.2f}" if pd.notna(sd) else "")
            for v, sd in zip(rows["value"], rows["sd"], strict=True)
        ],
    )
    order = [
        f"{part} {source}"
        for part in ("Train", "Test", "Cross-validation")
        for source in SOURCES.values()
    ]
    wide = cells.pivot_table("cell", "classifier", "column", aggfunc="first", sort=False)
    return wide.filter(order).rename_axis("Classifier").reset_index()


def _add_held_out(page: Page, tables: Tables) -> None:
    held_out = tables["utility_held_out"]
    page.text(
        "Held-out protocol: six classifiers are trained on real data, synthetic data or both, "
        "and tested on the labels of real test patients. A synthetic window's "
        "label is drawn from its cluster's label shares."
    )
    page.figure(
        "utility",
        _gain_figure(held_out),
        "Mean of six classifiers, with 95% intervals from a bootstrap over test patients; gains "
        "are paired. A method that could not be applied is left out.",
    )
    mean = held_out[held_out["classifier"] == MEAN]
    page.table(
        _metric_table(mean, ["target", "trained_on", "tested_on"]),
        "Held-out protocol: all metrics, and tests on synthetic data",
        folded=True,
    )
    page.table(
        _metric_table(
            held_out[held_out["tested_on"] == REAL], ["target", "trained_on", "classifier"]
        ),
        "Held-out protocol: each classifier",
        folded=True,
    )
    validation = tables["utility_cross_validation"].set_axis(
        ["Target", "Classifier", "Folds", "Accuracy", "SD"], axis=1
    )
    page.table(
        validation, "Held-out protocol: cross-validation over real training patients", folded=True
    )
    if "learning_curve" in tables:
        page.figure(
            "learning_curve",
            _curve_figure(tables["learning_curve"]),
            "When does it help? Generators are refitted, one per class, on each subset of "
            "patients. Scores and intervals are means over subsets.",
        )


def add_utility(page: Page, tables: Tables) -> None:
    page.section("Utility")
    if "utility_held_out" in tables:
        _add_held_out(page, tables)
    else:
        page.text("Utility was not measured: it takes two labels among training and test patients.")
    if "utility_thesis" in tables:
        page.text(
            "Thesis protocol, for comparison only: real (R), synthetic (S) and mixed (RS) "
            "windows are each split at random and tested on their own kind. The mixed test set "
            "is half synthetic, so RS can beat R although the classifier is no better on any "
            "patient. Its target is the cluster, which is a function of the classifier's inputs."
        )
        for metric, number in THESIS_TABLES.items():
            page.table(
                _thesis_table(tables["utility_thesis"], metric),
                f"Thesis protocol: {METRICS[metric]} (thesis table {number})",
                folded=metric != "accuracy",
            )
