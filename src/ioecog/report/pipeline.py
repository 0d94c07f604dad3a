"""The pipeline's report, and the shorter one of `ioecog evaluate`."""

from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from ioecog.evaluation import verdicts
from ioecog.evaluation.comparison import ComparedSets
from ioecog.evaluation.findings import Findings
from ioecog.evaluation.gains import effects
from ioecog.evaluation.selection import training_length
from ioecog.evaluation.sets import SYNTHETIC
from ioecog.evaluation.tables import Comparison, Utility
from ioecog.evaluation.verdicts import Question, Verdict
from ioecog.params.pipeline import Params
from ioecog.recordings.sources.participants import outcome_note
from ioecog.recordings.windowing.splits import no_patients_note
from ioecog.report.blind import BLIND_TEST
from ioecog.report.channels import channel_summary
from ioecog.report.clusters import add_clusters
from ioecog.report.comparison import Names, add_diversity, add_fidelity, trace_figure
from ioecog.report.events import add_events
from ioecog.report.handoff import Trained, chosen_base, handoff_note
from ioecog.report.judges import add_judges
from ioecog.report.models import Histories, add_models
from ioecog.report.page import Page
from ioecog.report.plugin_classifiers import add_plugin_classifiers
from ioecog.report.privacy import add_privacy
from ioecog.report.provenance import add_provenance
from ioecog.report.summary import summary
from ioecog.report.utility import add_utility, usefulness
from ioecog.signals.scope import BASE
from ioecog.signals.tables import Tables
from ioecog.signals.windows import INJURED, TEST, TRAIN, Windows, fingerprint

if TYPE_CHECKING:
    from ioecog.evaluation.given_utility import GivenUtility

TRACES_CAPTION = (
    "The windows at 10, 30, 50, 70 and 90% of each set's amplitudes, at one scale per pair."
)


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

    @property
    def chosen(self) -> dict[int, Trained]:
        """The selection's row of each cluster's chosen generator."""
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


def _opening_paragraphs(results: Results, lead_cluster: int, lead_title: str) -> list[str]:
    """Sum up the base or, if there is none, the generator of the leading cluster."""
    if BASE.id in results.chosen:
        trained = results.chosen[BASE.id]
        subject = "the base, which learned from all clusters"
    else:
        trained = results.chosen[lead_cluster]
        subject = lead_title
    answers = results.answers(trained) | results.usefulness()
    paragraphs = summary(answers, effects(results.utility.utility_held_out))
    paragraphs[0] = f"Realism, variety and privacy are those of {subject}. {paragraphs[0]}"
    base = chosen_base(results.tables["selection"])
    return [*paragraphs, handoff_note(base, results.comparison, results.params.generate)]


def _add_verdict(page: Page, results: Results, names: Names) -> None:
    page.section("Verdict")
    rows = [
        {"Generator": f"{names[cluster]}, by {trained['model']} ({training_length(trained)})"}
        | {str(question): verdict for question, verdict in results.answers(trained).items()}
        for cluster, trained in results.chosen.items()
    ]
    unit = results.real.about["split_by"]
    groups_by_split = results.real.rows.groupby("split")["group"].nunique()
    page.table(
        pd.DataFrame(rows),
        f"Measured on {groups_by_split.get(TEST, 0)} test {unit}s; generators learned from "
        f"{groups_by_split.get(TRAIN, 0)} others.",
    )
    page.table(
        pd.DataFrame([results.usefulness()]),
        "Useful means that adding synthetic windows helps to predict the label of unseen patients.",
    )
    if unit != "patient":
        page.text(no_patients_note(unit), warning=True)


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


def _add_likeness(page: Page, comparison: Comparison, names: Names, sfreq: float) -> None:
    """Add the sections on how well synthetic windows match real ones."""
    add_judges(page, comparison, names)
    add_fidelity(page, comparison, names)
    add_diversity(page, comparison, names)
    add_events(page, comparison, names, sfreq)


