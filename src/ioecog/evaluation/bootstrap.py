"""Classification metrics over resamples of patients.

Every metric follows from counts per patient, so a thousand resamples are one matrix product.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from ioecog.stats.estimate import TAIL


def subset_weights(groups: int, resamples: int, seed: int) -> np.ndarray:
    """Return which groups are in each subset, (1 + subsets, groups). Row 0 has them all.

    Percentiles over subsets give the interval of a permutation test that flips each group's sign
    (Hartigan 1969). Unlike a bootstrap's, it holds for few groups. Those get every subset.
    """
    if groups <= np.log2(resamples):
        subsets = np.array(list(product((0, 1), repeat=groups)))
    else:
        subsets = np.random.default_rng(seed).integers(2, size=(resamples, groups))
    return np.vstack([np.ones(groups), subsets[subsets.any(1)]])


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _auc(
    positive: np.ndarray, scores: np.ndarray, group: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    count = weights.shape[1]
    wins = np.zeros((count, count))  # of one group's positives over another's negatives
    for other in np.unique(group[~positive]):
        negatives = np.sort(scores[~positive & (group == other)])
        beaten = sum(
            np.searchsorted(negatives, scores[positive], side) for side in ("left", "right")
        )
        wins[:, other] = np.bincount(group[positive], np.divide(beaten, 2), count)
    pairs = np.prod(
        [weights @ np.bincount(group[side], minlength=count) for side in (positive, ~positive)], 0
    )
    return ((weights @ wins) * weights).sum(1) / np.where(pairs > 0, pairs, np.nan)


def weighted_auc(
    truth: np.ndarray, scores: np.ndarray, group: np.ndarray, weights: np.ndarray
) -> pd.Series:
    """Return the mean AUC of the classes present, for each row of group weights."""
    aucs = [_auc(truth == c, scores[:, c], group, weights) for c in range(scores.shape[1])]
    return pd.DataFrame(np.column_stack(aucs)).mean(axis=1)


def weighted_counts(
    truth: np.ndarray, scores: np.ndarray, group: np.ndarray, weights: np.ndarray
) -> pd.DataFrame:
    """Return the metrics of the predicted classes, for each row of group weights.

    Macro means are over the classes present.
    """
    classes = scores.shape[1]
    counts = np.zeros((weights.shape[1], classes, classes))
    np.add.at(counts, (group, truth, scores.argmax(1)), 1)
    confusion = np.tensordot(weights, counts, 1)
    hits, actual, claimed = confusion.diagonal(0, 1, 2), confusion.sum(2), confusion.sum(1)

    def macro(per_class: np.ndarray) -> np.ndarray:
        return (per_class * (actual > 0)).sum(1) / (actual > 0).sum(1)

    f1 = _ratio(2 * hits, actual + claimed)
    metrics = {
        "accuracy": hits.sum(1) / actual.sum(1),
        "balanced_accuracy": macro(_ratio(hits, actual)),
        "precision": macro(_ratio(hits, claimed)),
        "recall": macro(_ratio(hits, actual)),
        "f1": macro(f1),
    }
    for c in range(classes):
        metrics[f"f1_class_{c}"] = np.where(actual[:, c] > 0, f1[:, c], np.nan)
    return pd.DataFrame(metrics)


def plain_metrics(truth: np.ndarray, scores: np.ndarray) -> pd.Series:
    as_one_group = truth, scores, np.zeros(len(truth), int), np.ones((1, 1))
    return weighted_counts(*as_one_group).assign(auc=weighted_auc(*as_one_group)).iloc[0]


def _ends(resampled: pd.Series) -> tuple[float, float]:
    ordered = np.sort(resampled.dropna().to_numpy())
    rank = int(TAIL * (len(ordered) + 1))
    # Five groups have 31 subsets, and even the outermost is passed once in 32 times.
    return (ordered[rank - 1], ordered[-rank]) if rank else (np.nan, np.nan)


def intervals(metrics: pd.DataFrame) -> pd.DataFrame:
    """Return each metric's value and interval, given a row for each of `subset_weights`."""
    rows = [(column.iloc[0], *_ends(column.iloc[1:])) for _, column in metrics.items()]
    return pd.DataFrame(rows, metrics.columns, ["value", "low", "high"])


def _bootstrap_weights(groups: int, resamples: int, seed: int) -> np.ndarray:
    """Return how often each group is drawn, (1 + resamples, groups). Row 0 is the data as it is."""
    drawn = np.random.default_rng(seed).multinomial(groups, np.full(groups, 1 / groups), resamples)
    return np.vstack([np.ones(groups), drawn])


def window_weights(groups: Sequence[np.ndarray], resamples: int, seed: int) -> list[np.ndarray]:
    """Resample each set's groups, numbered from 0. Return each set's (1 + resamples, windows)."""
    return [
        _bootstrap_weights(own.max() + 1, resamples, seed + side)[:, own]
        for side, own in enumerate(groups)
    ]


def resampled_auc(placed: Sequence[np.ndarray], weights: Sequence[np.ndarray]) -> np.ndarray:
    """Return the AUC under each row of weights, from both sets' `placements`.

    Resampling either set moves the AUC by the mean of its windows' places.
    """
    first, second = (w @ own / w.sum(1) for w, own in zip(weights, placed, strict=True))
    return first + second - second[0]
