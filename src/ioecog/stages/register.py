"""Log the run in MLflow, and register each cluster's best generator. Safe to repeat."""

import json
import tempfile
from math import isfinite
from pathlib import Path
from typing import Any

import pandas as pd

from ioecog.clusters.classifier import open_classifier
from ioecog.evaluation import verdicts
from ioecog.evaluation.findings import Findings
from ioecog.evaluation.plugin_classifiers import plugin_metrics
from ioecog.evaluation.run import AVERAGED_SCORES, WORST_CASE_SCORES
from ioecog.evaluation.selection import SCORE_KIND
from ioecog.evaluation.sets import SYNTHETIC
from ioecog.evaluation.tables import Comparison, Utility
from ioecog.evaluation.thesis_scores import THESIS_FILE
from ioecog.evaluation.verdicts import Answer
from ioecog.generators.generator import open_generator, plugin_version
from ioecog.params.pipeline import Params
from ioecog.report.card import classifier_card, save_with_card
from ioecog.report.handoff import Trained
from ioecog.signals.scope import BASE, Scope
from ioecog.signals.tables import read_tables
from ioecog.signals.windows import Windows, fingerprint
from ioecog.stages import layout
from ioecog.system.errors import warn
from ioecog.system.storage import atomic, write_json
from ioecog.tissue.classifier import digest_of, open_tissue_classifier
from ioecog.tracking.cluster_names import following_names
from ioecog.tracking.entry import Entry, Scores
from ioecog.tracking.kinds import CLASSIFIER, GENERATOR
from ioecog.tracking.location import trial_name
from ioecog.tracking.names import (
    LEAK_BOUND_TAG,
    LEAKS,
    PLUGIN,
    SURE_COPIES,
    UNCLEAR,
    is_named,
    model_name,
    name_uri,
)
from ioecog.tracking.participation import Roles, patients_by_split
from ioecog.tracking.registry import Registration, register
from ioecog.tracking.retirement import Lineup, retire_dropped
from ioecog.tracking.store import Store, mlflow_errors

CLASSIFIER_SCORES = ["classifier_accuracy", "tissue_accuracy"]
# The values of a version's tag `leaks`. Any other answer is "Unclear".
LEAK_TAGS = {Answer.FOUND: "True", Answer.SLIGHT: "True", Answer.NONE_FOUND: "False"}


def _training_run(store: Store, parent: str, params: Params, trained: Trained) -> str:
    """Return a training's run. Log it if the store missed it, as after `dvc pull`."""
    earlier = store.find_runs("digest", trained["digest"])
    if earlier:
        return earlier[0]
    model = trained["model"]
    scope = Scope.from_id(trained["cluster"])
    run = store.training_run(parent, params, model, scope, trained["simulated"])
    store.log_curves(run, pd.read_csv(layout.history_file(model, scope), index_col="step"))
    store.client.set_tag(run, "device", trained.get("device") or "unknown")
    store.client.set_tag(run, "digest", trained["digest"])
    store.client.set_terminated(run)
    return run


def _scores(trained: Trained, comparison: Comparison) -> dict[str, float]:
    """Return one generator's values of the measures that `metrics.json` pools."""
    measured = comparison.of_cluster(trained["cluster"]).scores_of(SYNTHETIC)
    scores = {name: measured.get(name) for name in [*AVERAGED_SCORES, *WORST_CASE_SCORES]}
    scores |= {name: trained.get(name) for name in ("copy_rate", "panel_score")}
    return {name: value for name, value in scores.items() if value is not None and isfinite(value)}


def _generator_entry(
    params: Params, trained: Trained, comparison: Comparison, folder: Path
) -> Entry:
    scope = Scope.from_id(trained["cluster"])
    saved = layout.generator_folder(trained["model"], scope)
    audit = Findings.read(comparison, trained).audit
    tags = {key: str(trained[key]) for key in ("cluster_name", "model", "simulated")}
    answer = verdicts.leaking(audit, params.generate.max_leak).answer
    tags[LEAKS] = LEAK_TAGS.get(answer, UNCLEAR)
    tags[LEAK_BOUND_TAG] = f"{verdicts.leak_bound(audit):.3f}"
    tags[SURE_COPIES] = str(trained.get("sure_copies", 0))
    trained_with = plugin_version(open_generator(saved))
    if trained_with:
        tags[PLUGIN] = trained_with
    # Outputs of release 0.1 keep the kind of score that they were made with.
    judged = "panel_score" in trained
    return Entry(
        name=model_name(params.project, scope),
        kind=GENERATOR,
        folder=folder,
        digest=trained["digest"],
        fingerprint=trained["fingerprint"],
        validation_score=trained["panel_score" if judged else "validation_score"],
        tags=tags,
        card=save_with_card(saved, folder, trained, comparison, params.generate),
        copy_rate=trained["copy_rate"],
        max_copy_rate=params.generate.max_copy_rate,
        score_kind=SCORE_KIND if judged else "",
        plugins=tuple(plugin.version for plugin in params.train_gan.used_plugins),
    )


