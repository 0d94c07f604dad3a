"""The pipeline's report: a first page of answers, and folded sections with the evidence."""

from typing import Any, NamedTuple

import pandas as pd

from ioecog.evaluation import verdicts
from ioecog.evaluation.findings import Findings
from ioecog.evaluation.gains import effects
from ioecog.evaluation.selection import training_length
from ioecog.evaluation.tables import Comparison, Utility
from ioecog.evaluation.verdicts import Question, Verdict
from ioecog.params.pipeline import Params
from ioecog.recordings.sources.participants import outcome_note
from ioecog.recordings.windowing.splits import no_patients_note
from ioecog.report.answers import HOW_TO_READ, answer_rows
from ioecog.report.blind import BLIND_TEST
from ioecog.report.channels import channel_summary
from ioecog.report.clues import strongest_clues
from ioecog.report.clusters import add_clusters
from ioecog.report.comparison import (
    THESIS_SECTION,
    TRACES_CAPTION,
    Names,
    Pair,
    add_fidelity,
    add_thesis_figures,
    trace_figure,
)
from ioecog.report.events import add_events
from ioecog.report.handoff import Trained, chosen_base, handoff_note
from ioecog.report.judges import add_judges
from ioecog.report.models import Histories, add_models
from ioecog.report.page import Page
from ioecog.report.plugin_classifiers import add_plugin_classifiers
from ioecog.report.privacy import add_privacy
from ioecog.report.provenance import add_provenance
from ioecog.report.tissue import add_tissue
from ioecog.report.utility import add_thesis_protocol, add_utility, usefulness
from ioecog.signals.scope import BASE, Scope
from ioecog.signals.tables import Tables
from ioecog.signals.windows import INJURED, TEST, TRAIN, Windows, fingerprint
from ioecog.tissue.classifier import TissueClassifier

SUMMARY = "summary.html"
BASE_TITLE = "the base, the generator of all clusters"
BLIND_TEST_LINK = "Can you tell them apart? Take the blind test"
PATIENT_DATA = "This page is patient data: it shows recorded signal and ids."
OVERVIEW_HEIGHT = 1.6  # inches, so that the first page fits a screen


class Cohort(NamedTuple):
    """How many patients, or what stands in for them, lie behind one generator's answers."""

    unit: str
    training: int
    test: int

    def __str__(self) -> str:
        return f"It learned from {self.training} {self.unit}s, and was tested on {self.test} more."


class Results(NamedTuple):
    """All that the earlier stages give to the report."""

    params: Params
    real: Windows
    synthetic: Windows
    clustering: dict[str, Any]
    comparison: Comparison
    utility: Utility
    tables: Tables  # of the stages before the evaluation
    histories: Histories
    tissue_classifier: TissueClassifier | None

    @property
    def chosen(self) -> dict[int, Trained]:
        """The selection's row of each cluster's chosen generator."""
        rows = self.tables["selection"].query("chosen").to_dict("records")
        return {row["cluster"]: row for row in rows}

    @property
    def lead_cluster(self) -> int:
        """The cluster that matters most to a clinician."""
        names = self.clustering["names"]
        return int(names.index(INJURED)) if INJURED in names else 0

    @property
    def lead(self) -> Scope:
        """The generator that the first page is about: the base, if there is one."""
        return BASE if BASE.id in self.chosen else Scope(self.lead_cluster)

    def cohort(self, scope: Scope) -> Cohort:
        groups = self.real.rows["group"]
        return Cohort(
            unit=self.real.about["split_by"],
            training=groups.iloc[scope.positions(self.real, TRAIN)].nunique(),
            test=groups.iloc[scope.positions(self.real, TEST)].nunique(),
        )

    def answers(self, trained: Trained) -> dict[Question, Verdict]:
        return verdicts.judge(Findings.read(self.comparison, trained), self.params.generate)

    def usefulness(self) -> dict[Question, Verdict]:
        return usefulness(self.utility, has_partners=len(self.tables["partners"]) > 0)


def real_and_synthetic_by_cluster(results: Results) -> dict[int, tuple[Windows, Windows]]:
    """Return each cluster's real windows, of test patients if it has any, and synthetic ones."""
    pairs = {}
    for cluster in range(len(results.clustering["names"])):
        real = results.real.select(cluster=cluster, split=TEST)
        if len(real) == 0:
            real = results.real.select(cluster=cluster)
        pairs[cluster] = (real, results.synthetic.select(cluster=cluster))
    return pairs


def _cluster_titles(cluster_names: list[str]) -> Names:
    """Return titles such as "0 injured", or "Cluster 1" for a cluster that has no name."""
    return {
        cluster: f"Cluster {cluster}" if name == f"cluster-{cluster}" else f"{cluster} {name}"
        for cluster, name in enumerate(cluster_names)
    }


def subject_text(title: str, model: str, training: str, cohort: Cohort) -> str:
    """Say which generator a first page is about."""
    return f"Realism, variety and privacy are those of {title}: {model}, {training}. {cohort}"


def _add_answers(page: Page, results: Results) -> None:
    lead = results.lead
    trained = results.chosen[lead.id]
    # A title such as "0 injured" would read as a count here.
    names = {
        cluster: name.replace("cluster-", "cluster ")
        for cluster, name in enumerate(results.clustering["names"])
    }
    others = {
        names[cluster]: results.answers(other)
        for cluster, other in results.chosen.items()
        if cluster != lead.id
    }
    rows = answer_rows(
        answers=results.answers(trained) | results.usefulness(),
        effects=effects(results.utility.utility_held_out),
        clues=strongest_clues(results.comparison.of_cluster(lead.id)),
        others=others,
    )
    cohort = results.cohort(lead)
    title = BASE_TITLE if lead.is_base else f"the generator of {names[lead.id]}"
    page.text(subject_text(title, trained["model"], training_length(trained), cohort))
    page.answers(rows, HOW_TO_READ)
    if cohort.unit != "patient":
        page.text(no_patients_note(cohort.unit), warning=True)


