"""Classification metrics under a bootstrap over patients.

Every metric follows from counts per patient, so a thousand resamples are one matrix product.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

CONFIDENCE = 0.95


def resample_weights(groups: int, resamples: int, seed: int) -> np.ndarray:
    """Return how often each group is drawn, (1 + resamples, groups). Row 0 is the data as it is."""
    drawn = np.random.default_rng(seed).multinomial(groups, np.full(groups, 1 / groups), resamples)
    return np.vstack([np.ones(groups), drawn])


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


def weighted_metrics(
    truth: np.ndarray, scores: np.ndarray, group: np.ndarray, weights: np.ndarray
) -> pd.DataFrame:
    """Return the metrics for each row of group weights.

    Macro means are over the classes present.
    """
    classes = scores.shape[1]
    counts = np.zeros((weights.shape[1], classes, classes))
    np.add.at(counts, (group, truth, scores.argmax(1)), 1)
    confusion = np.tensordot(weights, counts, 1)
    hits, actual, claimed = confusion.diagonal(0, 1, 2), confusion.sum(2), confusion.sum(1)

    def macro(per_class: np.ndarray) -> np.ndarray:
        return (np.nan_to_num(per_class) * (actual > 0)).sum(1) / (actual > 0).sum(1)

    f1 = _ratio(2 * hits, actual + claimed)
    aucs = np.column_stack([_auc(truth == c, scores[:, c], group, weights) for c in range(classes)])
    return pd.DataFrame(
        {
            "accuracy": hits.sum(1) / actual.sum(1),
            "balanced_accuracy": macro(_ratio(hits, actual)),
            "precision": macro(_ratio(hits, claimed)),
            "recall": macro(_ratio(hits, actual)),
            "f1": macro(f1),
            "auc": np.where((actual > 0).sum(1) > 1, macro(aucs), np.nan),
            **{
                f"f1_class_{c}": np.where(actual[:, c] > 0, f1[:, c], np.nan)
                for c in range(classes)
            },
        }
    )


def plain_metrics(truth: np.ndarray, scores: np.ndarray) -> pd.Series:
    return weighted_metrics(truth, scores, np.zeros(len(truth), int), np.ones((1, 1))).iloc[0]


def intervals(metrics: pd.DataFrame) -> pd.DataFrame:
    """Return each metric's value on the data, and its percentile interval over the resamples."""
    tail, resampled = (1 - CONFIDENCE) / 2, metrics.iloc[1:]
    return pd.DataFrame(
        {
            "value": metrics.iloc[0],
            "low": resampled.quantile(tail),
            "high": resampled.quantile(1 - tail),
        }
    )


def placements(truth: np.ndarray, scores: np.ndarray) -> list[np.ndarray]:
    """Return, for each class's cases, the share of the other class that each ranks rightly."""
    ranks = stats.rankdata(scores)
    below = [(ranks[own] - stats.rankdata(scores[own])) / (~own).sum() for own in (truth, ~truth)]
    return [below[0], 1 - below[1]]


def auc_error(auc: float, positives: int, negatives: int) -> float:
    """Return the standard error of Hanley and McNeil 1982."""
    q1, q2 = auc / (2 - auc), 2 * auc**2 / (1 + auc)
    spread = auc * (1 - auc) + (positives - 1) * (q1 - auc**2) + (negatives - 1) * (q2 - auc**2)
    return float(np.sqrt(max(spread, 0) / (positives * negatives)))


def window_weights(groups: Sequence[np.ndarray], resamples: int, seed: int) -> list[np.ndarray]:
    """Resample each set's groups, numbered from 0. Return each set's (1 + resamples, windows)."""
    return [
        resample_weights(own.max() + 1, resamples, seed + side)[:, own]
        for side, own in enumerate(groups)
    ]


def resampled_auc(placed: Sequence[np.ndarray], weights: Sequence[np.ndarray]) -> np.ndarray:
    """Return the AUC under each row of weights, from both sets' `placements`.

    Resampling either set moves the AUC by the mean of its windows' places.
    """
    first, second = (w @ own / w.sum(1) for w, own in zip(weights, placed, strict=True))
    return first + second - second[0]
