"""Decide, without test patients, whether synthetic windows join a training set, and how many."""

from typing import NamedTuple

import numpy as np

from ioecog.evaluation.bootstrap import plain_metrics
from ioecog.evaluation.learners import fit_classifier
from ioecog.features.descriptors import scale_like
from ioecog.learning.labelled import Labelled
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.windows import at_most

SHARES = (0.0, 0.25, 1.0)  # of the synthetic windows at hand
QUICK = ("logistic regression", "gradient boosting")
# A site's own windows seldom add anything, so they must show a gain. A partner's usually do, and
# few patients measure that roughly, so they need only show no loss.
OWN_MARGIN, PARTNER_MARGIN = 0.01, -0.01
FOLDS = 3
LEAST_AGREEMENT = 0.55  # AUC
MOST_STRANGENESS = 3.0  # root mean square of the features, in the partner's deviations

Split = tuple[Labelled, Labelled]  # to fit on, and to judge on


class Choice(NamedTuple):
    share: float
    gain: float  # in balanced accuracy on validation, of that share, or else of the whole pool

    def of(self, pool: Labelled) -> Labelled:
        return pool.take(at_most(round(self.share * len(pool.classes)), len(pool.classes), 0))


def patient_splits(own: Labelled, groups: np.ndarray, seed: int) -> list[Split]:
    if len(set(groups)) < 2:
        return []
    folds, own = group_folds(groups, FOLDS, seed), own.without_signals()
    return [(own.take(folds != fold), own.take(folds == fold)) for fold in np.unique(folds)]


def _quick_metrics(splits: list[Split], seed: int) -> dict[str, float]:
    """Return the quick classifiers' mean metrics over all judged rows."""
    classes = 1 + max(int(own.classes.max()) for split in splits for own in split)
    truth, found = np.concatenate([held.classes for _, held in splits]), []
    for name in QUICK:
        scores = [
            fit_classifier(name, fit.weighted(), classes, seed)(held.features)
            for fit, held in splits
        ]
        found.append(plain_metrics(truth, np.concatenate(scores)))
    return {
        key: float(np.mean([own[key] for own in found])) for key in ("balanced_accuracy", "auc")
    }


def choose_share(splits: list[Split], pool: Labelled, margin: float, seed: int) -> Choice:
    """Choose the share of the pool that does best, where each larger one must gain by `margin`."""
    splits, pool = [split for split in splits if len(split[1].classes)], pool.without_signals()
    if not splits or not len(pool.classes):
        return Choice(0.0, np.nan)
    scores = {}
    for share in SHARES:
        mixed = [(fit.plus(Choice(share, 0).of(pool)), held) for fit, held in splits]
        scores[share] = _quick_metrics(mixed, seed)["balanced_accuracy"]
    best = max(SHARES, key=lambda share: scores[share] - margin * SHARES.index(share))
    return Choice(best, scores[best or max(SHARES)] - scores[0.0])


def partner_fault(own: Labelled, partner: Labelled, seed: int) -> str | None:
    """Say why a partner's windows do not fit a site's labelled ones, if they do not."""
    scores = scale_like(partner.features, own.features)
    if (strangeness := np.median(np.sqrt(np.square(scores).mean(1)))) > MOST_STRANGENESS:
        return f"it makes another kind of signal: ours lie {strangeness:.3g} of its deviations away"
    shared = own.without_signals().take(np.isin(own.classes, partner.classes))
    if len(set(shared.classes)) < 2:
        return "our patients lack two of its labels, so it cannot be checked"
    if (auc := _quick_metrics([(partner, shared)], seed)["auc"]) >= LEAST_AGREEMENT:
        return None
    cause = (
        "its labels seem swapped" if auc < 1 - LEAST_AGREEMENT else "its labels say nothing of ours"
    )
    return f"{cause}: a classifier trained on it scores an AUC of {auc:.2f} on our windows"


class Admission(NamedTuple):
    added: Labelled  # the partners' windows that join a site's own
    outcomes: dict[str, str]  # what became of each partner, in words


def with_partners(
    own: Labelled, groups: np.ndarray, partners: dict[str, Labelled], seed: int
) -> Admission:
    faults = {name: partner_fault(own, pool, seed) for name, pool in partners.items()}
    pool = own.take(np.zeros(0, int))
    for name in (name for name, fault in faults.items() if not fault):
        pool = pool.plus(partners[name])
    # A loss counts only beyond two standard errors of an accuracy on this many windows.
    margin = min(PARTNER_MARGIN, -1 / np.sqrt(len(groups)))
    choice = choose_share(patient_splits(own, groups, seed), pool, margin, seed)
    outcome = f"Used, {choice.share:.0%} of its windows" if choice.share else "Left out"
    outcome += f": in validation it changes balanced accuracy by {choice.gain:+.3f}."
    outcomes = {name: f"Left out: {fault}." if fault else outcome for name, fault in faults.items()}
    return Admission(choice.of(pool), outcomes)
