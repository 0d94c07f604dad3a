"""Labelled real data, split into training, validation and test."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from benchmarks.common import real_data
from ioecog.params.data import Ingest
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.signals.windows import Windows


class Split(NamedTuple):
    train: Windows
    validation: Windows
    test: Windows


def _grouped_by(windows: Windows, column: str) -> Windows:
    return replace(windows, rows=windows.rows.assign(group=windows.rows[column]))


def _split(windows: Windows, train_groups: int, validation_groups: int) -> Split:
    """Deal out so many groups to training and to validation, and the rest to test."""
    shuffled = np.random.default_rng(0).permutation(np.unique(windows.groups))
    parts = np.split(shuffled, [train_groups, train_groups + validation_groups])
    return Split(*(windows.where(np.isin(windows.groups, groups)) for groups in parts))


@cache
def sleep() -> Split:
    """N2 against N3 sleep. The 40 training patients are the centre."""
    windows = read_cohort(real_data("mni-sleep"), Ingest(label="task")).windows
    return _split(_grouped_by(windows, "subject"), train_groups=40, validation_groups=6)


@cache
def bonn() -> Split:
    """Three kinds of segment, split by file: the data names no patients."""
    windows = read_cohort(real_data("bonn"), Ingest()).windows
    return _split(_grouped_by(windows, "recording"), train_groups=160, validation_groups=40)


@cache
def kramer() -> Split:
    """Before against during a seizure. Test has two unseen seizures, grouped by contact."""
    windows = read_cohort(real_data("kramer-grid"), Ingest(window_seconds=4.5)).windows
    split = _split(_grouped_by(windows, "session"), train_groups=2, validation_groups=1)
    return split._replace(test=_grouped_by(split.test, "channel"))


SPLITS = {"mni-sleep": sleep, "bonn": bonn}
