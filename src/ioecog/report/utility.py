"""The section on whether synthetic data helps a classifier."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ioecog.evaluation.additions import gain_verdict, is_control
from ioecog.evaluation.gains import MEAN, NETWORK, effects
from ioecog.evaluation.partner_verdicts import joint_verdict, partner_gain_verdict, partner_verdicts
from ioecog.evaluation.sets import (
    ALL_PARTNERS,
    BOTH,
    PARTNERED,
    REAL,
    SYNTHETIC,
    WEIGHTED,
    partner_set,
)
from ioecog.evaluation.tables import Utility
from ioecog.evaluation.verdicts import Answer, Question, Verdict
from ioecog.report.drawing import BLUE, GREY, PALETTE, VERMILION, legend_below, panels, style
from ioecog.report.page import Page, plain_titles, without_repeats

METRICS = {
    "balanced_accuracy": "Balanced accuracy",
    "auc": "AUC",
    "accuracy": "Accuracy",
    "precision": "Precision",
    "recall": "Recall",
    "f1": "F1",
}
THESIS_TABLES = {"accuracy": "5.1", "precision": "5.2", "recall": "5.3", "f1": "5.4"}
THESIS_LETTERS = {REAL: "R", SYNTHETIC: "S", BOTH: "RS"}


def _nothing_added(validation_gain: float) -> Verdict:
    if pd.isna(validation_gain):
        reason = "No validation patient has a labelled window, so no synthetic ones were added."
        return Verdict(Answer.NOT_MEASURED, reason)
    reason = f"On validation patients, the change was {validation_gain:+.3f}, so none were added."
    return Verdict(Answer.NO_GAIN, reason)


def _augmentation_verdict(utility: Utility) -> Verdict:
    """Judge the gain from adding the site's synthetic windows to its real ones."""
    amount = utility.utility_amount
    if not amount.empty and not amount["added"].item():
        return _nothing_added(amount["validation_gain"].item())
    verdict = gain_verdict(effects(utility.utility_held_out), BOTH, "Balanced accuracy")
    if amount.empty and not utility.utility_cross_validation.empty:
        return verdict._replace(reason="The chosen generators know no labels.")
    return verdict


def usefulness(utility: Utility, has_partners: bool) -> dict[Question, Verdict]:
    """Answer those questions on utility that the run could ask."""
    answers = {Question.USEFUL: _augmentation_verdict(utility)}
    if not utility.utility_small_sites.empty:
        subject = "With the base as its partner, its balanced accuracy"
        small_sites = effects(utility.utility_small_sites)
        answers[Question.SMALL_SITE] = partner_gain_verdict(small_sites, subject)
    if has_partners:
        answers[Question.PARTNERS] = joint_verdict(utility)
    return answers


def _add_partners(page: Page, partners: pd.DataFrame, utility: Utility) -> None:
    outcomes = utility.partner_outcomes
    page.table(plain_titles(partners), "The partners' generators, and what was converted.")
    if not outcomes.empty:
        page.table(
            pd.DataFrame(partner_verdicts(utility).items(), columns=["Added", "Useful?"]),
            "Each partner's own gain, as if it were the only one. The tissue map decides for "
            "itself which partners to train on.",
        )
        page.table(
            plain_titles(outcomes.drop(columns="windows_added")),
            "What became of each partner, decided without the patients who were then tested. With "
            "several folds, test patients were too few, so every patient was tested in turn, and "
            "the gain counts from real data in the same folds.",
        )


def _add_small_sites(page: Page, table: pd.DataFrame) -> None:
    rows = [
        (source, effect.accuracy, f"{effect.gain:+.3f}")
        for source, effect in effects(table).items()
    ]
    page.table(
        pd.DataFrame(rows, columns=["Trained on", "Balanced accuracy", "Gain (95% interval)"]),
        f"Would the base help a small site? Each of {table['sites'].iloc[0]} pairs of validation "
        "patients stands for one, takes the base as a partner if its own checks agree, and is "
        "tested on the test patients. Intervals cover both the sites and the test patients. The "
        "rival needs no generator: its feature rows are drawn from the training patients' means "
        "and SDs for each label.",
        digits=3,
    )


def _colour(set_name: str) -> str:
    if is_control(set_name):
        return GREY
    is_generated = set_name in (SYNTHETIC, BOTH, PARTNERED, ALL_PARTNERS)
    return VERMILION if is_generated or set_name.startswith(partner_set("")) else BLUE


def _draw_intervals(axes: Axes, rows: pd.DataFrame, estimate: str, low: str, high: str) -> None:
    """Draw a dot and an interval for each training set, from the columns of these names."""
    sets = rows["trained_on"]
    colours = list(map(_colour, sets))
    axes.scatter(rows[estimate], sets, color=colours, s=20)
    axes.hlines(sets, rows[low], rows[high], colours)


def gain_figure(table: pd.DataFrame, classifiers: Sequence[str], in_pyplot: bool = False) -> Figure:
    """Draw each training set's accuracy and gain, in a row of panels for each classifier."""
    rows = table[
        (table["tested_on"] == REAL)
        & table["classifier"].isin(classifiers)
        & (table["metric"] == "balanced_accuracy")
    ]
    by_classifier = list(rows.groupby("classifier"))[::-1]  # the classifiers' mean comes first
    row_height = max(2.1, 0.8 + 0.2 * rows["trained_on"].nunique())
    figure, grid = panels(len(by_classifier), 2, row_height, in_pyplot, sharey="row")
    for (accuracy_axes, gain_axes), (classifier, scores) in zip(grid, by_classifier, strict=True):
        _draw_intervals(accuracy_axes, scores, estimate="value", low="low", high="high")
        _draw_intervals(gain_axes, scores, estimate="gain", low="gain_low", high="gain_high")
        chance = 1 / scores["classes"].iloc[0]
        accuracy_axes.axvline(chance, color="0.5", linestyle=":")
        gain_axes.axvline(0, color="0.5", linestyle=":")
        accuracy_axes.set(
            title=str(classifier).capitalize(),
            xlabel="Balanced accuracy (dotted: chance)",
            ylabel="Trained on",
        )
        gain_axes.set(xlabel="Gain over real data with even classes")
        gain_axes.locator_params(axis="x", nbins=5)
        accuracy_axes.invert_yaxis()
    return figure


