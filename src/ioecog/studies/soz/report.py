"""The study's report and headline metrics."""

import numpy as np
import pandas as pd

from ioecog.features.biomarkers import BIOMARKERS
from ioecog.report.drawing import draw_points, panels, strips_figure
from ioecog.report.page import Page, mean_and_spread, p_text, plain_titles
from ioecog.signals.tables import Tables
from ioecog.stats.auc import CHANCE_AUC
from ioecog.studies.soz.channels import SCORES
from ioecog.studies.soz.params import UNTRAINED
from ioecog.studies.soz.seconds import HELD_OUT

TITLES = {"f1": "F1", "auc": "AUROC", "average_precision": "Average precision"}
UPPER_BOUND = "best per patient (upper bound)"
HEADLINE_BIOMARKERS = [
    "spike_rate",
    "ripple_rate",
    "ripple_block_amplitude",
    "relative_entropy",
    "control_amplitude",
]
GOOD_AUC = 0.7


def headline(tables: Tables) -> dict[str, float]:
    metrics = {}
    for name in ("segment_types", "soz_seconds"):
        f1 = tables[name]["f1"]
        tested_on = tables[name]["tested_on"]
        metrics[f"{name}_f1"] = f1[tested_on == HELD_OUT].mean()
        metrics[f"{name}_f1_untrained"] = f1[tested_on == UNTRAINED].mean()
    metrics["pathology_kappa"] = tables["zone_against_pathology"]["kappa"].mean()
    biomarker_aucs = tables["biomarkers_group"].set_index("biomarker")["auc"]
    for name in HEADLINE_BIOMARKERS:
        metrics[f"{name}_auc"] = biomarker_aucs.get(name, np.nan)
    classifier_aucs = tables["leave_one_out"].groupby("features", sort=False)["auc"].mean()
    for features, auc in classifier_aucs.rename({UNTRAINED: "untrained"}).items():
        metrics[f"soz_auc_{features}"] = auc
    return metrics


def _add_separability(page: Page, tables: Tables, name: str, needs: str) -> None:
    if tables[name].empty:
        page.text(f"Not measured: it needs {needs}.")
        return
    scores = tables[name].sort_values("pair", kind="stable")
    page.table(
        mean_and_spread(scores, ["pair", "tested_on"], {"f1": "F1"}),
        "Naive Bayes on each second's reduced features. F1 weighs both classes equally, so 0.5 is "
        "chance. The random split is the thesis's, and has the same patients on both sides "
        f"({HELD_OUT} do not). ± is the SD over folds and repeats. Training has helped only as "
        "far as it beats the control, which is tested on unseen patients too.",
    )
    points = tables["points"].dropna(subset=name).sort_values(name)
    figure, grid = panels(1, 1, row_height=3.6)
    axes = grid[0, 0]
    draw_points(axes, points[["x", "y"]].to_numpy(), points[name], title="")
    axes.set(xlabel="Component 1", ylabel="Component 2")
    axes.legend(markerscale=2)
    page.figure(
        name, figure, "Seconds of the first fold's unseen patients, in the first two components."
    )


def _add_kappa(page: Page, agreement: pd.DataFrame) -> None:
    if agreement.empty:
        page.text(
            "Agreement with pathology: not measured. It needs physiological and pathological "
            "seconds, inside and outside the SOZ."
        )
        return
    titles = {"kappa": "Cohen's kappa", "f1": "F1", "seconds": "Seconds"}
    page.table(
        agreement.rename(columns=titles),
        "Do the labels themselves agree: is a second of the SOZ a pathological one? Kappa is 0 by "
        "chance and 1 if they are the same. Seconds of mains and noise are left out.",
    )


def _biomarker_table(pooled: pd.DataFrame, per_patient: pd.DataFrame) -> pd.DataFrame:
    patients_above = {
        name: f"{(aucs > GOOD_AUC).sum()} of {len(aucs)}"
        for name, aucs in per_patient.dropna().groupby("biomarker")["auc"]
    }
    columns = {
        "Biomarker": pooled["biomarker"].str.replace("_", " "),
        "AUROC": pooled["auc"],
        "Mann-Whitney p": pooled["p"].map(p_text),
        "Channels": pooled["channels"],
        f"Patients above {GOOD_AUC}": pooled["biomarker"].map(patients_above),
    }
    return pd.DataFrame(columns)


def _add_biomarkers(page: Page, tables: Tables, sfreq: float) -> None:
    pooled = tables["biomarkers_group"]
    per_patient = tables["biomarkers_patients"]
    measured = set(pooled["biomarker"])
    absent = [name.replace("_", " ") for name in BIOMARKERS if name not in measured]
    if absent:
        page.text(
            f"Unavailable, as the band lies above Nyquist at {sfreq:g} Hz: {', '.join(absent)}."
        )
    page.table(
        _biomarker_table(pooled, per_patient),
        "Above 0.5, the SOZ has the higher values. Sizes and durations exist only on channels "
        "with events, and relative entropy only with a neighbour. A block amplitude is the "
        "thesis's mean amplitude per 10 minutes (experiments.block_seconds), and 0 for a block "
        "without events. p treats channels as independent, and is not corrected for the number "
        "of tests. The control is the signal's SD.",
    )
    if per_patient.empty:
        page.text(
            "Per patient: not measured, as no patient has channels inside and outside the SOZ."
        )
        return
    figure = strips_figure(per_patient, "biomarker", {"auc": "AUROC per patient"}, line=CHANCE_AUC)
    page.figure("biomarkers", figure, "A dot per patient, and their mean.")
    table = per_patient.assign(p=per_patient["p"].map(p_text)).rename(columns={"auc": "AUROC"})
    page.table(plain_titles(table), "Each patient", folded=True)


def _add_classifiers(page: Page, tables: Tables) -> None:
    scores = tables["leave_one_out"]
    if scores.empty:
        page.text(
            "Not measured: it needs several patients with channels inside and outside the SOZ."
        )
        return
    without_control = scores[scores["features"] != UNTRAINED]
    best = without_control.groupby("patient")[SCORES].max().reset_index()
    with_upper_bound = pd.concat([scores, best.assign(features=UPPER_BOUND)])
    page.table(
        mean_and_spread(with_upper_bound, ["features"], TITLES),
        "Leave one patient out, with classes weighed equally; ± is the SD over patients. The "
        "last row chooses on the test patient's own labels, so no user could reach it.",
    )
    figure = strips_figure(scores, "features", TITLES)
    page.figure("classifiers", figure, "A dot per patient, and their mean.")
    tests = tables["paired_tests"]
    tests = tests.assign(score=tests["score"].map(TITLES), p=tests["p"].map(p_text))
    page.table(plain_titles(tests), "Paired Wilcoxon tests over patients, uncorrected.")


def fill(page: Page, tables: Tables, sfreq: float) -> None:
    page.section("1 Segment types")
    page.text("In a recording with marked events, an unmarked second counts as physiological.")
    _add_separability(
        page, tables, "segment_types", needs="seconds of at least two types in several patients"
    )
    page.section("2 SOZ seconds")
    _add_separability(page, tables, "soz_seconds", needs="channels inside and outside the SOZ")
    _add_kappa(page, tables["zone_against_pathology"])
    page.section("3 Biomarkers")
    _add_biomarkers(page, tables, sfreq)
    page.section("4 SOZ channels")
    _add_classifiers(page, tables)
