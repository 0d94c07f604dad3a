"""What generators' windows add to a site's own: the folds, the training sets and their controls.

The report, `ioecog.evaluate` and `ioecog.measure_gain` all ask that in this way.
"""

import warnings
from collections.abc import Mapping

import numpy as np

from ioecog.evaluation.gains import Effect
from ioecog.evaluation.sets import (
    ALL_PARTNERS,
    BOTH,
    CONTROL_ENDINGS,
    PARTNERED,
    REPEATED_ENDING,
    SHUFFLED_ENDING,
    partner_set,
)
from ioecog.evaluation.verdicts import Answer, Verdict, useful
from ioecog.learning.labelled import Labelled
from ioecog.recordings.windowing.splits import group_folds

FOLDS = 5


def patient_folds(
    patients: np.ndarray, classes: np.ndarray, seed: int, count: int = FOLDS
) -> list[np.ndarray]:
    """Return a mask of each fold's windows, with the classes spread evenly over the folds.

    A window of the class -1 has no label. It lies in its patient's fold, if that patient has one.
    """
    has_label = classes >= 0
    count = max(2, min(count, np.bincount(classes[has_label]).max()))
    with warnings.catch_warnings(action="ignore"):  # a rare class may miss some folds
        folds = group_folds(patients[has_label], count, seed, classes[has_label])
    return [np.isin(patients, patients[has_label][folds == fold]) for fold in np.unique(folds)]


def with_controls(
    train: Labelled, added: Labelled, set_name: str, seed: int
) -> dict[str, Labelled]:
    """Return a training set with added windows, and two as large that hold no more knowledge.

    Size alone can help: a network then takes more steps, and a penalty weighs less.
    """
    order = np.random.default_rng(seed).permutation(len(train.classes))
    repeats = train.take(np.resize(order, len(added.classes)))
    return {
        set_name: train.plus(added),
        set_name + SHUFFLED_ENDING: train.plus(added.shuffled(seed)),
        set_name + REPEATED_ENDING: train.plus(repeats),
    }


def partner_sets(
    train: Labelled, each: Mapping[str, Labelled], together: Labelled, seed: int
) -> dict[str, Labelled]:
    """Return a training set for each partner, and for all together with its controls."""
    if len(each) == 1:
        return with_controls(train, together, PARTNERED, seed)
    alone = {partner_set(name): train.plus(added) for name, added in each.items()}
    return alone | with_controls(train, together, ALL_PARTNERS, seed)


def joint_set(effects_by_set: Mapping[str, Effect]) -> str:
    """Return the name of the set with all partners' windows, be they one or several."""
    return ALL_PARTNERS if ALL_PARTNERS in effects_by_set else PARTNERED


def is_control(set_name: str) -> bool:
    return set_name.endswith(CONTROL_ENDINGS)


def _controls(effects_by_set: Mapping[str, Effect], set_name: str) -> list[str]:
    """Return the names of a set's controls. One of several partners has those of all together."""
    controlled = BOTH if set_name == BOTH else joint_set(effects_by_set)
    names = [controlled + ending for ending in CONTROL_ENDINGS]
    return [name for name in names if name in effects_by_set]


def gain_verdict(effects_by_set: Mapping[str, Effect], set_name: str, subject: str) -> Verdict:
    """Judge a set's gain. It does not count if a control surely gains too, and about as much."""
    if set_name not in effects_by_set:
        return useful(None, subject)
    gain = effects_by_set[set_name].gain
    verdict = useful(gain, subject)
    if verdict.answer is not Answer.YES:
        return verdict
    for name in _controls(effects_by_set, set_name):
        control = effects_by_set[name].gain
        if control.low > 0 and control.value >= gain.low:
            doubt = f"But the control “{name}” gains {control.value:+.3f}, by its size alone."
            return Verdict(Answer.UNCLEAR, f"{verdict.reason} {doubt}")
    return verdict
