"""Scores of a two-class classifier, and tests between two training sets or classifiers."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from sklearn import metrics

from ioecog.evaluation.gains import Key, Scored, gain_table
from ioecog.stats.auc import auc_error, placements

THRESHOLD = 0.5  # a higher probability predicts class 1
LEAST_LIKELIHOOD = 1e-7  # bounds the loss of a confident mistake
LEAST_VARIANCE = 1e-12  # keeps z finite where both AUCs are certain
RESAMPLES = 1000

METRICS = (
    "precision",
    "recall",
    "specificity",
    "f1",
    "accuracy",
    "balanced_accuracy",
    "auc",
    "average_precision",
    "loss",
)
GAIN_COLUMNS = ["gain", "gain_low", "gain_high", "test_groups"]


def _class_metrics(
    truth: np.ndarray, predicted: np.ndarray, weights: np.ndarray
) -> dict[str, float]:
    precisions, recalls, f1s, _ = metrics.precision_recall_fscore_support(
        truth, predicted, labels=[0, 1], sample_weight=weights, zero_division=np.nan
    )
    specificity, recall = recalls
    scores = {
        "recall": recall,
        "specificity": specificity,
        "accuracy": metrics.accuracy_score(truth, predicted, sample_weight=weights),
        "balanced_accuracy": (recall + specificity) / 2,
    }
    if truth.any():
        scores |= {"precision": precisions[1], "f1": f1s[1]}
    return scores


def _loss(truth: np.ndarray, probability: np.ndarray, weights: np.ndarray) -> float:
    # scikit-learn's own bound is far lower. To set ours, score the probability of the true class.
    likelihood = np.where(truth, probability, 1 - probability).clip(LEAST_LIKELIHOOD)
    always_true = np.ones(len(truth), int)
    return float(metrics.log_loss(always_true, likelihood, sample_weight=weights, labels=[0, 1]))


def binary_metrics(truth: Any, probability: Any, balanced: bool = False) -> dict[str, float]:
    """Score probabilities of class 1, cut at a half. What needs an absent class is NaN.

    `balanced` weighs rows as if both classes were equally common, and so needs both.
    """
    truth = np.asarray(truth, bool)
    probability = np.asarray(probability, float)
    predicted = probability > THRESHOLD
    positives = truth.sum()
    negatives = len(truth) - positives
    weights = np.where(truth, negatives, positives) if balanced else np.ones(len(truth))

    scores = dict.fromkeys(METRICS, np.nan)
    if weights.any():
        scores |= _class_metrics(truth, predicted, weights)
        scores["loss"] = _loss(truth, probability, weights)
    if positives and not predicted.any():
        scores["precision"] = 0.0  # never to predict the class is a failure, and not unknown
    if positives and negatives:
        scores["auc"] = metrics.roc_auc_score(truth, probability)
        scores["average_precision"] = metrics.average_precision_score(
            truth, probability, sample_weight=weights
        )
    return {name: float(score) for name, score in scores.items()}


def metrics_by(predictions: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Score a table with the columns `truth` and `probability`, for each value of the keys."""
    rows = [
        dict(zip(keys, key, strict=True)) | binary_metrics(group["truth"], group["probability"])
        for key, group in predictions.groupby(keys, sort=False)
    ]
    return pd.DataFrame(rows)


def scored_folds(predictions: pd.DataFrame, training_set: str, classifier: str) -> list[Scored]:
    """Turn a table of predictions into a trial per fold, given the names of two of its columns.

    Its other columns are `fold`, `row`, `truth`, `patient` and `probability`.
    """
    trials = []
    for _, fold in predictions.groupby("fold"):
        by_window = fold.pivot(
            index=["row", "truth", "patient"],
            columns=[training_set, classifier],
            values="probability",
        )
        scores = {key: np.column_stack([1 - by_window[key], by_window[key]]) for key in by_window}
        windows = by_window.index.to_frame()
        trials.append(Scored(scores, windows["truth"].to_numpy(int), windows["patient"].to_numpy()))
    return trials


def _with_both(trials: Sequence[Scored], first: Key, second: Key) -> list[Scored]:
    """A fold may lack a training set: SMOTE, for one, declines a fold that is balanced already."""
    return [trial for trial in trials if first in trial.scores and second in trial.scores]


def paired_gain(trials: Sequence[Scored], candidate: Key, baseline: Key, seed: int) -> pd.Series:
    """Return the gain in balanced accuracy, and its interval over patients, as `GAIN_COLUMNS`."""
    # Under its real name, `gain_table` would take a random forest for one of its six classifiers.
    keys = {("candidate", "classifier"): candidate, ("baseline", "classifier"): baseline}
    pairs = [
        trial._replace(scores={alias: trial.scores[key] for alias, key in keys.items()})
        for trial in _with_both(trials, candidate, baseline)
    ]
    table = gain_table(pairs, "baseline", RESAMPLES, seed).set_index(["trained_on", "metric"])
    return table.xs(("candidate", "balanced_accuracy"))[GAIN_COLUMNS].astype(float)


class AucPair(NamedTuple):
    """Two AUCs on the same cases."""

    first_auc: float
    second_auc: float
    variance: float  # of their difference


def _auc_pair(trial: Scored, first: Key, second: Key) -> AucPair:
    truth = trial.truth.astype(bool)
    first_positives, first_negatives = placements(truth, trial.scores[first][:, 1])
    second_positives, second_negatives = placements(truth, trial.scores[second][:, 1])
    first_auc = float(first_positives.mean())
    second_auc = float(second_positives.mean())

    positives = truth.sum()
    negatives = len(truth) - positives
    covariance = (
        np.cov(first_positives, second_positives, ddof=0) / positives
        + np.cov(first_negatives, second_negatives, ddof=0) / negatives
    )
    variance_product = covariance[0, 0] * covariance[1, 1]
    correlation = covariance[0, 1] / np.sqrt(variance_product) if variance_product else 0.0

    first_error = auc_error(first_auc, positives, negatives)
    second_error = auc_error(second_auc, positives, negatives)
    variance = first_error**2 + second_error**2 - 2 * correlation * first_error * second_error
    return AucPair(first_auc, second_auc, variance)


def compare_aucs(trials: Sequence[Scored], first: Key, second: Key) -> dict[str, float]:
    """Return Hanley and McNeil's z and two-sided p for two AUCs on the same cases.

    Each AUC is the mean over the trials, whose classifiers' scores do not compare. Hanley and
    McNeil read the AUCs' correlation from a table. Here it comes from the cases' placements.
    """
    pairs = [
        _auc_pair(trial, first, second)
        for trial in _with_both(trials, first, second)
        if len(np.unique(trial.truth)) == 2
    ]
    if not pairs:
        return dict.fromkeys(["first_auc", "second_auc", "z", "p"], np.nan)
    first_auc, second_auc, variance = np.mean(pairs, axis=0)
    standard_error = np.sqrt(max(variance / len(pairs), LEAST_VARIANCE))
    z = (first_auc - second_auc) / standard_error
    p = 2 * stats.norm.sf(abs(z))
    return {"first_auc": first_auc, "second_auc": second_auc, "z": z, "p": p}
