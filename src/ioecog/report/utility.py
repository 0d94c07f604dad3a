"""The section on whether synthetic data helps a classifier."""

import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation.sets import REAL, SYNTHETIC
from ioecog.evaluation.utility import BOTH, MEAN, NETWORK, PARTNERED, WEIGHTED, main_rows
from ioecog.evaluation.verdicts import Verdict, useful
from ioecog.report.drawing import PALETTE, legend_below, panels, style
from ioecog.report.page import Page, plain_titles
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
USEFUL, SMALL_SITE = "Useful?", "Useful to a small site?"
SOURCES = {REAL: "R", SYNTHETIC: "S", BOTH: "RS"}


def _held_out_row(tables: Tables, source: str) -> pd.Series | None:
    """Return the effect of adding synthetic data on real test patients, if it was measured."""
    if "utility_held_out" not in tables:
        return None
    rows = main_rows(tables["utility_held_out"])
    return rows.loc[source] if source in rows.index else None


def usefulness(tables: Tables) -> dict[str, Verdict]:
    own = useful(_held_out_row(tables, BOTH), "Balanced accuracy")
    if "utility_amount" in tables and not tables["utility_amount"]["added"].item():
        own = Verdict(
            "No gain shown", "fair", "Validation patients showed none, so none were added."
        )
    elif "utility_cross_validation" in tables and "utility_amount" not in tables:
        own = own._replace(reason="The chosen generators know no labels.")
    answers = {USEFUL: own}
    if "utility_small_sites" in tables:
        row = main_rows(tables["utility_small_sites"]).loc[PARTNERED]
        answers[SMALL_SITE] = useful(row, "With the base as its partner, its balanced accuracy")
    if len(tables["partners"]):
        answers["Are partners useful?"] = useful(
            _held_out_row(tables, PARTNERED), "Balanced accuracy"
        )
        if (
            "partner_outcomes" in tables
            and not tables["partner_outcomes"]["outcome"].str.startswith("Used").any()
        ):
            answers["Are partners useful?"] = Verdict(
                "No", "bad", tables["partner_outcomes"]["outcome"].iloc[0]
            )
    return answers


def _add_partners(page: Page, tables: Tables) -> None:
    page.table(
        plain_titles(tables["partners"]), "The partners' generators, and what was converted."
    )
    if "partner_outcomes" in tables:
        page.table(
            plain_titles(tables["partner_outcomes"]),
            "What became of each partner, decided without the patients who were then tested. With "
            "several folds, test patients were too few, so every patient was tested in turn, and "
            "the gain counts from real data in the same folds.",
        )


def _gain_figure(table: pd.DataFrame) -> Figure:
    rows = table[
        (table["tested_on"] == REAL)
        & table["classifier"].isin([MEAN, NETWORK])
        & (table["metric"] == "balanced_accuracy")
    ]
    figure, grid = panels(rows["classifier"].nunique(), 2, 2.1, sharey="row")
    for (left, right), (name, own) in zip(
        grid, reversed(list(rows.groupby("classifier"))), strict=True
    ):
        colours = [
            PALETTE[1] if SYNTHETIC in source or source == PARTNERED else PALETTE[0]
            for source in own["trained_on"]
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
            title=str(name).capitalize(),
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
        "Held-out protocol: six classifiers on features, and a small convolutional network on the "
        "raw signal, are trained on real windows, synthetic ones or both. They are tested on the "
        "labels of real patients whom they have not seen."
    )
    for amount in tables.get("utility_amount", pd.DataFrame()).itertuples():
        page.text(
            f"Validation patients chose to add {amount.added} of {amount.at_hand} synthetic "
            f"windows to {amount.real} real ones."
        )
    page.figure(
        "utility",
        _gain_figure(held_out),
        "The 95% intervals are from a bootstrap over test patients; gains "
        "are paired. A method that could not be applied is left out.",
    )
    mean = held_out[held_out["classifier"] == MEAN]
    page.table(
        _metric_table(mean, ["trained_on", "tested_on"]),
        "Held-out protocol: all metrics, and tests on synthetic data",
        folded=True,
    )
    page.table(
        _metric_table(held_out[held_out["tested_on"] == REAL], ["trained_on", "classifier"]),
        "Held-out protocol: each classifier",
        folded=True,
    )
    if "utility_cross_validation" in tables:
        titles = ["Target", "Classifier", "Folds", "Accuracy", "SD"]
        page.table(
            tables["utility_cross_validation"].set_axis(titles, axis=1),
            "Held-out protocol: cross-validation over real training patients",
            folded=True,
        )
    if "learning_curve" in tables:
        page.figure(
            "learning_curve",
            _curve_figure(tables["learning_curve"]),
            "When does it help? A generator is refitted on each subset of "
            "patients. Scores and intervals are means over subsets.",
        )


def add_utility(page: Page, tables: Tables) -> None:
    page.section("Utility")
    if "utility_held_out" in tables:
        _add_held_out(page, tables)
    else:
        page.text("Utility was not measured: it takes two labels among training and test patients.")
    if "utility_small_sites" in tables:
        rows = main_rows(tables["utility_small_sites"]).reset_index()
        shown = rows[["trained_on", "value", "gain", "gain_low", "gain_high"]]
        page.table(
            plain_titles(shown.rename(columns={"value": "balanced_accuracy"})),
            f"Would the base help a small site? Each of {rows['sites'][0]} pairs of validation "
            "patients stands for one, takes the base as a partner if its own checks agree, and is "
            "tested on the test patients. Shuffled labels are the control.",
            digits=3,
        )
    if len(tables["partners"]):
        _add_partners(page, tables)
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
