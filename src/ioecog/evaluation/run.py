"""Evaluate a pipeline run: every cluster on test patients, and utility over all clusters."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.clusters.classifier import ChannelClassifier
from ioecog.evaluation.bootstrap import plain_metrics
from ioecog.evaluation.comparison import FEWEST_WINDOWS, ComparedSets, compare
from ioecog.evaluation.gains import effects
from ioecog.evaluation.sets import BOTH, PARTNERED, SYNTHETIC, UNSCREENED, WEIGHTED
from ioecog.evaluation.tables import Comparison, Utility
from ioecog.generators.generator import Generator
from ioecog.params.pipeline import Params
from ioecog.signals.labels import MOST_LABELS
from ioecog.signals.scope import BASE, NO_CLUSTER, Scope
from ioecog.signals.windows import TEST, TRAIN, Windows
from ioecog.system.steps import Announce

CLUSTER, LABEL = "cluster", "label"
MOST_AT_HAND = 5000  # windows of a split, from which each measure draws fewer

AVERAGED = ["detection_auc", "coverage", "spectral_error_db", "amplitude_ratio", "gate_pass_share"]
WORST = ["membership_auc", "membership_leak"]


class Run(NamedTuple):
    real: Windows  # its rows have split, group, label and cluster
    features: pd.DataFrame  # of the real windows
    cluster_features: list[str]
    synthetic: Windows  # its rows have cluster and label
    rivals: Windows  # its rows have cluster and model
    selection: pd.DataFrame  # a row per cluster and model
    copy_references: pd.DataFrame  # a row per set that shows the copy check's levels
    pool: Windows  # labelled synthetic windows for classifiers, in the clusters' own shares
    partners: Windows  # its rows have partner and label
    generators: dict[Scope, Generator]  # the chosen ones

    @property
    def of_base(self) -> Windows:
        """The chosen base's windows, if there is a base."""
        base = self.generators.get(BASE)
        return self.rivals.select(cluster=BASE.id, model=base.model if base else "")


def _compared_sets(run: Run, scope: Scope, params: Params) -> ComparedSets:
    most = max(MOST_AT_HAND, params.evaluate.windows)
    train, test = (
        scope.select(run.real, split).at_most(most, params.seed) for split in (TRAIN, TEST)
    )
    rivals = run.rivals.select(cluster=scope.id)
    models = run.selection[run.selection[CLUSTER] == scope.id]
    # Scores of a model that has barely been trained would be taken for its design's.
    named = {UNSCREENED}
    if not scope.is_base:
        named |= set(models.query("trained_enough and not chosen")["model"])
    sets = {SYNTHETIC: run.of_base if scope.is_base else run.synthetic.select(cluster=scope.id)}
    sets |= {
        name: rivals.select(model=name) for name in rivals.rows["model"].unique() if name in named
    }
    levels = pd.concat([run.copy_references, models.query("chosen").assign(set=SYNTHETIC)])
    copies = {
        str(name): own.dropna().to_dict()
        for name, own in levels.set_index("set")[run.copy_references.columns[1:]].iterrows()
    }
    return ComparedSets(test, train, sets, copies, run.generators[scope])


def compare_clusters(run: Run, params: Params, announce: Announce) -> Comparison:
    """Compare each cluster that has enough test windows."""

    def compare_scope(scope: Scope) -> Comparison:
        title = "base" if scope.is_base else f"cluster {scope.cluster}"
        compared = _compared_sets(run, scope, params)
        settings = params.evaluate, params.qc, params.seed
        return compare(compared, *settings, lambda step: announce(f"{title}, {step}"))

    tested = [
        scope for scope in run.generators if len(scope.positions(run.real, TEST)) >= FEWEST_WINDOWS
    ]
    return Comparison.stacked({scope.id: compare_scope(scope) for scope in tested})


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


def classifier_accuracy(run: Run, classifier: ChannelClassifier) -> dict[str, float]:
    """Return the channel classifier's balanced accuracy on test windows, where there are
    two classes.
    """
    if CLUSTER not in usable_targets(rows := run.real.rows):
        return {}
    test = ((rows["split"] == TEST) & (rows[CLUSTER] != NO_CLUSTER)).to_numpy(bool)
    metrics = plain_metrics(
        rows[CLUSTER].to_numpy()[test], classifier.probabilities(run.features[test])
    )
    return {"classifier_accuracy": metrics["balanced_accuracy"]}


def of_clusters(table: pd.DataFrame) -> pd.DataFrame:
    """Leave the base's rows out of a mean over clusters, unless there are no others."""
    return table if (base := table[CLUSTER] == BASE.id).all() else table[~base]


def headline(comparison: Comparison, utility: Utility, selection: pd.DataFrame) -> dict[str, float]:
    """Return the few numbers of `metrics.json`: means over clusters, but the worst for privacy."""
    metrics: dict[str, float] = {}
    if not comparison.scores.empty:
        scores = comparison.scores.query("set == @SYNTHETIC")
        metrics |= of_clusters(scores).groupby("measure")["value"].mean()[AVERAGED].to_dict()
        metrics |= scores.groupby("measure")["value"].max().filter(WORST).dropna().to_dict()
    # `generate` has checked every cluster for copies, also one that test patients lack.
    metrics["copy_rate"] = selection.query("chosen")["copy_rate"].max()
    found = effects(utility.utility_held_out)
    for name, source in {"utility_real": WEIGHTED, "utility_synthetic": SYNTHETIC}.items():
        if source in found:
            metrics[name] = found[source].accuracy
    for name, source in {"utility_gain": BOTH, "utility_partner_gain": PARTNERED}.items():
        if source in found:
            metrics[name] = found[source].gain.value
    return metrics
