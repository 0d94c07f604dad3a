"""Scores of a two-class classifier, and tests between two."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.metrics import average_precision_score, roc_auc_score

from ioecog.evaluation.bootstrap import (
    auc_error,
    intervals,
    placements,
    resample_weights,
    weighted_metrics,
)
from ioecog.evaluation.utility import MOST_BOOTSTRAP_GROUPS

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
    """Return the gain in balanced accuracy, with its interval from a bootstrap over groups."""
    group = pd.factorize(np.asarray(groups))[0] % MOST_BOOTSTRAP_GROUPS
    weights, truth = resample_weights(group.max() + 1, RESAMPLES, seed), np.asarray(truth, int)
    new, old = (
        weighted_metrics(truth, np.column_stack([1 - np.asarray(p), p]), group, weights)
        for p in (probability, baseline)
    )
    gain = intervals(new - old).set_axis(["gain", "gain_low", "gain_high"], axis=1)
    behind = pd.Series(group).groupby(truth).nunique().min()
    return pd.Series({**gain.to_dict("index")["balanced_accuracy"], "test_groups": behind})


def compare_aucs(truth: Any, first: Any, second: Any) -> dict[str, float]:
    """Return Hanley and McNeil's z and two-sided p for two AUCs on the same cases.

    They read the AUCs' correlation from a table. Here it is estimated from the cases' placements.
    """
    truth = np.asarray(truth, bool)
    placed = [placements(truth, np.asarray(scores)) for scores in (first, second)]
    aucs = [float(own[0].mean()) for own in placed]
    errors = [auc_error(auc, truth.sum(), (~truth).sum()) for auc in aucs]
    joint = np.sum([np.cov(a, b, ddof=0) / len(a) for a, b in zip(*placed, strict=True)], 0)
    correlation = joint[0, 1] / np.sqrt(product) if (product := joint[0, 0] * joint[1, 1]) else 0.0
    variance = errors[0] ** 2 + errors[1] ** 2 - 2 * correlation * errors[0] * errors[1]
    z = (aucs[0] - aucs[1]) / np.sqrt(max(variance, 1e-12))
    return {"first_auc": aucs[0], "second_auc": aucs[1], "z": z, "p": 2 * stats.norm.sf(abs(z))}