def _learning_curve_figure(table: pd.DataFrame) -> Figure:
    figure, grid = panels(1, 1, row_height=3)
    axes = grid[0, 0]
    for index, source in enumerate((WEIGHTED, BOTH)):
        subsets = table[table["trained_on"] == source]
        mean = subsets.groupby("patients")[["value", "low", "high"]].mean()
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


def _metric_table(held_out: pd.DataFrame) -> pd.DataFrame:
    """Return the classifiers' mean: a row per training and test set, and a column per metric."""
    rows = held_out[held_out["classifier"] == MEAN]
    index = ["trained_on", "tested_on"]
    by_metric = rows.pivot_table(values="value", index=index, columns="metric", sort=False)
    return plain_titles(by_metric.filter(METRICS).rename(columns=METRICS).reset_index())


def _classifier_table(held_out: pd.DataFrame) -> pd.DataFrame:
    """Return balanced accuracies: a row per training set, and a column per classifier."""
    rows = held_out[(held_out["tested_on"] == REAL) & (held_out["metric"] == "balanced_accuracy")]
    table = rows.pivot_table(values="value", index="trained_on", columns="classifier", sort=False)
    return plain_titles(table.reset_index())


def _thesis_table(table: pd.DataFrame, metric: str) -> pd.DataFrame:
    """Return a row per classifier, and columns such as "Test RS", as the thesis has them."""
    rows = table[table["metric"] == metric]
    cells = rows.assign(
        column=rows["part"].str.capitalize() + " " + rows["source"].map(THESIS_LETTERS),
        cell=[
            f"{score:.2f} ± {sd:.2f}" if pd.notna(sd) else f"{score:.2f}"
            for score, sd in zip(rows["value"], rows["sd"], strict=True)
        ],
    )
    column_order = [
        f"{part} {source}"
        for part in ("Train", "Test", "Cross-validation")
        for source in THESIS_LETTERS.values()
    ]
    by_classifier = cells.pivot_table(
        values="cell", index="classifier", columns="column", aggfunc="first", sort=False
    )
    return by_classifier.filter(column_order).rename_axis("Classifier").reset_index()


def _add_held_out(page: Page, utility: Utility, curve: pd.DataFrame | None) -> None:
    held_out = utility.utility_held_out
    page.text(
        "Six classifiers on features, and a small convolutional network on the raw signal, are "
        "trained on real windows, synthetic ones or both. They are tested on the labels of real "
        "patients whom they have not seen."
    )
    for amount in utility.utility_amount.itertuples():
        page.text(
            f"Validation patients chose to add {amount.added} of {amount.at_hand} synthetic "
            f"windows to {amount.real} real ones."
        )
    page.figure(
        "utility",
        gain_figure(held_out, [MEAN, NETWORK]),
        "The 95% intervals are over test patients, and take at least six of them. Gains are "
        "paired. Controls are grey. A method that could not be applied is left out.",
    )
    page.table(_metric_table(held_out), "All metrics, and tests on synthetic data", folded=True)
    page.table(
        _classifier_table(held_out),
        "Each classifier's balanced accuracy",
        folded=True,
    )
    if not utility.utility_cross_validation.empty:
        titles = ["Target", "Classifier", "Folds", "Accuracy", "SD"]
        page.table(
            utility.utility_cross_validation.set_axis(titles, axis=1),
            "Cross-validation over real training patients",
            folded=True,
        )
    if curve is not None:
        page.figure(
            "learning_curve",
            _learning_curve_figure(curve),
            "When does it help? A generator is refitted on each subset of "
            "patients. Scores and intervals are means over subsets.",
        )


def add_utility(
    page: Page, utility: Utility, partners: pd.DataFrame, curve: pd.DataFrame | None
) -> None:
    page.section("Usefulness")
    if utility.utility_held_out.empty:
        page.text("Utility was not measured: it takes two labels among training and test patients.")
    else:
        _add_held_out(page, utility, curve)
    if not utility.utility_small_sites.empty:
        _add_small_sites(page, utility.utility_small_sites)
    if len(partners):
        _add_partners(page, partners, utility)


def add_thesis_protocol(page: Page, scores: pd.DataFrame) -> None:
    page.text(
        "Thesis protocol, for comparison only: real (R), synthetic (S) and mixed (RS) "
        "windows are each split at random and tested on their own kind. The mixed test set "
        "is half synthetic, so RS can beat R although the classifier is no better on any "
        "patient. Its target is the cluster, which is a function of the classifier's inputs."
    )
    by_metric = {
        f"{METRICS[metric]} (thesis table {number})": _thesis_table(scores, metric)
        for metric, number in THESIS_TABLES.items()
    }
    table = pd.concat(by_metric, names=["Metric"]).reset_index("Metric")
    page.table(without_repeats(table, "Metric"), "The classifiers' scores by the thesis protocol.")
