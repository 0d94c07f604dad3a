"""The report of `ioecog evaluate`, which is on one set of synthetic windows."""

import pandas as pd

from ioecog.evaluation import verdicts
from ioecog.evaluation.comparison import ComparedSets
from ioecog.evaluation.findings import Findings
from ioecog.evaluation.gains import effects
from ioecog.evaluation.given_utility import GivenUtility
from ioecog.evaluation.sets import SYNTHETIC
from ioecog.evaluation.tables import Comparison, Utility
from ioecog.params.pipeline import Params
from ioecog.recordings.windowing.splits import no_patients_note
from ioecog.report.answers import HOW_TO_READ, answer_rows
from ioecog.report.blind import BLIND_TEST
from ioecog.report.clues import strongest_clues
from ioecog.report.comparison import (
    THESIS_SECTION,
    TRACES_CAPTION,
    add_thesis_figures,
    trace_figure,
)
from ioecog.report.page import Page
from ioecog.report.pipeline import BLIND_TEST_LINK, OVERVIEW_HEIGHT, PATIENT_DATA, add_likeness
from ioecog.report.privacy import add_privacy
from ioecog.report.provenance import add_provenance
from ioecog.report.utility import add_utility
from ioecog.signals.windows import fingerprint


def no_patients_notes(compared: ComparedSets) -> list[str]:
    """Return a warning for each unit, such as the recording, that stood in for the patient."""
    real_sets = [windows for windows in (compared.real, compared.train) if windows]
    units = {windows.about.get("split_by", "patient") for windows in real_sets}
    return [no_patients_note(unit) for unit in sorted(units - {"patient", "signal"})]


def _warnings(compared: ComparedSets) -> list[str]:
    """Say what the answers lack, given what the caller named."""
    warnings = no_patients_notes(compared)
    if compared.train is None:
        warnings.append(
            "No training data was named, so copies were sought only in the real windows, "
            "and 0.5 and 95% stand in for the best possible scores."
        )
    real = compared.real
    if real.groups is None or len(set(real.groups)) == len(real):
        warnings.append(
            "The real windows name no patients, so the judges may profit from patients that they "
            "have seen."
        )
    return warnings


def standalone_page(
    comparison: Comparison,
    compared: ComparedSets,
    simulated: bool,
    params: Params,
    utility: GivenUtility | None,
) -> Page:
    real = compared.real
    synthetic = compared.sets[SYNTHETIC]
    names = {0: "All windows"}
    answers = verdicts.judge(Findings.read(comparison), params.generate)
    caption = HOW_TO_READ
    if utility:
        answers[verdicts.Question.USEFUL] = utility.verdict
    else:
        caption += " Usefulness is measured if the real windows are an .npz with labels."
    gains = utility.table if utility else pd.DataFrame()
    rows = answer_rows(answers, effects(gains), strongest_clues(comparison), others={})
    traces = trace_figure({"": (real.signals, synthetic.signals)}, real.sfreq, OVERVIEW_HEIGHT)

    page = Page("Synthetic against real signals", simulated)
    page.answers(rows, caption)
    for warning in _warnings(compared):
        page.text(warning, warning=True)
    page.figure("overview", traces, TRACES_CAPTION)
    page.text(PATIENT_DATA, warning=True)
    page.links({BLIND_TEST_LINK: BLIND_TEST})

    page.fold_the_rest()
    add_likeness(page, comparison, names, real.sfreq)
    if not gains.empty:
        add_utility(page, Utility(utility_held_out=gains), partners=pd.DataFrame(), curve=None)
    add_privacy(page, comparison, names)
    page.section(THESIS_SECTION)
    add_thesis_figures(page, comparison, names)
    fingerprints = {
        "Real fingerprint": fingerprint(real),
        "Synthetic fingerprint": fingerprint(synthetic),
    }
    add_provenance(page, fingerprints)
    return page
