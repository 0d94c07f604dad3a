"""Classification metrics over resamples of patients.

Every metric follows from counts per patient, so a thousand resamples are one matrix product.
A group is a patient, or what stands in for one. `group` (n,) numbers each window's from 0, and
`weights` (resamples, groups) says how often each group counts in each resample.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from ioecog.stats.estimate import TAIL


def subset_weights(group_count: int, resamples: int, seed: int) -> np.ndarray:
    """Return which groups are in each subset, (1 + subsets, groups). Row 0 has them all.

    Percentiles over subsets give the interval of a permutation test that flips each group's sign
    (Hartigan 1969). Unlike a bootstrap's, it holds for few groups. Those get every subset.
    """
    if group_count <= np.log2(resamples):
        subsets = np.array(list(product((0, 1), repeat=group_count)))
    else:
        subsets = np.random.default_rng(seed).integers(2, size=(resamples, group_count))
    return np.vstack([np.ones(group_count), subsets[subsets.any(1)]])


def _ratio_or_zero(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return np.divide(numerator, denominator, out=np.zeros_like(numerator), where=denominator > 0)


def _binary_auc(
    is_positive: np.ndarray, scores: np.ndarray, group: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    group_count = weights.shape[1]
    # wins[i, j] counts how often a positive of group i outscores a negative of group j.
    wins = np.zeros((group_count, group_count))
    for negative_group in np.unique(group[~is_positive]):
        negative_scores = np.sort(scores[~is_positive & (group == negative_group)])
        below = np.searchsorted(negative_scores, scores[is_positive], "left")
        below_or_tied = np.searchsorted(negative_scores, scores[is_positive], "right")
        beaten = (below + below_or_tied) / 2  # a tie is half a win
        wins[:, negative_group] = np.bincount(group[is_positive], beaten, minlength=group_count)
    positives = weights @ np.bincount(group[is_positive], minlength=group_count)
    negatives = weights @ np.bincount(group[~is_positive], minlength=group_count)
    pairs = positives * negatives
    return ((weights @ wins) * weights).sum(1) / np.where(pairs > 0, pairs, np.nan)


def weighted_auc(
    truth: np.ndarray, scores: np.ndarray, group: np.ndarray, weights: np.ndarray
) -> pd.Series:
    """Return the mean AUC of the classes present, for each row of group weights."""
    aucs = [
        _binary_auc(truth == class_index, scores[:, class_index], group, weights)
        for class_index in range(scores.shape[1])
    ]
    return pd.DataFrame(np.column_stack(aucs)).mean(axis=1)


def weighted_counts(
    truth: np.ndarray, scores: np.ndarray, group: np.ndarray, weights: np.ndarray
) -> pd.DataFrame:
    """Return the metrics of the predicted classes, for each row of group weights.

    Macro means are over the classes present.
    """
    class_count = scores.shape[1]
    confusion_by_group = np.zeros((weights.shape[1], class_count, class_count))
    np.add.at(confusion_by_group, (group, truth, scores.argmax(1)), 1)
    confusion = np.tensordot(weights, confusion_by_group, axes=1)  # (resamples, true, predicted)
    hits = confusion.diagonal(axis1=1, axis2=2)
    actual = confusion.sum(2)
    predicted = confusion.sum(1)
    is_present = actual > 0

    def macro_mean(per_class: np.ndarray) -> np.ndarray:
        return (per_class * is_present).sum(1) / is_present.sum(1)

    recall = macro_mean(_ratio_or_zero(hits, actual))
    f1 = _ratio_or_zero(2 * hits, actual + predicted)
    metrics = {
        "accuracy": hits.sum(1) / actual.sum(1),
        "balanced_accuracy": recall,
        "precision": macro_mean(_ratio_or_zero(hits, predicted)),
        "recall": recall,
        "f1": macro_mean(f1),
    }
    for class_index, class_f1 in enumerate(np.where(is_present, f1, np.nan).T):
        metrics[f"f1_class_{class_index}"] = class_f1
    return pd.DataFrame(metrics)


def plain_metrics(truth: np.ndarray, scores: np.ndarray) -> pd.Series:
    """Return the metrics of the windows as they are, with no resampling."""
    single_group = np.zeros(len(truth), int)
    weights = np.ones((1, 1))
    metrics = weighted_counts(truth, scores, single_group, weights)
    metrics["auc"] = weighted_auc(truth, scores, single_group, weights)
    return metrics.iloc[0]


def _interval_ends(resampled: pd.Series) -> tuple[float, float]:
    ordered = np.sort(resampled.dropna().to_numpy())
    rank = int(TAIL * (len(ordered) + 1))
    if rank == 0:
        # Too few subsets. Five groups have 31, and the truth lies beyond the outermost of them
        # once in 32 times, which is more often than TAIL allows.
        return np.nan, np.nan
    return ordered[rank - 1], ordered[-rank]


def intervals(metrics: pd.DataFrame) -> pd.DataFrame:
    """Return each metric's value and interval, given a row for each of `subset_weights`."""
    rows = [(column.iloc[0], *_interval_ends(column.iloc[1:])) for _, column in metrics.items()]
    return pd.DataFrame(rows, index=metrics.columns, columns=["value", "low", "high"])


def _bootstrap_weights(group_count: int, resamples: int, seed: int) -> np.ndarray:
    """Return how often each group is drawn, (1 + resamples, groups). Row 0 is the data as it is."""
    chances = np.full(group_count, 1 / group_count)
    draws = np.random.default_rng(seed).multinomial(group_count, chances, size=resamples)
    return np.vstack([np.ones(group_count), draws])


def window_weights(group: np.ndarray, resamples: int, seed: int) -> np.ndarray:
    """Bootstrap the groups. Return how often each window is drawn, (1 + resamples, windows)."""
    return _bootstrap_weights(group.max() + 1, resamples, seed)[:, group]


def resampled_auc(placements: Sequence[np.ndarray], weights: Sequence[np.ndarray]) -> np.ndarray:
    """Return the AUC under each row of window weights, given both for each of two sets.

    The mean of either set's `stats.auc.placements` is the AUC. So resampling a set moves the AUC
    as far as it moves that mean, and the moves of the two sets add up.
    """
    first_means = weights[0] @ placements[0] / weights[0].sum(1)
    second_means = weights[1] @ placements[1] / weights[1].sum(1)
    return first_means + second_means - second_means[0]
