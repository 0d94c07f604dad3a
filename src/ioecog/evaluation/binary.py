"""Scores of a two-class classifier, and tests between two."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.metrics import average_precision_score, roc_auc_score

from ioecog.evaluation.gains import Scored, gain_table
from ioecog.stats.auc import auc_error, placements

RESAMPLES = 1000


def binary_metrics(truth: Any, probability: Any, balanced: bool = False) -> dict[str, float]:
    """Score probabilities of class 1, cut at a half. What needs an absent class is NaN.

    `balanced` weighs rows as if both classes were equally common.
    """
    truth, probability = np.asarray(truth, bool), np.asarray(probability, float)
    weights = np.where(truth, (~truth).sum(), truth.sum()) if balanced else np.ones(len(truth))
    claimed, both = probability > 0.5, truth.any() and not truth.all()

    def share(part: np.ndarray, whole: np.ndarray) -> float:
        return (
            float(weights[part & whole].sum() / total)
            if (total := weights[whole].sum())
            else np.nan
        )

    recall, specificity = share(claimed, truth), share(~claimed, ~truth)
    precision = share(truth, claimed) if claimed.any() else 0.0
    own = np.where(truth, probability, 1 - probability).clip(1e-7)
    return {
        "precision": precision if truth.any() else np.nan,
        "recall": recall,
        "specificity": specificity,
        "f1": 2 * precision * recall / (precision + recall) if recall else recall,
        "accuracy": share(claimed == truth, np.ones_like(truth)),
        "balanced_accuracy": (recall + specificity) / 2,
        "auc": roc_auc_score(truth, probability) if both else np.nan,
        "average_precision": average_precision_score(truth, probability, sample_weight=weights)
        if both
        else np.nan,
        "loss": float(np.average(-np.log(own), weights=weights)) if weights.any() else np.nan,
    }


def metrics_by(predictions: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Score a table with the columns `truth` and `probability`, for each value of the keys."""
    rows = [
        dict(zip(keys, key, strict=True)) | binary_metrics(own["truth"], own["probability"])
        for key, own in predictions.groupby(keys, sort=False)
    ]
    return pd.DataFrame(rows)


def paired_gain(truth: Any, probability: Any, baseline: Any, groups: Any, seed: int) -> pd.Series:
    """Return the gain in balanced accuracy, with its interval over the groups."""
    scores = {
        (name, "classifier"): np.column_stack([1 - np.asarray(chance), chance])
        for name, chance in {"new": probability, "old": baseline}.items()
    }
    scored = Scored(scores, np.asarray(truth, int), np.asarray(groups))
    table = gain_table([scored], "old", RESAMPLES, seed).set_index(["trained_on", "metric"])
    row = table.xs(("new", "balanced_accuracy"))
    return pd.Series({name: row[name] for name in ("gain", "gain_low", "gain_high", "test_groups")})


def _auc_pair(truth: np.ndarray, first: np.ndarray, second: np.ndarray) -> list[float]:
    """Return two AUCs on the same cases, and the variance of their difference."""
    placed = [placements(truth, scores) for scores in (first, second)]
    aucs = [float(own[0].mean()) for own in placed]
    errors = [auc_error(auc, truth.sum(), (~truth).sum()) for auc in aucs]
    joint = np.sum([np.cov(a, b, ddof=0) / len(a) for a, b in zip(*placed, strict=True)], 0)
    correlation = joint[0, 1] / np.sqrt(product) if (product := joint[0, 0] * joint[1, 1]) else 0.0
    return [*aucs, errors[0] ** 2 + errors[1] ** 2 - 2 * correlation * errors[0] * errors[1]]


def compare_aucs(truth: Any, first: Any, second: Any, folds: Any = 0) -> dict[str, float]:
    """Return Hanley and McNeil's z and two-sided p for two AUCs on the same cases.

    Each AUC is the mean over the cases' folds, whose classifiers' scores do not compare. Hanley and
    McNeil read the AUCs' correlation from a table. Here it comes from the cases' placements.
    """
    truth, first, second = np.asarray(truth, bool), np.asarray(first), np.asarray(second)
    folds = np.broadcast_to(folds, truth.shape)
    masks = [folds == fold for fold in np.intersect1d(folds[truth], folds[~truth])]
    pairs = [_auc_pair(truth[rows], first[rows], second[rows]) for rows in masks]
    first_auc, second_auc, variance = np.mean(pairs, 0) if pairs else np.full(3, np.nan)
    z = (first_auc - second_auc) / np.sqrt(max(variance / max(1, len(pairs)), 1e-12))
    p = 2 * stats.norm.sf(abs(z))
    return {"first_auc": first_auc, "second_auc": second_auc, "z": z, "p": p}
