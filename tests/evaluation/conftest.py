from functools import cache

import numpy as np
import pytest
from helpers import spiky
from scipy import signal

from ioecog.params.data import Ingest
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.signals.windows import Windows


@cache  # pytest keeps only one of a fixture's values at a time
def recorded(source):
    windows = read_cohort(source, Ingest(trim_seconds=20, line_hz=None)).windows
    windows.rows["group"] = windows.rows["subject"]
    return windows


@pytest.fixture(scope="session", params=["simulated", "mni-sleep"])
def cohorts(request):
    """Two sets of 150 windows of other patients each, with a stop band at the top."""
    if request.param == "simulated":
        low = signal.butter(8, 60, fs=200, output="sos")
        signals = signal.sosfilt(low, spiky(300, 3200))[:, 200:]
        signals += np.random.default_rng(0).normal(0, 0.2, signals.shape)
        windows = Windows.of(signals.astype("f4"), 200.0, group=np.arange(300) // 10)
    else:
        windows = recorded(request.getfixturevalue("real_data") / request.param)
    first = np.unique(windows.groups, return_inverse=True)[1] % 2 == 0
    return [windows.where(side).at_most(150, 0) for side in (first, ~first)]
