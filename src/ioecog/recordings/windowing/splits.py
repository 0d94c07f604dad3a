"""Split patients, not windows, into training, validation and test."""

from typing import Any

import numpy as np
import pandas as pd

from ioecog.signals.windows import NO_LABEL, TEST, TRAIN, VALIDATION
from ioecog.system.errors import IoecogError

FEWEST_GROUPS = 3  # one for each split


def independent_groups(rows: pd.DataFrame) -> tuple[pd.Series, str]:
    """Return each row's group, and what a group is: a patient, else a recording, else a channel.

    The first of these is taken of which there are enough for the splits.
    """
    is_unnamed = rows["subject"].isna()
    if is_unnamed.any() and not is_unnamed.all():
        unnamed = rows.loc[is_unnamed, "recording"].iloc[0]
        raise IoecogError(
            f"{unnamed} names no subject while others do, so it could leak between splits. Name "
            "all or none."
        )
    if rows["subject"].nunique() >= FEWEST_GROUPS:
        return rows["subject"], "patient"
    if rows["recording"].nunique() >= FEWEST_GROUPS:
        return rows["recording"], "recording"
    return rows["recording"] + ":" + rows["channel"], "channel"


def split_sizes(count: int, validation_share: float, test_share: float) -> dict[str, int]:
    """Share out so many groups, with at least one for each split."""
    test_size = min(max(1, round(count * test_share)), count - 2)
    validation_size = min(max(1, round(count * validation_share)), count - test_size - 1)
    train_size = count - test_size - validation_size
    return {TRAIN: train_size, VALIDATION: validation_size, TEST: test_size}


def _interleaved(sizes: dict[str, int]) -> list[str]:
    """Return each split's name as often as its size says, spread evenly along the list."""
    positions = [
        ((turn + 0.5) / size, split) for split, size in sizes.items() for turn in range(size)
    ]
    return [split for _, split in sorted(positions)]


def split_groups(
    groups: pd.Series, labels: pd.Series, validation_share: float, test_share: float, seed: int
) -> pd.Series:
    """Return each row's split. Groups are dealt out evenly over their commonest labels."""
    labels_by_group = labels.fillna(NO_LABEL).groupby(groups)
    main_label = labels_by_group.agg(lambda group_labels: group_labels.mode().iloc[0])
    count = len(main_label)
    if count < FEWEST_GROUPS:
        raise IoecogError(
            f"Training, validation and test need at least {FEWEST_GROUPS} signals; there are "
            f"{count}."
        )
    shuffled = main_label.iloc[np.random.default_rng(seed).permutation(count)]
    groups_in_label_order = shuffled.sort_values(kind="stable").index
    splits = _interleaved(split_sizes(count, validation_share, test_share))
    split_by_group = dict(zip(groups_in_label_order, splits, strict=True))
    return groups.map(split_by_group).astype("string")


def group_folds(groups: Any, count: int, seed: int | None, classes: Any = None) -> np.ndarray:
    """Return each row's fold, of up to `count`. A group lies in one; classes are spread evenly.

    Without a seed, folds are as alike in size as the groups allow.
    """
    from sklearn.model_selection import GroupKFold, StratifiedGroupKFold

    names, group_numbers = np.unique(np.asarray(groups, str), return_inverse=True)
    if len(names) < 2:
        raise IoecogError("Cross-validation needs at least two patients or recordings.")
    splitter_class = GroupKFold if classes is None else StratifiedGroupKFold
    splitter = splitter_class(min(count, len(names)), shuffle=seed is not None, random_state=seed)
    folds = np.zeros(len(group_numbers), int)
    for fold, (_, held_out) in enumerate(splitter.split(group_numbers, classes, group_numbers)):
        folds[held_out] = fold
    return folds


def no_patients_note(unit: str) -> str:
    """Warn a report's reader that recordings or channels stand in for patients."""
    return (
        f"The data names too few patients, or none, so it is split by {unit}. One patient may be "
        f"on both sides, which flatters every score. Read “patient” below as “{unit}”."
    )
