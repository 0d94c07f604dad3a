"""The AUC of scores, and how sure it is."""

import numpy as np
from scipy import stats

from ioecog.stats.estimate import TAIL, Estimate

CHANCE_AUC = 0.5
# Counts as one more case of each class, so that a few perfect ranks are no certainty.
PRIOR_VARIANCE = 1 / 12


def placements(truth: np.ndarray, scores: np.ndarray) -> list[np.ndarray]:
    """Return, for each class's cases, the share of the other class that each ranks rightly."""
    ranks = stats.rankdata(scores)
    below = [(ranks[own] - stats.rankdata(scores[own])) / (~own).sum() for own in (truth, ~truth)]
    return [below[0], 1 - below[1]]


def auc_error(auc: float, positives: float, negatives: float) -> float:
    """Return the standard error of Hanley and McNeil 1982."""
    q1, q2 = auc / (2 - auc), 2 * auc**2 / (1 + auc)
    spread = auc * (1 - auc) + (positives - 1) * (q1 - auc**2) + (negatives - 1) * (q2 - auc**2)
    return float(np.sqrt(max(spread, 0) / (positives * negatives)))


def auc_estimate(truth: np.ndarray, scores: np.ndarray) -> Estimate:
    """Return the AUC of independent cases. Its interval holds every AUC that could give it."""
    value = float(placements(truth, scores)[0].mean())
    sizes = int(truth.sum()), int((~truth).sum())
    candidates = np.linspace(0, 1, 501)
    errors = [max(auc_error(auc, *sizes), auc_error(auc, *sizes[::-1])) for auc in candidates]
    plausible = candidates[np.abs(candidates - value) <= stats.norm.isf(TAIL) * np.array(errors)]
    return Estimate(value, plausible.min(initial=value), plausible.max(initial=value), min(sizes))


def auc_difference(truth: np.ndarray, scores: np.ndarray, rival: np.ndarray) -> Estimate:
    """Return by how much one AUC exceeds another on the same cases (DeLong 1988, with t)."""
    pairs = zip(placements(truth, scores), placements(truth, rival), strict=True)
    gaps = [first - second for first, second in pairs]
    value, sizes = float(gaps[0].mean()), np.array([len(gap) for gap in gaps])
    if sizes.min() < 2:
        return Estimate(value, -1.0, 1.0, 1)
    squares = np.array([len(gap) * gap.var() + PRIOR_VARIANCE for gap in gaps])
    variances = squares / (sizes * (sizes - 1))
    freedom = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()
    margin = stats.t.isf(TAIL, freedom) * np.sqrt(variances.sum())
    return Estimate(value, value - margin, value + margin, int(sizes.min()))
