"""Evaluate a pipeline run: every cluster on test patients, and utility over all clusters."""

import hashlib
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog import __version__
from ioecog.clusters.classifier import ChannelClassifier
from ioecog.evaluation.additions import joint_set
from ioecog.evaluation.bootstrap import plain_metrics
from ioecog.evaluation.comparison import ComparedSets, compare
from ioecog.evaluation.gains import effects
from ioecog.evaluation.headline import (
    AUC,
    COVERAGE,
    GAIN,
    LEAK,
    PARTNER_GAIN,
    SCORES,
    Condition,
    Headline,
)
from ioecog.evaluation.sets import BOTH, SYNTHETIC, UNSCREENED, WEIGHTED, partner_set
from ioecog.evaluation.tables import Comparison, Utility
from ioecog.evaluation.verdicts import FEWEST_WINDOWS
from ioecog.generators.generator import Generator
from ioecog.params.pipeline import Params
from ioecog.signals.labels import MOST_LABELS
from ioecog.signals.scope import BASE, NO_CLUSTER, Scope
from ioecog.signals.windows import TEST, TRAIN, Windows, fingerprint
from ioecog.stats.estimate import Estimate
from ioecog.system.steps import Announce

CLUSTER = "cluster"
LABEL = "label"
HASH_DIGITS = 16
MOST_AT_HAND = 5000  # windows of a split, from which each measure draws fewer

# The headline scores: those that are averaged over clusters, and those of which the worst counts.
AVERAGED_SCORES = [
    "detection_auc",
    "coverage",
    "spectral_error_db",
    "amplitude_ratio",
    "gate_pass_share",
]
WORST_CASE_SCORES = ["membership_auc", "membership_leak"]


class Run(NamedTuple):
    """What the earlier stages hand to the evaluation."""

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
    def base_windows(self) -> Windows:
        """The chosen base's windows. There are none if the run has no base."""
        base = self.generators.get(BASE)
        return self.rivals.select(cluster=BASE.id, model=base.model if base else "")


def _synthetic_sets(run: Run, scope: Scope, candidates: pd.DataFrame) -> dict[str, Windows]:
    """Return the chosen generator's windows, and those of the rivals that are worth scoring."""
    scored_rivals = {UNSCREENED}
    if scope.is_base:
        sets = {SYNTHETIC: run.base_windows}
    else:
        sets = {SYNTHETIC: run.synthetic.select(cluster=scope.id)}
        # Scores of a model that has barely been trained would be taken for its design's.
        scored_rivals |= set(candidates.query("trained_enough and not chosen")["model"])
    rivals = run.rivals.select(cluster=scope.id)
    for model in rivals.rows["model"].unique():
        if model in scored_rivals:
            sets[model] = rivals.select(model=model)
    return sets


def _copy_scores(references: pd.DataFrame, candidates: pd.DataFrame) -> dict[str, dict[str, float]]:
    """Return, by set, what the copy search found in the references and in the chosen candidate."""
    chosen = candidates.query("chosen").assign(set=SYNTHETIC)
    measures = references.columns.drop("set")
    by_set = pd.concat([references, chosen]).set_index("set")[measures]
    return {str(name): scores.dropna().to_dict() for name, scores in by_set.iterrows()}


def _compared_sets(run: Run, scope: Scope, params: Params) -> ComparedSets:
    most = max(MOST_AT_HAND, params.evaluate.windows)
    candidates = run.selection[run.selection[CLUSTER] == scope.id]
    return ComparedSets(
        train=scope.select(run.real, TRAIN).at_most(most, params.seed),
        real=scope.select(run.real, TEST).at_most(most, params.seed),
        sets=_synthetic_sets(run, scope, candidates),
        copies=_copy_scores(run.copy_references, candidates),
        generator=run.generators[scope],
    )


def _compare_scope(run: Run, scope: Scope, params: Params, announce: Announce) -> Comparison:
    title = "base" if scope.is_base else f"cluster {scope.cluster}"
    return compare(
        _compared_sets(run, scope, params),
        settings=params.evaluate,
        gates=params.qc,
        seed=params.seed,
        announce=lambda step: announce(f"{title}, {step}"),
    )


def compare_clusters(run: Run, params: Params, announce: Announce) -> Comparison:
    """Compare the base and each cluster, if it has enough test windows."""
    comparisons = {}
    for scope in run.generators:
        if len(scope.positions(run.real, TEST)) >= FEWEST_WINDOWS:
            comparisons[scope.id] = _compare_scope(run, scope, params, announce)
    return Comparison.stacked(comparisons)


def _has_two_classes(rows: pd.DataFrame, classes: np.ndarray) -> bool:
    """Tell whether training and test each have two classes. A row without one has -1."""
    for split in (TRAIN, TEST):
        in_split = (rows["split"] == split).to_numpy(bool)
        if len(set(classes[in_split & (classes >= 0)])) < 2:
            return False
    return True


