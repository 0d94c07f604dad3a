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
from ioecog.evaluation.run import AVERAGED, WORST
from ioecog.evaluation.selection import SCORE_KIND
from ioecog.evaluation.sets import SYNTHETIC
from ioecog.evaluation.tables import Comparison
from ioecog.evaluation.verdicts import Answer
from ioecog.params.pipeline import Params
from ioecog.report.card import classifier_card, save_with_card
from ioecog.signals.scope import BASE, Scope
from ioecog.signals.tables import read_tables
from ioecog.signals.windows import Windows, fingerprint
from ioecog.stages import layout
from ioecog.system.errors import warn
from ioecog.system.storage import atomic, write_json
from ioecog.tracking import registry
from ioecog.tracking.location import trial_name
from ioecog.tracking.participation import roles
from ioecog.tracking.retirement import Lineup, retire_dropped
from ioecog.tracking.store import Store, mlflow_errors

# The values of a version's tag `leaks`. Any other answer is "Unclear".
LEAK_TAGS = {Answer.FOUND: "True", Answer.SLIGHT: "True", Answer.NONE_FOUND: "False"}


def _training_run(store: Store, parent: str, params: Params, trained: dict[str, Any]) -> str:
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


def _scores(trained: dict[str, Any], comparison: Comparison) -> dict[str, float]:
    """Return one generator's values of the measures that `metrics.json` pools."""
    measured = comparison.of_cluster(trained["cluster"]).scores_of(SYNTHETIC)
    scores = {name: measured.get(name) for name in [*AVERAGED, *WORST]}
    scores |= {name: trained.get(name) for name in ("copy_rate", "panel_score")}
    return {name: value for name, value in scores.items() if value is not None and isfinite(value)}


def _entry(
    params: Params, trained: dict[str, Any], comparison: Comparison, folder: Path
) -> registry.Entry:
    scope = Scope.from_id(trained["cluster"])
    saved = layout.generator_folder(trained["model"], scope)
    audit = Findings.read(comparison, trained).audit
    tags = {key: str(trained[key]) for key in ("cluster_name", "model", "simulated")}
    answer = verdicts.leaking(audit, params.generate.max_leak).answer
    tags[registry.LEAKS] = LEAK_TAGS.get(answer, registry.UNCLEAR)
    tags[registry.LEAK_BOUND] = f"{verdicts.leak_bound(audit):.3f}"
    tags[registry.SURE_COPIES] = str(trained.get("sure_copies", 0))
    # Outputs of release 0.1 keep the kind of score that they were made with.
    judged = "panel_score" in trained
    return registry.Entry(
        registry.model_name(params.project, scope),
        registry.GENERATOR,
        folder,
        trained["digest"],
        trained["fingerprint"],
        trained["panel_score" if judged else "validation_score"],
        tags,
        save_with_card(saved, folder, trained, comparison, params.generate),
        trained["copy_rate"],
        params.generate.max_copy_rate,
        SCORE_KIND if judged else "",
    )


@mlflow_errors()
def run(params: Params) -> None:
    store, clean = Store(params.project), Windows.load(layout.CLEAN)
    parent = store.pipeline_run(params, fingerprint(clean), clean.about["simulated"])
    metrics = json.loads(layout.METRICS.read_text())
    store.log(parent, {name: value for name, value in metrics.items() if name != "simulated"})
    # Outputs of release 0.1 have no partners.
    partners = (
        read_tables(layout.PARTNERS)["partners"] if layout.PARTNERS.is_dir() else pd.DataFrame()
    )
    for number, partner in enumerate(partners.itertuples(), 1):
        store.client.set_tag(parent, f"partner.{number}", f"{partner.partner}: {partner.version}")
    store.client.log_artifacts(parent, str(layout.FIGURES), "figures")
    comparison, receipt = Comparison.read(read_tables(layout.EVALUATION)), {}
    # Every model rests on all patients, through the clustering and the base.
    patients = roles(clean.rows)
    selection = read_tables(layout.SYNTHETIC)["selection"]
    for row in selection.to_dict("records"):
        trained = {str(key): value for key, value in row.items()}
        training = _training_run(store, parent, params, trained)
        if trained["chosen"]:
            with tempfile.TemporaryDirectory() as scratch:
                entry = _entry(params, trained, comparison, Path(scratch))
                scores = registry.Scores(training, _scores(trained, comparison))
                entry = entry._replace(patients=patients, scores=scores)
                version, champion = registry.register(store, parent, entry)
            receipt[entry.name] = {"version": version, "champion": champion}
            print(
                f"{entry.name} ({trained['cluster_name']}): version {version} is "
                f"{trained['model']}; copy rate: {entry.copy_rate:.1%}; "
                f"leaks: {entry.tags[registry.LEAKS]}; champion: {champion or 'none'}"
            )
    if not trial_name():
        lineup = Lineup(
            params.project, set(selection["cluster"]) - {BASE.id}, set(selection["model"])
        )
        for line in retire_dropped(store, lineup):
            warn(line)
    classifier = open_classifier(layout.CLASSIFIER)
    accuracy = {name: value for name, value in metrics.items() if name == "classifier_accuracy"}
    facts, tags = classifier.facts, {"simulated": str(classifier.facts["simulated"])}
    entry = registry.Entry(
        f"{params.project}-classifier",
        registry.CLASSIFIER,
        layout.CLASSIFIER,
        classifier.digest,
        facts["fingerprint"],
        facts["validation_score"],
        tags,
        classifier_card(classifier, metrics.get("classifier_accuracy")),
        patients=patients,
        scores=registry.Scores(parent, accuracy),
    )
    receipt[entry.name] = dict(
        zip(("version", "champion"), registry.register(store, parent, entry), strict=True)
    )
    store.client.set_terminated(parent)
    with atomic(layout.RECEIPT) as path:
        write_json(path, receipt)
