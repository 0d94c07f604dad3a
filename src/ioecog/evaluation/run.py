"""Evaluate a pipeline run: every cluster on test patients, and utility over all clusters."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.clusters.classifier import ChannelClassifier
from ioecog.evaluation import utility
from ioecog.evaluation.bootstrap import plain_metrics
from ioecog.evaluation.comparison import FEWEST_WINDOWS, Scene, compare
from ioecog.evaluation.sets import REAL, SURROGATES, SYNTHETIC, UNSCREENED, phase_surrogates
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Params
from ioecog.signals.tables import Tables, stack
from ioecog.signals.windows import TEST, TRAIN, VALIDATION, Windows, at_most

CLUSTER, LABEL = "cluster", "label"
MOST_LABELS = 20


class Run(NamedTuple):
    real: Windows  # its rows have split, group, label and cluster
    features: pd.DataFrame  # of the real windows
    cluster_features: list[str]
    synthetic: Windows  # its rows have cluster
    rivals: Windows  # its rows have cluster and model
    selection: pd.DataFrame  # a row per cluster and model
    copy_references: pd.DataFrame  # a row per set that shows the copy check's levels


def _scene(run: Run, cluster: int) -> Scene:
    train, validation, test = (
        run.real.select(cluster=cluster, split=split) for split in (TRAIN, VALIDATION, TEST)
    )
    rivals, models = run.rivals.select(cluster=cluster), run.selection.query("cluster == @cluster")
    # Scores of a model that has barely been trained would be taken for its design's.
    named = {UNSCREENED, *models.query("trained_enough and not chosen")["model"]}
    sets = {SYNTHETIC: run.synthetic.select(cluster=cluster)}
    sets |= {
        name: rivals.select(model=name) for name in rivals.rows["model"].unique() if name in named
    }
    levels = pd.concat([run.copy_references, models.query("chosen").assign(set=SYNTHETIC)])
    copies = {
        str(name): own.dropna().to_dict()
        for name, own in levels.set_index("set")[run.copy_references.columns[1:]].iterrows()
    }
    return Scene(test, train, sets, copies, test, validation)


def compare_clusters(run: Run, params: Params) -> Tables:
    """Compare each cluster that has enough test windows."""
    results = {
        cluster: compare(scene, params.evaluate, params.qc, params.seed)
        for cluster in params.cluster.ids
        if len((scene := _scene(run, cluster)).real) >= FEWEST_WINDOWS
    }
    names = next(iter(results.values()), {})
    return {
        name: stack({c: tables[name] for c, tables in results.items()}, CLUSTER) for name in names
    }


def classes_of(rows: pd.DataFrame, target: str) -> np.ndarray:
    """Number the rows' clusters or labels from 0. A row without one gets -1."""
    if target == CLUSTER:
        return rows[CLUSTER].to_numpy()
    return pd.factorize(rows[LABEL], sort=True)[0]


def usable_targets(rows: pd.DataFrame) -> list[str]:
    """Return the targets that have at least two classes in both training and test."""

    def usable(target: str) -> bool:
        classes = classes_of(rows, target)
        seen = [
            len(set(classes[(rows["split"] == split).to_numpy(bool)]) - {-1})
            for split in (TRAIN, TEST)
        ]
        return min(seen) > 1 and (target == CLUSTER or classes.max() < MOST_LABELS)

    return [target for target in (LABEL, CLUSTER) if usable(target)]


def _inherit_classes(
    clusters: np.ndarray, real_clusters: np.ndarray, real_classes: np.ndarray, seed: int
) -> np.ndarray:
    """Give each synthetic window the class of a random training window of its cluster.

    A generator knows its cluster and nothing else, so this is all that its samples can claim.
    """
    rng, classes = np.random.default_rng(seed), np.full(len(clusters), -1)
    for cluster in np.intersect1d(clusters, real_clusters):
        classes[clusters == cluster] = rng.choice(
            real_classes[real_clusters == cluster], (clusters == cluster).sum()
        )
    return classes


