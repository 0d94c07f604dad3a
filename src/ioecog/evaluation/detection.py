"""Can a classifier tell real windows from synthetic ones?"""

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.metrics import roc_auc_score

from ioecog.features.descriptors import describe
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.windows import Windows

FOLDS = 5
TREES = 60
FEWEST_FITTED = 10


def _groups(sample: Windows) -> np.ndarray:
    """Where one patient has nearly all windows, each window is a group.

    That errs on the hard side.
    """
    sizes = [] if sample.groups is None else sorted(np.unique(sample.groups, return_counts=True)[1])
    if sample.groups is None or sum(sizes[:-1]) < FEWEST_FITTED:
        return np.arange(len(sample))
    return sample.groups


def detection_auc(real: Windows, other: Windows, seed: int) -> float:
    """Return the cross-validated AUC: 0.5 is indistinguishable, 1 is always told apart.

    Each patient stays within one fold, so that nobody's traits can be memorised. The AUC is taken
    per fold, because the scores of classifiers trained on different patients do not compare.
    """
    groups = [_groups(sample) for sample in (real, other)]
    count = min(FOLDS, *(len(np.unique(own)) for own in groups))
    folds = np.concatenate([group_folds(own, count, seed=None) for own in groups])
    descriptors = np.r_[real.measured(describe), other.measured(describe)]
    is_other = np.repeat([False, True], [len(real), len(other)])
    aucs, sizes = [], []
    for held in (folds == fold for fold in range(count)):
        forest = ExtraTreesClassifier(
            TREES, min_samples_leaf=3, class_weight="balanced", random_state=seed
        )
        forest.fit(descriptors[~held], is_other[~held])
        aucs.append(roc_auc_score(is_other[held], forest.predict_proba(descriptors[held])[:, 1]))
        # A fold says little if its classifier saw few real windows, or is judged on few.
        sizes.append(min((~is_other & side).sum() for side in (held, ~held)))
    return float(np.average(aucs, weights=sizes))