def _add_first_page(page: Page, results: Results, pair: Pair) -> None:
    _add_answers(page, results)
    title = results.clustering["names"][results.lead_cluster].capitalize()
    traces = trace_figure({title: pair}, results.real.sfreq, OVERVIEW_HEIGHT)
    page.figure("overview", traces, TRACES_CAPTION)
    base = chosen_base(results.tables["selection"])
    handoff = handoff_note(base, results.comparison, results.params.generate)
    page.text(f"{PATIENT_DATA} {handoff}", warning=True)
    page.links({BLIND_TEST_LINK: BLIND_TEST, "A summary without traces or ids": SUMMARY})


def _add_other_generators(page: Page, results: Results, names: Names) -> None:
    rows = [
        {"Generator": f"{names[cluster]}, by {trained['model']} ({training_length(trained)})"}
        | {str(question): verdict for question, verdict in results.answers(trained).items()}
        for cluster, trained in results.chosen.items()
        if cluster != results.lead.id
    ]
    if rows:
        page.section("Other generators")
        page.table(pd.DataFrame(rows), "Each is trained and tested on the windows of its cluster.")


def _add_channels(page: Page, results: Results) -> None:
    page.section("Channels")
    page.text(outcome_note(results.params.ingest))
    page.table(
        channel_summary(results.tables["channels"]),
        "Where every channel went. channels.csv, beside this page, lists each.",
    )
    page.table(
        results.tables["pass_rates"].rename(columns=str.capitalize),
        "Share of signals that pass each quality gate, by label",
        folded=True,
    )


def add_likeness(page: Page, comparison: Comparison, names: Names, sfreq: float) -> None:
    """Add the sections on how well synthetic windows match real ones."""
    add_judges(page, comparison, names)
    add_fidelity(page, comparison, names)
    add_events(page, comparison, names, sfreq)


def _scored_names(comparison: Comparison, names: Names) -> Names:
    """Keep the generators that had enough test windows to be scored."""
    scored_clusters = [] if comparison.scores.empty else comparison.scores["cluster"].unique()
    return {cluster: names[cluster] for cluster in scored_clusters}


def _add_evaluation(page: Page, results: Results, names: Names) -> None:
    comparison = results.comparison
    tables = results.tables
    scored_names = _scored_names(comparison, names)
    if scored_names:
        add_likeness(page, comparison, scored_names, results.real.sfreq)
    add_utility(page, results.utility, tables["partners"], tables.get("learning_curve"))
    add_plugin_classifiers(page, results.utility.utility_plugins)
    if scored_names:
        add_privacy(page, comparison, scored_names)


def _add_thesis(page: Page, results: Results, names: Names) -> None:
    scored_names = _scored_names(results.comparison, names)
    protocol_scores = results.utility.utility_thesis
    if scored_names or not protocol_scores.empty:
        page.section(THESIS_SECTION)
    if scored_names:
        add_thesis_figures(page, results.comparison, scored_names)
    if not protocol_scores.empty:
        add_thesis_protocol(page, protocol_scores)


def _unused_models(params: Params) -> list[str]:
    """Return the sections of `params.yaml` that set up a model which this run did not train."""
    trained = set(params.train_gan.models)
    if params.learning_curve.patients:
        trained.add(params.learning_curve.model)
    known = [*params.train_gan.built_in, *params.train_gan.defined_plugins]
    return [f"train_gan.{model}" for model in known if model not in trained]


def _clustering_features(clustering: dict[str, Any]) -> list[str]:
    whole_sets = [f"all of the set {name}" for name in clustering["sets"] if name != "thesis"]
    return [*clustering["features"], *whole_sets]


def _data_facts(real: Windows) -> dict[str, str]:
    seconds = real.signals.shape[1] / real.sfreq
    return {
        "Clean windows": f"{len(real)} of {seconds:.4g} s at {real.sfreq:g} Hz",
        "Data fingerprint": fingerprint(real),
    }


def pipeline_page(results: Results) -> Page:
    params = results.params
    real = results.real
    titles = _cluster_titles(results.clustering["names"])
    titles_with_base = titles | {BASE.id: "Base"}
    pairs = {
        cluster: (real_windows.signals, synthetic.signals)
        for cluster, (real_windows, synthetic) in real_and_synthetic_by_cluster(results).items()
    }

    page = Page(f"Synthetic ECoG: {params.project}", real.about["simulated"])
    _add_first_page(page, results, pairs[results.lead_cluster])
    page.fold_the_rest()
    _add_other_generators(page, results, titles_with_base)
    page.section("Traces")
    examples = {titles[cluster]: pair for cluster, pair in pairs.items()}
    page.figure("traces", trace_figure(examples, real.sfreq), "Each cluster, at its own scale.")
    _add_evaluation(page, results, titles_with_base)
    if results.tissue_classifier:
        add_tissue(page, results.tissue_classifier, results.tables)
    _add_channels(page, results)
    features = _clustering_features(results.clustering)
    advice = results.clustering.get("advice", "")
    add_clusters(page, results.tables, real, titles, features, advice, seed=params.seed)
    selection = results.tables["selection"]
    add_models(page, selection, results.comparison, results.histories, titles_with_base)
    _add_thesis(page, results, titles_with_base)
    add_provenance(page, _data_facts(real), params, _unused_models(params))
    return page
