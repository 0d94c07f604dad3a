"""Can any of a panel of judges tell real windows from those of another set?"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from sklearn import config_context
from sklearn.linear_model import Ridge
from sklearn.tree import ExtraTreeClassifier
from sklearn.utils import check_array, compute_sample_weight

from ioecog.evaluation.bootstrap import resampled_auc, window_weights
from ioecog.evaluation.judges import DESCRIPTORS, JUDGES, LINES, POSITION
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.windows import Windows
from ioecog.stats.auc import auc_error, placements
from ioecog.stats.estimate import TAIL, Estimate

FOLDS = 5
RESAMPLES = 500
TREES = 60
RIDGE_PENALTY_PER_WINDOW = 0.1
# Folds share training data, which resampling their scores ignores. So errors are widened.
ERROR_INFLATION = 1.3
FEWEST_TRAINING_WINDOWS = 10
REPORTED_CLUES = 3  # of each judge

# Takes clues (n, clues), `is_other` (n,), `held_out` (n,) and a seed. It learns from the windows
# that are not held out, and scores those that are: the higher, the less likely to be real.
Learner = Callable[[np.ndarray, np.ndarray, np.ndarray, int], np.ndarray]


class Realism(NamedTuple):
    scores: dict[str, float]  # `detection_auc`, its interval, and each judge's AUC
    clues: pd.DataFrame  # of each judge, those that differ most between the sets


def _group_numbers(windows: Windows) -> np.ndarray:
    """Number the windows' patients from 0.

    If they are unknown, or one has nearly all windows, each window is a group. That makes the
    judges stronger, and so never flatters a generator.
    """
    groups = np.arange(len(windows))
    if windows.groups is not None:
        sizes = sorted(np.unique_counts(windows.groups).counts)
        if sum(sizes[:-1]) >= FEWEST_TRAINING_WINDOWS:
            groups = windows.groups
    return np.unique(groups, return_inverse=True)[1]


def _spread_within_sets(clues: np.ndarray, is_other: np.ndarray) -> np.ndarray:
    """Return each clue's pooled SD, with a floor for clues that are constant within the sets."""
    variances = [clues[is_other].var(0), clues[~is_other].var(0)]
    return np.sqrt(np.mean(variances, 0) + 1e-4 * clues.var(0) + 1e-12)


def _forest(clues: np.ndarray, is_other: np.ndarray, held_out: np.ndarray, seed: int) -> np.ndarray:
    """Score as `ExtraTreesClassifier` does, which takes longer to set up a tree than to grow it."""
    clues = check_array(clues, dtype="f4")
    train_clues = clues[~held_out]
    train_is_other = is_other[~held_out]
    weights = compute_sample_weight("balanced", train_is_other)
    random_state = np.random.RandomState(seed)
    tree = ExtraTreeClassifier(min_samples_leaf=3, random_state=random_state)
    votes = []
    with config_context(skip_parameter_validation=True):
        for tree_seed in random_state.randint(np.iinfo("i4").max, size=TREES):
            random_state.seed(tree_seed)
            tree.fit(train_clues, train_is_other, weights, check_input=False)
            votes.append(tree.predict_proba(clues[held_out], check_input=False)[:, 1])
    return np.mean(votes, axis=0)


def _ridge(clues: np.ndarray, is_other: np.ndarray, held_out: np.ndarray, _seed: int) -> np.ndarray:
    train = ~held_out
    # Scaled by its spread within the sets, one telling clue stands out among hundreds of others.
    scaled = (clues - clues[train].mean(0)) / _spread_within_sets(clues[train], is_other[train])
    ridge = Ridge(RIDGE_PENALTY_PER_WINDOW * train.sum()).fit(scaled[train], is_other[train])
    return ridge.predict(scaled[held_out])


def _sparse_sum(
    clues: np.ndarray, is_other: np.ndarray, held_out: np.ndarray, _seed: int
) -> np.ndarray:
    """Add up the few of thousands of clues whose gap is beyond chance, or else take the widest."""
    train_clues = clues[~held_out]
    train_is_other = is_other[~held_out]
    spread = _spread_within_sets(train_clues, train_is_other)
    gaps = (train_clues[train_is_other].mean(0) - train_clues[~train_is_other].mean(0)) / spread
    # By chance a gap has the variance 4 / n, and the widest of k is about sqrt(2 log k) SDs.
    widest_by_chance = np.sqrt(2 * np.log(len(gaps)) * 4 / len(train_clues))
    is_used = np.abs(gaps) >= min(widest_by_chance, np.abs(gaps).max())
    return clues[held_out] @ (gaps / spread * is_used)


# The other judges learn by ridge regression.
LEARNERS: dict[str, Learner] = {DESCRIPTORS: _forest, LINES: _sparse_sum, POSITION: _sparse_sum}


