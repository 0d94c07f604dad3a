"""Copies in disguise, and real windows that are none."""

import numpy as np
import pytest
from scipy import signal

from ioecog.params.data import Ingest
from ioecog.privacy.copies import CopySearch
from ioecog.privacy.copy_index import CopyIndex
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.signals.windows import Windows

pytestmark = pytest.mark.xdist_group("cohorts")


def stitched(x, samples, rng):
    starts = rng.integers(x.shape[1] - samples, size=x.shape[1] // samples)
    return np.hstack([rng.permutation(x)[:, start : start + samples] for start in starts])


DISGUISES = {
    "slowed": lambda x, rng: signal.resample_poly(x, 106, 100, axis=1)[:, : x.shape[1]],
    "faster": lambda x, rng: signal.resample_poly(x, 88, 100, axis=1),
    "3 s pieces": lambda x, rng: stitched(x, 600, rng),
    "2 s pieces": lambda x, rng: -stitched(x, 400, rng),
    "filtered": lambda x, rng: signal.sosfilt(
        signal.butter(4, [2, 25], "bandpass", fs=200, output="sos"), x
    ),
    "noisy": lambda x, rng: x + 0.25 * x.std(1, keepdims=True) * rng.standard_normal(x.shape),
}


def test_disguised_copies_are_found_and_other_patients_are_not(cohorts):
    (train, others), rng = cohorts, np.random.default_rng(0)
    sets = {
        name: Windows.of(change(train.signals[:40], rng), 200) for name, change in DISGUISES.items()
    }
    unseen, sets["real others"] = others.where(np.arange(50)), others.where(np.arange(50, 150))
    search = CopySearch(train, unseen, 0)
    rates = {name: search.among(windows).copy_rate for name, windows in sets.items()}
    assert search.among(sets["real others"]).sure_copies == 0
    assert rates["real others"] <= 0.02
    assert all(rates[name] > 0.9 for name in DISGUISES), rates


def test_other_seizures_of_one_patient_are_no_copies(real_data):
    settings = Ingest(window_seconds=9, include={"label": ["ictal"]})
    windows = read_cohort(real_data / "kramer-grid", settings).windows
    seizure = np.unique(windows.rows["session"], return_inverse=True)[1]
    train, unseen, later = (windows.where(own) for own in (seizure < 3, seizure == 3, seizure == 4))
    slowed = Windows.of(DISGUISES["slowed"](train.signals[::5], None), train.sfreq)
    search = CopySearch(train, unseen, 0)
    assert not search.among(later).exceed(0.02) and search.among(slowed).copy_rate > 0.9


def test_flat_windows_match_nothing(cohorts):
    flat = Windows.of(np.zeros((3, 400), "f4"), 200)
    assert not CopyIndex(cohorts[0]).likeness(flat.signals).any()
    assert not CopyIndex(flat).likeness(cohorts[0].signals[:3]).any()
