"""Measure fidelity, diversity, utility and privacy on test patients."""

from dataclasses import replace

from ioecog.clusters.classifier import open_classifier
from ioecog.evaluation.headline import HEADLINE_FILE
from ioecog.evaluation.partner_verdicts import partner_verdicts
from ioecog.evaluation.plugin_classifiers import plugin_gains
from ioecog.evaluation.run import (
    Run,
    classifier_accuracy,
    compare_clusters,
    headline,
    headline_of,
    without_base,
)
from ioecog.evaluation.tables import Comparison
from ioecog.evaluation.thesis_scores import THESIS_FILE, leading_scores, thesis_scores
from ioecog.evaluation.usefulness import measure_utility
from ioecog.generators.generator import open_generator
from ioecog.params.pipeline import Params
from ioecog.report.metrics import write_metrics
from ioecog.report.spreadsheets import write_csv
from ioecog.signals.scope import Scope
from ioecog.signals.tables import Tables, read_tables, write_tables
from ioecog.signals.windows import Windows
from ioecog.stages import layout
from ioecog.system.progress import step_line
from ioecog.system.storage import atomic_folder, write_versioned
from ioecog.tissue.classifier import open_tissue_classifier


def _plot_tables(comparison: Comparison) -> Tables:
    """Return the tables that `dvc plots` draws."""
    if comparison.scores.empty:
        return {}
    scores = without_base(comparison.scores)
    spectra = without_base(comparison.spectra)
    detection = scores.query("measure == 'detection_auc'").groupby("set")["value"].mean()
    return {
        "plot_detection": detection.rename("detection_auc").reset_index(),
        "plot_spectrum": spectra.pivot_table("mean_db", "hz", "set").reset_index(),
    }


def _read_run() -> Run:
    features = layout.read_features()
    clustering = layout.read_clustering()
    # Only the thesis's features are computed for synthetic windows, so all of them stand in.
    is_by_thesis = clustering["sets"] == ["thesis"]
    tables = read_tables(layout.SYNTHETIC)
    generators = {}
    for chosen in tables["selection"].query("chosen").to_dict("records"):
        scope = Scope.from_id(chosen["cluster"])
        generators[scope] = open_generator(layout.generator_folder(chosen["model"], scope))
    return Run(
        real=layout.read_clustered(),
        features=features,
        cluster_features=clustering["features"] if is_by_thesis else list(features),
        synthetic=Windows.load(layout.SYNTHETIC),
        rivals=Windows.load(layout.SYNTHETIC / "candidates"),
        selection=tables["selection"],
        copy_references=tables["copy_references"],
        pool=Windows.load(layout.SYNTHETIC / "pool"),
        partners=Windows.load(layout.PARTNERS),
        generators=generators,
    )


def run(params: Params) -> None:
    evaluated = _read_run()
    with step_line("Evaluating") as announce:
        comparison = compare_clusters(evaluated, params, announce)
        utility = measure_utility(evaluated, params, announce)
        utility = replace(utility, utility_plugins=plugin_gains(evaluated, params))
    tables = comparison.tables() | utility.tables()
    for_experiments = headline_of(evaluated, comparison, utility, params)
    of_thesis = thesis_scores(
        comparison.pairs, utility.utility_thesis, read_tables(layout.CLUSTERS)
    )
    simulated = evaluated.real.about["simulated"]
    with atomic_folder(layout.EVALUATION) as folder:
        write_metrics(folder / THESIS_FILE, of_thesis, simulated)
        write_versioned(folder / HEADLINE_FILE, for_experiments.as_json())
        write_tables(folder, tables)
        for name, table in (tables | _plot_tables(comparison)).items():
            write_csv(table, folder / f"{name}.csv")
    for partner, verdict in partner_verdicts(utility).items():
        print(f"{partner}: useful? {verdict}")
    metrics = headline(comparison, utility, evaluated.selection)
    metrics |= classifier_accuracy(evaluated, open_classifier(layout.CLASSIFIER))
    of_tissue = open_tissue_classifier(layout.CLASSIFIER)
    if of_tissue and "accuracy" in of_tissue.test_scores:
        metrics["tissue_accuracy"] = of_tissue.test_scores["accuracy"].value
    if params.evaluate.as_thesis:
        metrics |= leading_scores(of_thesis)
    print(write_metrics(layout.METRICS, metrics, simulated))
