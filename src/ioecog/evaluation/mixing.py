"""Decide, without test patients, whether synthetic windows join a training set, and how many."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ioecog.evaluation.bootstrap import plain_metrics
from ioecog.evaluation.learners import fit_classifier
from ioecog.features.descriptors import scale_like
from ioecog.learning.labelled import Labelled
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.windows import at_most

SHARES = (0.0, 0.25, 1.0)  # of the synthetic windows at hand
QUICK_CLASSIFIERS = ("logistic regression", "gradient boosting")
# A site's own windows seldom add anything, so they must show a gain. A partner's usually do, and
# few patients measure that roughly, so they need only show no loss.
LOCAL_MARGIN = 0.01
PARTNER_MARGIN = -0.01
FOLDS = 3
LEAST_AGREEMENT_AUC = 0.55
MOST_DISTANCE_SD = 3.0  # root mean square of a site's features, in the partner's deviations

Split = tuple[Labelled, Labelled]  # to train on, and to validate on


class Choice(NamedTuple):
    share: float
    gain: float  # in balanced accuracy on validation, of that share, or else of the whole pool

    def of(self, pool: Labelled) -> Labelled:
        return _share_of(pool, self.share)


class Admission(NamedTuple):
    added: Labelled  # the windows that join a site's own
    outcome: str  # the decision and its reason, in words


class Admissions(NamedTuple):
    each: dict[str, Admission]  # of each partner, as if it were the only one
    together: Admission


def _share_of(pool: Labelled, share: float) -> Labelled:
    size = len(pool.classes)
    return pool.take(at_most(round(share * size), size, seed=0))


def _patient_splits(local: Labelled, groups: np.ndarray, seed: int) -> list[Split]:
    if len(set(groups)) < 2:
        return []
    folds = group_folds(groups, FOLDS, seed)
    local = local.without_signals()
    return [(local.take(folds != fold), local.take(folds == fold)) for fold in np.unique(folds)]


def _quick_score(splits: Sequence[Split], metric: str, seed: int) -> float:
    """Return the quick classifiers' mean of a metric, over the validation rows of all splits."""
    class_count = 1 + max(int(examples.classes.max()) for split in splits for examples in split)
    truth = np.concatenate([validation.classes for _, validation in splits])
    by_classifier = []
    for classifier in QUICK_CLASSIFIERS:
        scores = []
        for train, validation in splits:
            score = fit_classifier(classifier, train.weighted(), class_count, seed)
            scores.append(score(validation.features))
        by_classifier.append(plain_metrics(truth, np.concatenate(scores))[metric])
    return float(np.mean(by_classifier))


def choose_share(splits: list[Split], pool: Labelled, margin: float, seed: int) -> Choice:
    """Choose the share of the pool that does best, where each larger one must gain by `margin`."""
    splits = [(train, validation) for train, validation in splits if len(validation.classes)]
    if not splits or not len(pool.classes):
        return Choice(share=0.0, gain=np.nan)
    accuracies = {}
    for share in SHARES:
        added = _share_of(pool.without_signals(), share)
        mixed = [(train.plus(added), validation) for train, validation in splits]
        accuracies[share] = _quick_score(mixed, "balanced_accuracy", seed)
    best_share = max(SHARES, key=lambda share: accuracies[share] - margin * SHARES.index(share))
    reported_share = best_share if best_share > 0 else max(SHARES)
    return Choice(best_share, gain=accuracies[reported_share] - accuracies[0.0])


def partner_fault(local: Labelled, partner: Labelled, seed: int) -> str | None:
    """Say why a partner's windows do not fit a site's labelled ones, if they do not."""
    z_scores = scale_like(partner.features, local.features)
    distance = np.median(np.sqrt(np.square(z_scores).mean(1)))
    if distance > MOST_DISTANCE_SD:
        return f"it makes another kind of signal: ours lie {distance:.3g} of its deviations away"
    with_shared_labels = local.without_signals().take(np.isin(local.classes, partner.classes))
    if len(set(with_shared_labels.classes)) < 2:
        return "our patients lack two of its labels, so it cannot be checked"
    auc = _quick_score([(partner, with_shared_labels)], "auc", seed)
    if auc >= LEAST_AGREEMENT_AUC:
        return None
    is_reversed = auc < 1 - LEAST_AGREEMENT_AUC
    cause = "its labels seem swapped" if is_reversed else "its labels say nothing of ours"
    return f"{cause}: a classifier trained on it scores an AUC of {auc:.2f} on our windows"


def _admission(local: Labelled, groups: np.ndarray, pool: Labelled, seed: int) -> Admission:
    """Let folds of local patients choose a share of a pool."""
    # A loss counts only beyond two standard errors of an accuracy on this many windows.
    margin = min(PARTNER_MARGIN, -1 / np.sqrt(len(groups)))
    choice = choose_share(_patient_splits(local, groups, seed), pool, margin, seed)
    decision = f"Used, {choice.share:.0%} of the windows" if choice.share else "Left out"
    outcome = f"{decision}: in validation, balanced accuracy changes by {choice.gain:+.3f}."
    return Admission(choice.of(pool), outcome)


def with_partners(
    local: Labelled, groups: np.ndarray, partners: dict[str, Labelled], seed: int
) -> Admissions:
    """Decide on each partner alone, and then on the pool of those that are used."""
    nothing = local.take(np.zeros(0, int))
    each = {}
    for name, partner in partners.items():
        fault = partner_fault(local, partner, seed)
        if fault:
            each[name] = Admission(nothing, f"Left out: {fault}.")
        else:
            each[name] = _admission(local, groups, partner, seed)
    used = [name for name, admission in each.items() if len(admission.added.classes)]
    if len(used) > 1:
        pool = reduce(Labelled.plus, (partners[name] for name in used))
        return Admissions(each, _admission(local, groups, pool, seed))
    if used or len(each) == 1:
        return Admissions(each, each[(used or list(each))[0]])
    return Admissions(each, Admission(nothing, "Left out: no partner passes the checks."))
