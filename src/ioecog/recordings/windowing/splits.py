"""Split patients, not windows, into training, validation and test."""

from typing import Any

import numpy as np
import pandas as pd

from ioecog.signals.windows import NO_LABEL, TEST, TRAIN, VALIDATION
from ioecog.system.errors import IoecogError

FEWEST_GROUPS = 3


def independent_groups(rows: pd.DataFrame) -> tuple[pd.Series, str]:
    """Return each row's patient, and 'patient'; with too few, its recording or else its channel."""
    if rows["subject"].isna().any() and rows["subject"].notna().any():
        unnamed = rows.loc[rows["subject"].isna(), "recording"].iloc[0]
        raise IoecogError(
            f"{unnamed} names no subject while others do, so it could leak between splits. Name "
            "all or none."
        )
    units = {
        "patient": rows["subject"],
        "recording": rows["recording"],
        "channel": rows["recording"] + ":" + rows["channel"],
    }
    unit = next(
        (unit for unit, groups in units.items() if groups.nunique() >= FEWEST_GROUPS), "channel"
    )
    return units[unit], unit


def split_groups(
    groups: pd.Series, labels: pd.Series, validation_share: float, test_share: float, seed: int
) -> pd.Series:
    """Return each row's split. Groups are dealt out evenly over their commonest labels."""
    main_label = labels.fillna(NO_LABEL).groupby(groups).agg(lambda values: values.mode().iloc[0])
    count = len(main_label)
    if count < FEWEST_GROUPS:
        raise IoecogError(
            f"Training, validation and test need at least {FEWEST_GROUPS} signals; there are "
            f"{count}."
        )
    tests = min(max(1, round(count * test_share)), count - 2)
    validations = min(max(1, round(count * validation_share)), count - tests - 1)
    sizes = {TRAIN: count - tests - validations, VALIDATION: validations, TEST: tests}
    evenly = sorted(((k + 0.5) / size, split) for split, size in sizes.items() for k in range(size))
    shuffled = main_label.iloc[np.random.default_rng(seed).permutation(count)]
    order = shuffled.sort_values(kind="stable").index
    return groups.map(dict(zip(order, (split for _, split in evenly), strict=True))).astype(
        "string"
    )


def group_folds(groups: Any, count: int, seed: int | None, classes: Any = None) -> np.ndarray:
    """Return each row's fold, of up to `count`. A group lies in one; classes are spread evenly.

    Without a seed, folds are as alike in size as the groups allow.
    """
    from sklearn.model_selection import GroupKFold, StratifiedGroupKFold

    names, codes = np.unique(np.asarray(groups, str), return_inverse=True)
    if len(names) < 2:
        raise IoecogError("Cross-validation needs at least two patients or recordings.")
    kind = GroupKFold if classes is None else StratifiedGroupKFold
    splitter = kind(min(count, len(names)), shuffle=seed is not None, random_state=seed)
    folds = np.zeros(len(codes), int)
    for fold, (_, held) in enumerate(splitter.split(codes, classes, codes)):
        folds[held] = fold
    return folds


def stand_in_note(unit: str) -> str:
    return (
        f"The data names too few patients, or none, so it is split by {unit}. One patient may be "
        f"on both sides, which flatters every score. Read “patient” below as “{unit}”."
    )