def _classifier_entry(params: Params, metrics: dict[str, Any], parent: str) -> Entry:
    of_clusters = open_classifier(layout.CLASSIFIER)
    of_tissue = open_tissue_classifier(layout.CLASSIFIER)  # outputs of earlier releases lack it
    scores = {name: metrics[name] for name in CLASSIFIER_SCORES if name in metrics}
    return Entry(
        name=f"{params.project}-classifier",
        kind=CLASSIFIER,
        folder=layout.CLASSIFIER,
        digest=digest_of(of_clusters, of_tissue),
        fingerprint=of_clusters.facts["fingerprint"],
        validation_score=(of_tissue or of_clusters).facts["validation_score"],
        score_kind="tissue" if of_tissue else "",
        tags={"simulated": str(of_clusters.facts["simulated"])},
        card=classifier_card(of_clusters, of_tissue, scores.get("classifier_accuracy")),
        scores=Scores(parent, scores),
    )


def _numbers(metrics: dict[str, Any], prefix: str = "") -> dict[str, float]:
    return {prefix + name: value for name, value in metrics.items() if name != "simulated"}


def _log_results(store: Store, parent: str, metrics: dict[str, Any]) -> None:
    store.log(parent, _numbers(metrics))
    utility = Utility.read(read_tables(layout.EVALUATION))
    store.log(parent, plugin_metrics(utility.utility_plugins))
    thesis_file = layout.EVALUATION / THESIS_FILE
    if thesis_file.is_file():  # outputs of earlier releases have none
        # The prefix keeps them together, and apart from the headline numbers.
        store.log(parent, _numbers(json.loads(thesis_file.read_text()), prefix="thesis/"))
    if layout.PARTNERS.is_dir():  # outputs of release 0.1 have no partners
        partners = read_tables(layout.PARTNERS)["partners"]
        for number, row in enumerate(partners.itertuples(), 1):
            store.client.set_tag(parent, f"partner.{number}", f"{row.partner}: {row.version}")
    store.client.log_artifacts(parent, str(layout.FIGURES), "figures")


def _register_generators(
    store: Store, parent: str, params: Params, patients: Roles
) -> dict[str, Registration]:
    """Log every training, register the chosen generators, and retire those that were dropped."""
    comparison = Comparison.read(read_tables(layout.EVALUATION))
    selection = read_tables(layout.SYNTHETIC)["selection"]
    registrations = {}
    for trained in selection.to_dict("records"):
        training_run = _training_run(store, parent, params, trained)
        if not trained["chosen"]:
            continue
        with tempfile.TemporaryDirectory() as scratch:
            entry = _generator_entry(params, trained, comparison, Path(scratch))
            scores = Scores(training_run, _scores(trained, comparison))
            registration = register(store, parent, entry._replace(patients=patients, scores=scores))
        registrations[entry.name] = registration
        print(
            f"{entry.name} ({trained['cluster_name']}): version {registration.version} is "
            f"{trained['model']}; copy rate: {entry.copy_rate:.1%}; "
            f"leaks: {entry.tags[LEAKS]}; champion: {registration.champion or 'none'}"
        )
        is_by_name = trained["cluster"] != BASE.id and is_named(trained["cluster_name"])
        if is_by_name and registration.champion and not trial_name():
            print(f"  By its name, it is {name_uri(params.project, trained['cluster_name'])}")
    if not trial_name():
        clusters = set(selection["cluster"]) - {BASE.id}
        lineup = Lineup(params.project, clusters, set(selection["model"]))
        for line in retire_dropped(store, lineup):
            warn(line)
    return registrations


@mlflow_errors()
def run(params: Params) -> None:
    store = Store(params.project)
    clean = Windows.load(layout.CLEAN)
    parent = store.pipeline_run(params, fingerprint(clean), clean.about["simulated"])
    metrics = json.loads(layout.METRICS.read_text())
    _log_results(store, parent, metrics)

    # Every model rests on all patients, through the clustering and the base.
    patients = patients_by_split(clean.rows)
    if trial_name():  # it moves no champion
        registrations = _register_generators(store, parent, params, patients)
    else:
        with store.lock, following_names(store.client, params.project):
            registrations = _register_generators(store, parent, params, patients)
    classifier = _classifier_entry(params, metrics, parent)._replace(patients=patients)
    registrations[classifier.name] = register(store, parent, classifier)
    store.client.set_terminated(parent)
    with atomic(layout.RECEIPT) as path:
        write_json(path, {name: numbers._asdict() for name, numbers in registrations.items()})
