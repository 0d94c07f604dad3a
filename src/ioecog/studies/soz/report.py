"""The study's report and headline metrics."""

import numpy as np
import pandas as pd

from ioecog.features.biomarkers import BIOMARKERS
from ioecog.report.drawing import draw_points, panels, strips_figure
from ioecog.report.page import Page, mean_and_spread, p_text, plain_titles
from ioecog.signals.tables import Tables
from ioecog.studies.soz.experiments import HELD_OUT, SCORES, UNTRAINED

TITLES = {"f1": "F1", "auc": "AUROC", "average_precision": "Average precision"}
UPPER_BOUND = "best per patient (upper bound)"


def headline(tables: Tables) -> dict[str, float]:
    metrics = {
        f"{name}_f1{suffix}": tables[name]["f1"][tables[name]["tested_on"] == protocol].mean()
        for name in ("segment_types", "soz_seconds")
        for suffix, protocol in (("", HELD_OUT), ("_untrained", UNTRAINED))
    }
    aucs = tables["biomarkers_group"].set_index("biomarker")["auc"]
    metrics |= {
        f"{name}_auc": aucs.get(name, np.nan)
        for name in ("spike_rate", "ripple_rate", "relative_entropy", "control_amplitude")
    }
    by_set = (
        tables["leave_one_out"]
        .groupby("features", sort=False)["auc"]
        .mean()
        .rename({UNTRAINED: "untrained"})
    )
    return metrics | {f"soz_auc_{name}": auc for name, auc in by_set.items()}


def _add_separability(page: Page, tables: Tables, name: str, needs: str) -> None:
    if tables[name].empty:
        page.text(f"Not measured: it needs {needs}.")
        return
    page.table(
        mean_and_spread(
            tables[name].sort_values("pair", kind="stable"), ["pair", "tested_on"], {"f1": "F1"}
        ),
        "Naive Bayes on each second's reduced features; 0.5 is chance. The random split is the "
        f"thesis's, and has the same patients on both sides ({HELD_OUT} do not). ± is the SD over "
        "folds and repeats. Training has helped only as far as it beats the control, which is "
        "tested on unseen patients too.",
    )
    figure, grid = panels(1, 1, 3.6)
    points = tables["points"].dropna(subset=name).sort_values(name)
    draw_points(grid[0, 0], points[["x", "y"]].to_numpy(), points[name], "")
    grid[0, 0].set(xlabel="Component 1", ylabel="Component 2")
    grid[0, 0].legend(markerscale=2)
    page.figure(
        name, figure, "Seconds of the first fold's unseen patients, in the first two components."
    )


def _add_biomarkers(page: Page, tables: Tables, sfreq: float) -> None:
    group, patients = tables["biomarkers_group"], tables["biomarkers_patients"]
    if absent := [
        name.replace("_", " ") for name in BIOMARKERS if name not in set(group["biomarker"])
    ]:
        page.text(
            f"Unavailable, as the band lies above Nyquist at {sfreq:g} Hz: {', '.join(absent)}."
        )
    each = patients.dropna().groupby("biomarker")["auc"]
    above = {name: f"{(aucs > 0.7).sum()} of {len(aucs)}" for name, aucs in each}
    table = {
        "Biomarker": group["biomarker"].str.replace("_", " "),
        "AUROC": group["auc"],
        "Mann-Whitney p": group["p"].map(p_text),
        "Channels": group["channels"],
        "Patients above 0.7": group["biomarker"].map(above),
    }
    page.table(
        pd.DataFrame(table),
        "Above 0.5, the SOZ has the higher values. Sizes and durations exist only on channels "
        "with events, and relative entropy only with a neighbour. p treats channels as "
        "independent, and is not corrected for the number of tests. The control is the "
        "signal's SD.",
    )
    if patients.empty:
        page.text(
            "Per patient: not measured, as no patient has channels inside and outside the SOZ."
        )
    else:
        figure = strips_figure(patients, "biomarker", {"auc": "AUROC per patient"}, line=0.5)
        page.figure("biomarkers", figure, "A dot per patient, and their mean.")
        shown = patients.assign(p=patients["p"].map(p_text)).rename(columns={"auc": "AUROC"})
        page.table(plain_titles(shown), "Each patient", folded=True)


def _add_classifiers(page: Page, tables: Tables) -> None:
    if (scores := tables["leave_one_out"]).empty:
        page.text(
            "Not measured: it needs several patients with channels inside and outside the SOZ."
        )
        return
    best = (
        scores[scores["features"] != UNTRAINED]
        .groupby("patient")[SCORES]
        .max()
        .reset_index()
        .assign(features=UPPER_BOUND)
    )
    page.table(
        mean_and_spread(pd.concat([scores, best]), ["features"], TITLES),
        "Leave one patient out, with classes weighed equally; ± is the SD over patients. The "
        "last row chooses on the test patient's own labels, so no user could reach it.",
    )
    figure = strips_figure(scores, "features", TITLES)
    page.figure("classifiers", figure, "A dot per patient, and their mean.")
    tests = tables["paired_tests"]
    tests = tests.assign(score=tests["score"].map(TITLES), p=tests["p"].map(p_text))
    page.table(
        plain_titles(tests),
        "Paired Wilcoxon tests over patients, uncorrected.",
    )


def fill(page: Page, tables: Tables, sfreq: float) -> None:
    page.section("1 Segment types")
    page.text("In a recording with marked events, an unmarked second counts as physiological.")
    _add_separability(
        page, tables, "segment_types", "seconds of at least two types in several patients"
    )
    page.section("2 SOZ seconds")
    _add_separability(page, tables, "soz_seconds", "channels inside and outside the SOZ")
    page.section("3 Biomarkers")
    _add_biomarkers(page, tables, sfreq)
    page.section("4 SOZ channels")
    _add_classifiers(page, tables)