def _held_out_placements(
    learner: Learner, clues: np.ndarray, is_other: np.ndarray, folds: np.ndarray, seed: int
) -> list[np.ndarray]:
    """Return the real windows' and the others' `placements`, each taken within its fold."""
    by_window = np.zeros(len(folds))
    for fold in np.unique(folds):
        held_out = folds == fold
        scores = learner(clues, is_other, held_out, seed)
        of_others, of_real = placements(is_other[held_out], scores)
        by_window[held_out & is_other] = of_others
        by_window[held_out & ~is_other] = of_real
    return [by_window[~is_other], by_window[is_other]]


def _telling_clues(judge: str, clues: pd.DataFrame, is_other: np.ndarray) -> pd.DataFrame:
    spread = _spread_within_sets(clues.to_numpy(), is_other)
    gaps = (clues[is_other].mean() - clues[~is_other].mean()) / spread
    widest = gaps[gaps.abs().nlargest(REPORTED_CLUES).index]
    return pd.DataFrame({"judge": judge, "clue": widest.index, "deviations": widest.to_numpy()})


def _standard_error(aucs: np.ndarray, real_count: int, other_count: int) -> float:
    """Return an AUC's standard error: by patients, but no less than its windows alone allow."""
    size = min(real_count, other_count)
    cautious_auc = (aucs[0] * size + 1) / (size + 2)  # a perfect score on few is no certainty
    return ERROR_INFLATION * max(aucs[1:].std(), auc_error(cautious_auc, real_count, other_count))


def _panel_scores(
    aucs_by_judge: dict[str, np.ndarray], real_count: int, other_count: int
) -> dict[str, float]:
    """Return the highest AUC with its interval, and each judge's. Resamples follow each AUC."""
    observed = {f"{judge}_auc": aucs[0] for judge, aucs in aucs_by_judge.items()}
    observed_aucs = np.array(list(observed.values()))
    errors = np.array(
        [_standard_error(aucs, real_count, other_count) for aucs in aucs_by_judge.values()]
    )
    # Any of the judges may be lucky, so each gets only its share of the lower tail.
    z_low, z_high = stats.norm.ppf([TAIL / len(observed), 1 - TAIL])
    return {
        "detection_auc": observed_aucs.max(),
        "detection_auc_low": max(0, (observed_aucs + z_low * errors).max()),
        "detection_auc_high": min(1, (observed_aucs + z_high * errors).max()),
        **observed,
    }


def narrowest_auc(auc: float, windows: int) -> Estimate:
    """Return the interval for sets of this size if all judges agree, and patients do not differ."""
    scores = _panel_scores({judge: np.full(2, auc) for judge in JUDGES}, windows, windows)
    return Estimate.read(scores, "detection_auc")


def judge_realism(real: Windows, other: Windows, seed: int) -> Realism:
    """Cross-validate every judge. An AUC of 0.5 is indistinguishable, and 1 is always told apart.

    Each patient stays within one fold, so that nobody's traits can be memorised. Windows are ranked
    within their fold, because the scores of judges trained on different patients do not compare.
    """
    real_groups = _group_numbers(real)
    other_groups = _group_numbers(other)
    fold_count = min(FOLDS, real_groups.max() + 1, other_groups.max() + 1)
    real_folds = group_folds(real_groups, fold_count, seed=None)
    other_folds = group_folds(other_groups, fold_count, seed=None)
    folds = np.concatenate([real_folds, other_folds])
    is_other = np.repeat([False, True], [len(real), len(other)])

    # A fold counts for less if its judge was trained on fewer real windows than it is tested on.
    real_per_fold = np.bincount(real_folds, minlength=fold_count)
    fold_weights = np.minimum(1, (len(real) - real_per_fold) / real_per_fold)
    weights = [
        window_weights(real_groups, RESAMPLES, seed) * fold_weights[real_folds],
        window_weights(other_groups, RESAMPLES, seed + 1) * fold_weights[other_folds],
    ]

    aucs_by_judge = {}
    telling = []
    for judge, measure_clues in JUDGES.items():
        clues = pd.concat([real.measured(measure_clues), other.measured(measure_clues)])
        learner = LEARNERS.get(judge, _ridge)
        by_set = _held_out_placements(learner, clues.to_numpy(), is_other, folds, seed)
        aucs_by_judge[judge] = resampled_auc(by_set, weights).clip(0, 1)
        telling.append(_telling_clues(judge, clues, is_other))
    return Realism(_panel_scores(aucs_by_judge, len(real), len(other)), pd.concat(telling))


def panel_auc(scores: Mapping[str, float]) -> float:
    """Return the judges' mean AUC, which still ranks generators when one judge finds them all."""
    return float(np.mean([scores[f"{judge}_auc"] for judge in JUDGES]))
