"""Can any of a panel of judges tell real windows from synthetic ones?"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import Ridge

from ioecog.evaluation.bootstrap import resampled_auc, window_weights
from ioecog.evaluation.judges import DESCRIPTORS, JUDGES, LINES, POSITION
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.windows import Windows
from ioecog.stats.auc import auc_error, placements

FOLDS = 5
TREES = 60
SHRINKAGE = 0.1
REFITTING = 1.3  # widens errors: folds share training data, which resampling their scores ignores
FEWEST_FITTED = 10
RESAMPLES, SHOWN_CLUES = 500, 3


def _groups(sample: Windows) -> np.ndarray:
    """Where one patient has nearly all windows, each window is a group.

    That errs on the hard side.
    """
    sizes = [] if sample.groups is None else sorted(np.unique(sample.groups, return_counts=True)[1])
    if sample.groups is None or sum(sizes[:-1]) < FEWEST_FITTED:
        return np.arange(len(sample))
    return sample.groups


def _forest(clues: np.ndarray, is_other: np.ndarray, held: np.ndarray, seed: int) -> np.ndarray:
    forest = ExtraTreesClassifier(
        TREES, min_samples_leaf=3, class_weight="balanced", random_state=seed
    )
    return forest.fit(clues[~held], is_other[~held]).predict_proba(clues[held])[:, 1]


def _spread_within(clues: np.ndarray, is_other: np.ndarray) -> np.ndarray:
    variances = [clues[own].var(0) for own in (is_other, ~is_other)]
    return np.sqrt(np.mean(variances, 0) + 1e-4 * clues.var(0) + 1e-12)


def _linear(clues: np.ndarray, is_other: np.ndarray, held: np.ndarray, _seed: int) -> np.ndarray:
    # Scaled by its spread within the sets, one telling clue stands out among hundreds of others.
    scaled = (clues - clues[~held].mean(0)) / _spread_within(clues[~held], is_other[~held])
    ridge = Ridge(SHRINKAGE * (~held).sum()).fit(scaled[~held], is_other[~held])
    return ridge.predict(scaled[held])


def _sparse(clues: np.ndarray, is_other: np.ndarray, held: np.ndarray, _seed: int) -> np.ndarray:
    """Add up the few of thousands of clues whose gap is beyond chance, or else take the widest."""
    seen, classes = clues[~held], is_other[~held]
    spread = _spread_within(seen, classes)
    gap = (seen[classes].mean(0) - seen[~classes].mean(0)) / spread
    chance = np.sqrt(2 * np.log(len(gap)) * 4 / len(seen))
    return clues[held] @ (gap / spread * (np.abs(gap) >= min(chance, np.abs(gap).max())))


class Realism(NamedTuple):
    scores: dict[str, float]  # `detection_auc`, its interval, and each judge's AUC
    clues: pd.DataFrame  # of each judge, those that differ most between the sets


def _telling(judge: str, clues: pd.DataFrame, is_other: np.ndarray) -> pd.DataFrame:
    gap = (clues[is_other].mean() - clues[~is_other].mean()) / _spread_within(
        clues.to_numpy(), is_other
    )
    top = gap[gap.abs().nlargest(SHOWN_CLUES).index]
    return pd.DataFrame({"judge": judge, "clue": top.index, "deviations": top.to_numpy()})


def _error(resampled: np.ndarray, first: int, second: int) -> float:
    """Return an AUC's standard error: by patients, but no less than its windows alone allow."""
    size = min(first, second)
    cautious = (resampled[0] * size + 1) / (size + 2)  # a perfect score on few is no certainty
    return REFITTING * max(resampled[1:].std(), auc_error(cautious, first, second))


def judge_realism(real: Windows, other: Windows, seed: int) -> Realism:
    """Cross-validate every judge. An AUC of 0.5 is indistinguishable, and 1 is always told apart.

    Each patient stays within one fold, so that nobody's traits can be memorised. Windows are ranked
    within their fold, because the scores of judges trained on different patients do not compare.
    """
    groups = [np.unique(_groups(own), return_inverse=True)[1] for own in (real, other)]
    count = min(FOLDS, *(own.max() + 1 for own in groups))
    folds = np.concatenate([group_folds(own, count, seed=None) for own in groups])
    is_other = np.repeat([False, True], [len(real), len(other)])
    # A fold says little if its judge saw few real windows.
    reals = np.bincount(folds[~is_other], minlength=count)
    trust = np.minimum(1, (len(real) - reals) / reals)[folds]
    sides = (~is_other, is_other)
    drawn = window_weights(groups, RESAMPLES, seed)
    weights = [own * trust[side] for own, side in zip(drawn, sides, strict=True)]
    aucs, tables = {}, []
    for name, view in JUDGES.items():
        clues = pd.concat([real.measured(view), other.measured(view)])
        fit, placed = (
            {DESCRIPTORS: _forest, LINES: _sparse, POSITION: _sparse}.get(name, _linear),
            np.zeros(len(folds)),
        )
        for held in (folds == fold for fold in range(count)):
            scores = fit(clues.to_numpy(), is_other, held, seed)
            placed[held & is_other], placed[held & ~is_other] = placements(is_other[held], scores)
        aucs[name] = resampled_auc([placed[side] for side in sides], weights).clip(0, 1)
        tables.append(_telling(name, clues, is_other))
    values = np.array([own[0] for own in aucs.values()])
    errors = np.array([_error(own, len(real), len(other)) for own in aucs.values()])
    # Any of the judges may be lucky, so each gets only its share of the low end's 2.5%.
    low, high = stats.norm.ppf([0.025 / len(values), 0.975])
    return Realism(
        {
            "detection_auc": values.max(),
            "detection_auc_low": max(0, (values + low * errors).max()),
            "detection_auc_high": min(1, (values + high * errors).max()),
            **{f"{name}_auc": own[0] for name, own in aucs.items()},
        },
        pd.concat(tables),
    )


def panel_auc(scores: Mapping[str, float]) -> float:
    """Return the judges' mean AUC, which still ranks generators when one judge finds them all."""
    return float(np.mean([scores[f"{name}_auc"] for name in JUDGES]))
