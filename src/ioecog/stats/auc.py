"""The AUC of scores, and how sure it is."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from ioecog.stats.estimate import TAIL, Estimate

CHANCE_AUC = 0.5
# Counts as one more case of each class, so that a few perfect ranks are no certainty.
PRIOR_VARIANCE = 1 / 12
CANDIDATE_AUCS = 501  # tried from 0 to 1, to find an interval's ends


class Placements(NamedTuple):
    """For each case, the share of the other class that it is ranked rightly against.

    The mean of either array is the AUC.
    """

    positives: np.ndarray
    negatives: np.ndarray


def placements(truth: np.ndarray, scores: np.ndarray) -> Placements:
    ranks = stats.rankdata(scores)

    def share_of_others_below(in_class: np.ndarray) -> np.ndarray:
        others_below = ranks[in_class] - stats.rankdata(scores[in_class])
        return others_below / (~in_class).sum()

    return Placements(share_of_others_below(truth), 1 - share_of_others_below(~truth))


def auc_error(auc: float, positives: float, negatives: float) -> float:
    """Return the standard error of Hanley and McNeil 1982, for so many cases of each class."""
    q1 = auc / (2 - auc)  # the chance that two positives both outrank one negative
    q2 = 2 * auc**2 / (1 + auc)  # the chance that one positive outranks two negatives
    spread = auc * (1 - auc) + (positives - 1) * (q1 - auc**2) + (negatives - 1) * (q2 - auc**2)
    return float(np.sqrt(max(spread, 0) / (positives * negatives)))


def auc_estimate(truth: np.ndarray, scores: np.ndarray) -> Estimate:
    """Return the AUC of independent cases. Its interval holds every AUC that could give it."""
    observed = float(placements(truth, scores).positives.mean())
    positives = int(truth.sum())
    negatives = int((~truth).sum())
    candidates = np.linspace(0, 1, CANDIDATE_AUCS)
    # The formula depends on which class is called positive, so the larger error counts.
    errors = [
        max(auc_error(auc, positives, negatives), auc_error(auc, negatives, positives))
        for auc in candidates
    ]
    plausible = candidates[np.abs(candidates - observed) <= stats.norm.isf(TAIL) * np.array(errors)]
    low = plausible.min(initial=observed)
    high = plausible.max(initial=observed)
    return Estimate(observed, low, high, patients=min(positives, negatives))


def auc_difference(truth: np.ndarray, scores: np.ndarray, rival: np.ndarray) -> Estimate:
    """Return by how much one AUC exceeds another on the same cases (DeLong 1988, with t)."""
    placed = placements(truth, scores)
    rival_placed = placements(truth, rival)
    positive_gaps = placed.positives - rival_placed.positives
    negative_gaps = placed.negatives - rival_placed.negatives
    difference = float(positive_gaps.mean())
    sizes = np.array([len(positive_gaps), len(negative_gaps)])
    if sizes.min() < 2:
        return Estimate(difference, low=-1.0, high=1.0, patients=1)
    sums_of_squares = sizes * np.array([positive_gaps.var(), negative_gaps.var()]) + PRIOR_VARIANCE
    variances = sums_of_squares / (sizes * (sizes - 1))
    degrees_of_freedom = variances.sum() ** 2 / (variances**2 / (sizes - 1)).sum()  # Welch's
    margin = stats.t.isf(TAIL, degrees_of_freedom) * np.sqrt(variances.sum())
    return Estimate(difference, difference - margin, difference + margin, patients=int(sizes.min()))
