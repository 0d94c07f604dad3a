"""The pipeline's report, and the shorter one of `ioecog evaluate`."""

from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation import verdicts
from ioecog.evaluation.comparison import ComparedSets
from ioecog.evaluation.findings import Findings
from ioecog.evaluation.gains import effects
from ioecog.evaluation.selection import budget
from ioecog.evaluation.sets import SYNTHETIC
from ioecog.evaluation.tables import Comparison, Utility
from ioecog.evaluation.verdicts import Question, Verdict
from ioecog.params.pipeline import Params
from ioecog.recordings.sources.participants import outcome_note
from ioecog.recordings.windowing.splits import stand_in_note
from ioecog.report.blind import BLIND_TEST
from ioecog.report.channels import channel_summary
from ioecog.report.clusters import add_clusters
from ioecog.report.comparison import add_fidelity_and_diversity, trace_figure
from ioecog.report.events import add_events
from ioecog.report.handoff import Trained, chosen_base, handoff_note
from ioecog.report.judges import add_judges
from ioecog.report.models import Histories, add_models
from ioecog.report.page import Page
from ioecog.report.privacy import add_privacy
from ioecog.report.provenance import add_provenance
from ioecog.report.summary import summary
from ioecog.report.utility import add_utility, usefulness
from ioecog.signals.scope import BASE
from ioecog.signals.tables import Tables
from ioecog.signals.windows import INJURED, TEST, TRAIN, Windows, fingerprint

TRACES_CAPTION = (
    "The windows at 10, 30, 50, 70 and 90% of each set's amplitudes, at one scale per pair."
)


class Results(NamedTuple):
    params: Params
    real: Windows
    synthetic: Windows
    clustering: dict[str, Any]
    comparison: Comparison
    utility: Utility
    tables: Tables  # of the stages before the evaluation
    histories: Histories

    @property
    def chosen(self) -> dict[int, Trained]:
        rows = self.tables["selection"].query("chosen").to_dict("records")
        return {row["cluster"]: row for row in rows}

    def answers(self, trained: Trained) -> dict[Question, Verdict]:
        return verdicts.judge(Findings.read(self.comparison, trained), self.params.generate)

    def usefulness(self) -> dict[Question, Verdict]:
        return usefulness(self.utility, has_partners=len(self.tables["partners"]) > 0)


def _add_opening(page: Page, traces: Figure, paragraphs: list[str]) -> None:
    page.section("At a glance")
    page.figure("overview", traces, TRACES_CAPTION)
    for paragraph in paragraphs:
        page.text(paragraph)
    page.link("Can you tell them apart? Take the blind test.", BLIND_TEST)


def shown_pairs(results: Results) -> dict[int, tuple[Windows, Windows]]:
    """Return each cluster's real windows, of test patients if it has any, and synthetic ones."""
    real, made = results.real, results.synthetic
    return {
        c: (real.select(cluster=c, split=TEST) or real.select(cluster=c), made.select(cluster=c))
        for c in range(len(results.clustering["names"]))
    }


def _add_verdict(page: Page, results: Results, names: dict[int, str]) -> None:
    real = results.real
    page.section("Verdict")
    rows = [
        {"Generator": f"{names[cluster]}, by {trained['model']} ({budget(trained)})"}
        | {str(question): verdict for question, verdict in results.answers(trained).items()}
        for cluster, trained in results.chosen.items()
    ]
    unit, counts = real.about["split_by"], real.rows.groupby("split")["group"].nunique()
    page.table(
        pd.DataFrame(rows),
        f"Measured on {counts.get(TEST, 0)} test {unit}s; generators learned from "
        f"{counts.get(TRAIN, 0)} others.",
    )
    page.table(
        pd.DataFrame([results.usefulness()]),
        "Useful means that adding synthetic windows helps to predict the label of unseen patients.",
    )
    if unit != "patient":
        page.text(stand_in_note(unit), warning=True)


