"""The section on whether synthetic data helps a classifier."""

import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation.gains import MEAN, NETWORK, Effect, effects
from ioecog.evaluation.sets import BOTH, PARTNERED, REAL, SUMMARISED, SYNTHETIC, WEIGHTED
from ioecog.evaluation.tables import Utility
from ioecog.evaluation.verdicts import Answer, Question, Verdict, useful
from ioecog.report.drawing import PALETTE, legend_below, panels, style
from ioecog.report.page import Page, plain_titles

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


def _with_partner(found: dict[str, Effect], what: str) -> Verdict:
    """Judge a partner's gain, and set its rival's beside it."""
    if PARTNERED not in found:
        return useful(None, what)
    answer, reason = useful(found[PARTNERED].gain, what)
    rival = found[SUMMARISED].gain.value
    return Verdict(answer, f"{reason} Its features' means and SDs alone give {rival:+.3f}.")


def usefulness(utility: Utility, has_partners: bool) -> dict[Question, Verdict]:
    held_out, amount = effects(utility.utility_held_out), utility.utility_amount
    own = useful(held_out[BOTH].gain if BOTH in held_out else None, "Balanced accuracy")
    if not amount.empty and not amount["added"].item():
        own = Verdict(Answer.NO_GAIN, "Validation patients showed none, so none were added.")
    elif amount.empty and not utility.utility_cross_validation.empty:
        own = own._replace(reason="The chosen generators know no labels.")
    answers = {Question.USEFUL: own}
    if not utility.utility_small_sites.empty:
        what = "With the base as its partner, its balanced accuracy"
        answers[Question.SMALL_SITE] = _with_partner(effects(utility.utility_small_sites), what)
    if has_partners:
        answers[Question.PARTNERS] = _with_partner(held_out, "Balanced accuracy")
        outcomes = utility.partner_outcomes
        if not outcomes.empty and not outcomes["windows_added"].any():
            answers[Question.PARTNERS] = Verdict(Answer.NO, outcomes["outcome"].iloc[0])
    return answers


def _add_partners(page: Page, partners: pd.DataFrame, outcomes: pd.DataFrame) -> None:
    page.table(plain_titles(partners), "The partners' generators, and what was converted.")
    if not outcomes.empty:
        page.table(
            plain_titles(outcomes.drop(columns="windows_added")),
            "What became of each partner, decided without the patients who were then tested. With "
            "several folds, test patients were too few, so every patient was tested in turn, and "
            "the gain counts from real data in the same folds.",
        )


def _add_small_sites(page: Page, table: pd.DataFrame) -> None:
    rows = [(source, own.accuracy, f"{own.gain:+.3f}") for source, own in effects(table).items()]
    page.table(
        pd.DataFrame(rows, columns=["Trained on", "Balanced accuracy", "Gain (95% interval)"]),
        f"Would the base help a small site? Each of {table['sites'].iloc[0]} pairs of validation "
        "patients stands for one, takes the base as a partner if its own checks agree, and is "
        "tested on the test patients. Intervals cover both the sites and the test patients. The "
        "rival needs no generator: its feature rows are drawn from the training patients' means "
        "and SDs for each label.",
        digits=3,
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


def _add_held_out(page: Page, utility: Utility, curve: pd.DataFrame | None) -> None:
    held_out = utility.utility_held_out
    page.text(
        "Held-out protocol: six classifiers on features, and a small convolutional network on the "
        "raw signal, are trained on real windows, synthetic ones or both. They are tested on the "
        "labels of real patients whom they have not seen."
    )
    for amount in utility.utility_amount.itertuples():
        page.text(
            f"Validation patients chose to add {amount.added} of {amount.at_hand} synthetic "
            f"windows to {amount.real} real ones."
        )
    page.figure(
        "utility",
        _gain_figure(held_out),
        "The 95% intervals are over test patients, and take at least six of them. Gains are "
        "paired. A method that could not be applied is left out.",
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
    if not utility.utility_cross_validation.empty:
        titles = ["Target", "Classifier", "Folds", "Accuracy", "SD"]
        page.table(
            utility.utility_cross_validation.set_axis(titles, axis=1),
            "Held-out protocol: cross-validation over real training patients",
            folded=True,
        )
    if curve is not None:
        page.figure(
            "learning_curve",
            _curve_figure(curve),
            "When does it help? A generator is refitted on each subset of "
            "patients. Scores and intervals are means over subsets.",
        )


def add_utility(
    page: Page, utility: Utility, partners: pd.DataFrame, curve: pd.DataFrame | None
) -> None:
    page.section("Utility")
    if utility.utility_held_out.empty:
        page.text("Utility was not measured: it takes two labels among training and test patients.")
    else:
        _add_held_out(page, utility, curve)
    if not utility.utility_small_sites.empty:
        _add_small_sites(page, utility.utility_small_sites)
    if len(partners):
        _add_partners(page, partners, utility.partner_outcomes)
    if not utility.utility_thesis.empty:
        page.text(
            "Thesis protocol, for comparison only: real (R), synthetic (S) and mixed (RS) "
            "windows are each split at random and tested on their own kind. The mixed test set "
            "is half synthetic, so RS can beat R although the classifier is no better on any "
            "patient. Its target is the cluster, which is a function of the classifier's inputs."
        )
        for metric, number in THESIS_TABLES.items():
            page.table(
                _thesis_table(utility.utility_thesis, metric),
                f"Thesis protocol: {METRICS[metric]} (thesis table {number})",
                folded=metric != "accuracy",
            )