def _add_evaluation(page: Page, results: Results, names: Names) -> None:
    comparison = results.comparison
    tables = results.tables
    scored_clusters = [] if comparison.scores.empty else comparison.scores["cluster"].unique()
    scored_names = {cluster: names[cluster] for cluster in scored_clusters}
    if scored_names:
        _add_likeness(page, comparison, scored_names, results.real.sfreq)
    add_utility(page, results.utility, tables["partners"], tables.get("learning_curve"))
    add_plugin_classifiers(page, results.utility.utility_plugins)
    if scored_names:
        add_privacy(page, comparison, scored_names)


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
    cluster_names = results.clustering["names"]
    titles = _cluster_titles(cluster_names)
    titles_with_base = titles | {BASE.id: "Base"}
    signal_pairs = {
        cluster: (real_windows.signals, synthetic_windows.signals)
        for cluster, (real_windows, synthetic_windows) in real_and_synthetic_by_cluster(
            results
        ).items()
    }
    # The page opens with the cluster that matters most to a clinician.
    lead = cluster_names.index(INJURED) if INJURED in cluster_names else 0
    lead_traces = trace_figure({cluster_names[lead].capitalize(): signal_pairs[lead]}, real.sfreq)

    page = Page(f"Synthetic ECoG: {params.project}", real.about["simulated"])
    _add_opening(page, lead_traces, _opening_paragraphs(results, lead, titles[lead]))
    _add_verdict(page, results, titles_with_base)
    _add_channels(page, results)
    page.section("Traces")
    examples = {titles[cluster]: pair for cluster, pair in signal_pairs.items()}
    page.figure("traces", trace_figure(examples, real.sfreq), TRACES_CAPTION)
    _add_evaluation(page, results, titles_with_base)
    features = _clustering_features(results.clustering)
    add_clusters(page, results.tables, real, titles, features, seed=params.seed)
    selection = results.tables["selection"]
    add_models(page, selection, results.comparison, results.histories, titles_with_base)
    add_provenance(page, _data_facts(real), params)
    return page


def no_patients_notes(compared: ComparedSets) -> list[str]:
    """Return a warning for each unit, such as the recording, that stood in for the patient."""
    real_sets = [windows for windows in (compared.real, compared.train) if windows]
    units = {windows.about.get("split_by", "patient") for windows in real_sets}
    return [no_patients_note(unit) for unit in sorted(units - {"patient", "signal"})]


def standalone_page(
    comparison: Comparison,
    compared: ComparedSets,
    simulated: bool,
    params: Params,
    utility: "GivenUtility | None",
) -> Page:
    real = compared.real
    synthetic = compared.sets[SYNTHETIC]
    names = {0: "All windows"}
    answers = verdicts.judge(Findings.read(comparison), params.generate)
    caption = "Utility is measured if the real windows are an .npz with labels."
    if utility:
        answers[Question.USEFUL] = utility.verdict
        caption = (
            "Useful means that adding synthetic windows helps to predict the real ones' label."
        )
    gains = utility.table if utility else pd.DataFrame()
    traces = trace_figure({"": (real.signals, synthetic.signals)}, real.sfreq)

    page = Page("Synthetic against real signals", simulated)
    _add_opening(page, traces, summary(answers, effects(gains)))
    page.section("Verdict")
    page.table(pd.DataFrame([answers]), caption)
    for note in no_patients_notes(compared):
        page.text(note, warning=True)
    if compared.train is None:
        page.text(
            "No training data was named, so copies were sought only in the real windows, "
            "and 0.5 and 95% stand in for the best possible scores.",
            warning=True,
        )
    if real.groups is None or len(set(real.groups)) == len(real):
        page.text(
            "The real windows name no patients, so the judges may profit from patients that they "
            "have seen.",
            warning=True,
        )
    _add_likeness(page, comparison, names, real.sfreq)
    if not gains.empty:
        add_utility(page, Utility(utility_held_out=gains), partners=pd.DataFrame(), curve=None)
    add_privacy(page, comparison, names)
    fingerprints = {
        "Real fingerprint": fingerprint(real),
        "Synthetic fingerprint": fingerprint(synthetic),
    }
    add_provenance(page, fingerprints)
    return page