def pipeline_page(results: Results) -> Page:
    params, real, _, clustering, comparison, utility, tables, histories = results
    names = {
        c: f"Cluster {c}" if name == f"cluster-{c}" else f"{c} {name}"
        for c, name in enumerate(clustering["names"])
    }
    page = Page(f"Synthetic ECoG: {params.project}", real.about["simulated"])
    with_base = names | {BASE.id: "Base"}
    pairs = {c: (own.signals, made.signals) for c, (own, made) in shown_pairs(results).items()}
    first = clustering["names"].index(INJURED) if INJURED in clustering["names"] else 0
    told = BASE.id if BASE.id in results.chosen else first
    whose = "the base, which learned from all clusters" if told == BASE.id else names[first]
    answers = results.answers(results.chosen[told]) | results.usefulness()
    sentences = summary(answers, effects(utility.utility_held_out))
    sentences.append(handoff_note(chosen_base(tables["selection"]), comparison, params.generate))
    sentences[0] = f"Realism, variety and privacy are those of {whose}. {sentences[0]}"
    title = clustering["names"][first].capitalize()
    _add_opening(page, trace_figure({title: pairs[first]}, real.sfreq), sentences)
    _add_verdict(page, results, with_base)
    page.section("Channels")
    page.text(outcome_note(params.ingest))
    page.table(
        channel_summary(tables["channels"]),
        "Where every channel went. channels.csv, beside this page, lists each.",
    )
    page.table(
        tables["pass_rates"].rename(columns=str.capitalize),
        "Share of signals that pass each quality gate, by label",
        folded=True,
    )
    page.section("Traces")
    examples = {names[cluster]: pair for cluster, pair in pairs.items()}
    page.figure("traces", trace_figure(examples, real.sfreq), TRACES_CAPTION)
    scored = [] if comparison.scores.empty else comparison.scores["cluster"].unique()
    measured = {cluster: with_base[cluster] for cluster in scored}
    if measured:
        add_judges(page, comparison, measured)
        add_fidelity_and_diversity(page, comparison, measured)
        add_events(page, comparison, measured, real.sfreq)
    add_utility(page, utility, tables["partners"], tables.get("learning_curve"))
    if measured:
        add_privacy(page, comparison, measured)
    used = [
        *clustering["features"],
        *(f"all of the set {s}" for s in clustering["sets"] if s != "thesis"),
    ]
    add_clusters(page, tables, real, names, used, params.seed)
    add_models(page, tables["selection"], comparison, histories, with_base)
    shape = f"{len(real)} of {real.signals.shape[1] / real.sfreq:.4g} s at {real.sfreq:g} Hz"
    add_provenance(page, {"Clean windows": shape, "Data fingerprint": fingerprint(real)}, params)
    return page


def stand_in_notes(compared: ComparedSets) -> list[str]:
    units = {own.about.get("split_by", "patient") for own in (compared.real, compared.train) if own}
    return [stand_in_note(unit) for unit in sorted(units - {"patient", "signal"})]


def standalone_page(
    comparison: Comparison, compared: ComparedSets, simulated: bool, params: Params
) -> Page:
    page, names = Page("Synthetic against real signals", simulated), {0: "All windows"}
    answers = verdicts.judge(Findings.read(comparison), params.generate)
    pair = {"": (compared.real.signals, compared.sets[SYNTHETIC].signals)}
    _add_opening(page, trace_figure(pair, compared.real.sfreq), summary(answers, {}))
    page.section("Verdict")
    caption = "Utility needs labels and patients, so only the pipeline measures it."
    page.table(pd.DataFrame([answers]), caption)
    for note in stand_in_notes(compared):
        page.text(note, warning=True)
    if compared.train is None:
        page.text(
            "No training data was named, so copies were sought only in the real windows, "
            "and 0.5 and 95% stand in for the best possible scores.",
            warning=True,
        )
    if compared.real.groups is None or len(set(compared.real.groups)) == len(compared.real):
        page.text(
            "The real windows name no patients, so the judges may profit from patients that they "
            "have seen.",
            warning=True,
        )
    add_judges(page, comparison, names)
    add_fidelity_and_diversity(page, comparison, names)
    add_events(page, comparison, names, compared.real.sfreq)
    add_privacy(page, comparison, names)
    sets = {"Real": compared.real, "Synthetic": compared.sets[SYNTHETIC]}
    add_provenance(
        page,
        {f"{name} fingerprint": fingerprint(s) for name, s in sets.items()},
    )
    return page
