"""Labelled real data, split into training, validation and test."""

from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.common import real_data
from ioecog.params.data import Ingest
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.signals.windows import Windows

Split = tuple[Windows, Windows, Windows]


def _split(windows: Windows, column: str, train: int, validation: int) -> Split:
    """Deal out so many values of a column to training and validation, and the rest to test."""
    windows = replace(windows, rows=windows.rows.assign(group=windows.rows[column]))
    order = np.random.default_rng(0).permutation(np.unique(windows.groups))
    first, second, third = np.split(order, [train, train + validation])
    return tuple(windows.where(np.isin(windows.groups, own)) for own in (first, second, third))


@cache
def sleep() -> Split:
    """N2 against N3 sleep. The 40 training patients are the centre."""
    return _split(
        read_cohort(real_data("mni-sleep"), Ingest(label="task")).windows, "subject", 40, 6
    )


@cache
def bonn() -> Split:
    """Three kinds of segment, split by file: the data names no patients."""
    return _split(read_cohort(real_data("bonn"), Ingest()).windows, "recording", 160, 40)


@cache
def kramer() -> Split:
    """Before against during a seizure. Test has two unseen seizures, grouped by contact."""
    windows = read_cohort(real_data("kramer-grid"), Ingest(window_seconds=4.5)).windows
    train, validation, test = _split(windows, "session", 2, 1)
    return train, validation, replace(test, rows=test.rows.assign(group=test.rows["channel"]))


SPLITS = {"mni-sleep": sleep, "bonn": bonn, "kramer-grid": kramer}