def usable_targets(rows: pd.DataFrame) -> list[str]:
    """Return the targets that have at least two classes in both training and test."""
    targets = []
    label_classes, labels = pd.factorize(rows[LABEL], sort=True)
    if _has_two_classes(rows, label_classes) and len(labels) <= MOST_LABELS:
        targets.append(LABEL)
    if _has_two_classes(rows, rows[CLUSTER].to_numpy()):
        targets.append(CLUSTER)
    return targets


def classifier_accuracy(run: Run, classifier: ChannelClassifier) -> dict[str, float]:
    """Return the channel classifier's balanced accuracy on test windows of two clusters or more."""
    rows = run.real.rows
    if CLUSTER not in usable_targets(rows):
        return {}
    is_test = ((rows["split"] == TEST) & (rows[CLUSTER] != NO_CLUSTER)).to_numpy(bool)
    probabilities = classifier.probabilities(run.features[is_test])
    metrics = plain_metrics(rows[CLUSTER].to_numpy()[is_test], probabilities)
    return {"classifier_accuracy": metrics["balanced_accuracy"]}


def without_base(table: pd.DataFrame) -> pd.DataFrame:
    """Leave the base's rows out of a mean over clusters, unless there are no others."""
    is_base = table[CLUSTER] == BASE.id
    return table if is_base.all() else table[~is_base]


def _hash_of(values: pd.Series | pd.DataFrame) -> str:
    return hashlib.sha256(values.to_csv(index=False).encode()).hexdigest()[:HASH_DIGITS]


def _estimates(comparison: Comparison, utility: Utility) -> dict[str, Estimate]:
    """Return those of the base's scores and of the gains that were measured."""
    base_scores = comparison.of_cluster(BASE.id).scores_of(SYNTHETIC)
    measures = {AUC: "detection_auc", COVERAGE: "coverage", LEAK: "membership_leak"}
    estimates = {
        score.key: Estimate.read(base_scores, measure)
        for score, measure in measures.items()
        if measure in base_scores
    }
    effect_by_set = effects(utility.utility_held_out)
    for score, set_name in {GAIN: BOTH, PARTNER_GAIN: joint_set(effect_by_set)}.items():
        if set_name in effect_by_set:
            estimates[score.key] = effect_by_set[set_name].gain
    return estimates


def headline_of(run: Run, comparison: Comparison, utility: Utility, params: Params) -> Headline:
    """Return the scores by which runs are compared, with the conditions that they were made in."""
    test = run.real.select(split=TEST)
    base_scores = comparison.of_cluster(BASE.id).scores_of(SYNTHETIC)
    conditions: dict[str, str | int] = {
        Condition.VERSION: __version__,
        Condition.TEST_PATIENTS: _hash_of(test.rows["group"].drop_duplicates().sort_values()),
        Condition.TEST_SIGNALS: fingerprint(test),
        Condition.TRAINING_SIGNALS: fingerprint(run.real.select(split=TRAIN)),
        Condition.SCORED_WINDOWS: int(base_scores.get("scored_windows", 0)),
        Condition.LABELS: _hash_of(run.real.rows[LABEL]),
        Condition.FEATURES: _hash_of(run.features.astype("f4")),
        Condition.CLASSIFIER_WINDOWS: min(params.evaluate.classifier_windows, len(run.real)),
        Condition.AUDIT_SAMPLES: params.evaluate.audit_samples,
    }
    return Headline(_estimates(comparison, utility), conditions)


def headline(comparison: Comparison, utility: Utility, selection: pd.DataFrame) -> dict[str, float]:
    """Return the few numbers of `metrics.json`, in the order of the columns of `dvc exp show`.

    Those that compare runs come first. Then follow means over clusters, but the worst for privacy.
    """
    estimates = _estimates(comparison, utility)
    metrics = {score.key: estimates[score.key].value for score in SCORES if score.key in estimates}
    # `generate` has checked every cluster for copies, also one that test patients lack.
    metrics["copy_rate"] = selection.query("chosen")["copy_rate"].max()
    if not comparison.scores.empty:
        scores = comparison.scores[comparison.scores["set"] == SYNTHETIC]
        means = without_base(scores).groupby("measure")["value"].mean()
        maxima = scores.groupby("measure")["value"].max()
        metrics |= means[AVERAGED_SCORES].to_dict()
        metrics |= maxima.filter(WORST_CASE_SCORES).dropna().to_dict()
    effect_by_set = effects(utility.utility_held_out)
    for metric, set_name in {"utility_real": WEIGHTED, "utility_synthetic": SYNTHETIC}.items():
        if set_name in effect_by_set:
            metrics[metric] = effect_by_set[set_name].accuracy
    for number in range(1, len(utility.partners) + 1):
        if partner_set(number) in effect_by_set:  # a single partner has no numbered set
            gain = effect_by_set[partner_set(number)].gain
            metrics[f"utility_partner_{number}_gain"] = gain.value
    return metrics