def measure_utility(run: Run, params: Params) -> Tables:
    """Measure the held-out protocol on the label, and the thesis's on the cluster."""
    settings, seed, rows = params.evaluate, params.seed, run.real.rows
    if not (targets := usable_targets(rows)):
        return {}
    train = np.flatnonzero(rows["split"] == TRAIN)
    train = train[at_most(settings.classifier_windows, len(train), seed)]
    test, groups = np.flatnonzero(rows["split"] == TEST), rows["group"].to_numpy(str)
    clusters, made_for = rows[CLUSTER].to_numpy(), run.synthetic.rows[CLUSTER].to_numpy()
    made = thesis_features(run.synthetic.signals, run.real.sfreq, params.features)
    tables: Tables = {}
    if CLUSTER in targets:
        # It fits on part of whatever it is given, so test patients stay out of it.
        real = Labelled(run.features[run.cluster_features].to_numpy(), clusters)
        tables["utility_thesis"] = utility.thesis_protocol(
            real.take(train[clusters[train] >= 0]),
            Labelled(made[run.cluster_features].to_numpy(), made_for),
            settings,
            seed,
        )
    if LABEL not in targets:
        return tables
    real = Labelled(run.features.to_numpy(), classes_of(rows, LABEL))
    fit, held = (part[real.classes[part] >= 0] for part in (train, test))
    copied = fit[at_most(len(made), len(fit), seed)]
    shuffled = thesis_features(
        phase_surrogates(run.real.signals[copied], seed), run.real.sfreq, params.features
    )
    surrogates = Labelled(shuffled.to_numpy(), real.classes[copied])
    synthetic = Labelled(
        made.to_numpy(), _inherit_classes(made_for, clusters[fit], real.classes[fit], seed)
    )
    synthetic = synthetic.take(synthetic.classes >= 0)
    for_training, for_testing = utility.stratified_split(
        synthetic.classes, settings.thesis_test_share, seed
    )
    training_sets = {
        REAL: real.take(fit),
        SYNTHETIC: synthetic.take(for_training).weighted(),
        utility.BOTH: real.take(fit).plus(synthetic).weighted(),
        **utility.cheap_alternatives(real.take(fit), seed),
        f"real + {SURROGATES}": real.take(fit).plus(surrogates).weighted(),
    }
    tests = {REAL: real.take(held), SYNTHETIC: synthetic.take(for_testing)}
    table = utility.held_out_protocol(training_sets, tests, groups[held], settings.bootstrap, seed)
    validated = utility.patient_cross_validation(real.take(fit), groups[fit], settings.folds, seed)
    return tables | {
        "utility_held_out": stack(
            {LABEL: table.assign(classes=len(set(real.classes[held])))}, "target"
        ),
        "utility_cross_validation": stack({LABEL: validated}, "target"),
    }


def classifier_accuracy(run: Run, classifier: ChannelClassifier) -> dict[str, float]:
    """Return the channel classifier's balanced accuracy on test windows, where there are
    two classes.
    """
    if CLUSTER not in usable_targets(rows := run.real.rows):
        return {}
    test = ((rows["split"] == TEST) & (rows[CLUSTER] >= 0)).to_numpy(bool)
    metrics = plain_metrics(
        rows[CLUSTER].to_numpy()[test], classifier.probabilities(run.features[test])
    )
    return {"classifier_accuracy": metrics["balanced_accuracy"]}


def headline(tables: Tables, selection: pd.DataFrame) -> dict[str, float]:
    """Return the few numbers of `metrics.json`: means over clusters, but the worst for privacy."""
    metrics: dict[str, float] = {}
    if "scores" in tables:
        scores = tables["scores"].pivot_table("value", CLUSTER, ["set", "measure"])
        metrics |= (
            scores[SYNTHETIC][
                [
                    "detection_auc",
                    "coverage",
                    "spectral_error_db",
                    "amplitude_ratio",
                    "gate_pass_share",
                ]
            ]
            .mean()
            .to_dict()
        )
        metrics |= (
            scores[SYNTHETIC]
            .filter(["copy_rate", "membership_auc", "membership_leak"])
            .max()
            .to_dict()
        )
    # `generate` has checked every cluster for copies, also one that test patients lack.
    metrics["copy_rate"] = max(
        metrics.get("copy_rate", 0), selection.query("chosen")["copy_rate"].max()
    )
    if "utility_held_out" in tables:
        table = tables["utility_held_out"].query(
            "tested_on == @REAL and classifier == @utility.MEAN and metric == 'balanced_accuracy'"
        )
        table = table[table["target"] == table["target"].iloc[0]].set_index("trained_on")
        metrics |= {
            "utility_real": table["value"][utility.WEIGHTED],
            "utility_synthetic": table["value"][SYNTHETIC],
            "utility_gain": table["gain"][utility.BOTH],
        }
    return metrics
