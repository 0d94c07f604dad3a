"""The section on the tissue map's classifier."""

import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation.tissue import LEAD, MAP, SPIKE_RATE, estimates_of
from ioecog.report.drawing import GREY, panels, style
from ioecog.report.map_words import UNTESTED, accuracy_text, classifier_warnings
from ioecog.report.page import Page
from ioecog.signals.tables import Tables
from ioecog.stats.estimate import Estimate
from ioecog.tissue.classifier import TissueClassifier

MEASURES = {
    "auc_within": "AUC within a patient",
    "accuracy": "Accuracy",
    "calibration_error": "Calibration error",
}
FEWEST_IN_A_BIN = 5  # contacts, for its point to be drawn


def _score_table(scores: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for method in (MAP, SPIKE_RATE, LEAD):
        estimates = estimates_of(scores, method)
        cells = {
            title: f"{estimates[name]:.3f}" for name, title in MEASURES.items() if name in estimates
        }
        if cells:
            rows.append({"": method.capitalize(), **cells})
    return pd.DataFrame(rows).dropna(axis="columns", how="all")


def _calibration_figure(calibration: pd.DataFrame) -> Figure:
    figure, grid = panels(1, 1, row_height=3)
    axes = grid[0, 0]
    drawn = calibration[calibration["contacts"] >= FEWEST_IN_A_BIN]
    lowest = min(0.5, calibration["stated"].min())
    axes.plot([lowest, 1], [lowest, 1], ":", color=GREY, label="ideal")
    for index, (method, bins) in enumerate(drawn.groupby("method", sort=False)):
        axes.plot(bins["stated"], bins["observed"], label=method, **style(index))
    axes.set(xlabel="Stated probability", ylabel="Share of contacts that are right")
    axes.legend()
    return figure


def add_outcomes(page: Page, outcomes: pd.DataFrame) -> None:
    counts = outcomes.iloc[0]
    if "auc" not in outcomes:
        page.text(
            "Whether resections covered more of the predicted tissue in those who became "
            f"seizure-free is not known. Of the test patients, {counts['seizure_free']} are known "
            f"to be seizure-free, and {counts['others']} not to be."
        )
        return
    rows = [
        {
            "": row["method"].capitalize(),
            "Patients": f"{row['seizure_free']} seizure-free, {row['others']} not",
            "Covered if seizure-free": row["covered_if_free"],
            "Covered otherwise": row["covered_otherwise"],
            "AUC for the outcome": f"{Estimate.read(row, 'auc'):.2f}",
        }
        for row in outcomes.dropna().to_dict("records")
    ]
    page.table(
        pd.DataFrame(rows),
        "The share of the predicted tissue, or of the spikes, that the resection covered. An AUC "
        "surely above 0.5 means that more was covered in those who became seizure-free. Contacts "
        "labelled injured are taken as resected. Noisy and unfamiliar ones do not count.",
    )


def add_tissue(page: Page, classifier: TissueClassifier, tables: Tables) -> None:
    page.section("The tissue map")
    page.text(
        f"ioecog classify predicts the {classifier.facts['target']} from "
        f"{classifier.inputs_in_words}. {accuracy_text(classifier)} {UNTESTED}"
    )
    for warning in classifier_warnings(classifier):
        page.text(warning, warning=True)
    if "tissue_calibration" not in tables:
        return
    page.table(
        _score_table(tables["tissue_scores"]),
        "On test patients. The AUC is the mean over those who have contacts of two classes.",
    )
    page.figure(
        "calibration",
        _calibration_figure(tables["tissue_calibration"]),
        "A point below the line claims more than it holds.",
    )
    if "tissue_outcomes" in tables:
        add_outcomes(page, tables["tissue_outcomes"])
