"""A lower bound on ε, from many private summaries with and without one extreme patient.

The patients are simulated. Everything after the summary is public, so it need not be refitted.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from functools import cache
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.verdicts import SAMPLES, SFREQ, cohort
from ioecog.generators.models.shaped_noise import NoSettings, ShapedNoiseModel
from ioecog.privacy import mechanism
from ioecog.privacy.private import patients_of
from ioecog.privacy.summary import Patient, summarise
from ioecog.privacy.traits import usual_prior
from ioecog.signals.windows import Windows, joined

PATIENTS = 20
WINDOWS_EACH = 8
REFITS = 500
PRIOR = usual_prior(SFREQ, SAMPLES / SFREQ, labels=2)


class Refits(NamedTuple):
    """A row for each private summary, with the extreme patient absent and present."""

    absent: np.ndarray
    present: np.ndarray

    def along(self, direction: np.ndarray) -> "Refits":
        return Refits(self.absent @ direction, self.present @ direction)


def _labelled_patients(windows: Windows) -> list[Patient]:
    windows.rows["label"] = np.arange(len(windows)) % 2
    return patients_of(windows, ShapedNoiseModel(SFREQ, SAMPLES, NoSettings(), [0, 1]))


@cache
def neighbours() -> tuple[list[Patient], list[Patient]]:
    """Return a cohort without and with a patient who has 50 times the windows, and wild ones."""
    rng = np.random.default_rng(0)
    usual = cohort(PATIENTS, WINDOWS_EACH, rng)
    extreme = cohort(1, 50 * WINDOWS_EACH, rng)
    # Pure tones, which differ with the label in pitch and by 18 orders of magnitude in height.
    hertz = np.resize([5, 30], (len(extreme), 1))
    heights = np.resize([1e-3, 1e15], (len(extreme), 1))
    extreme.signals[:] = heights * np.sin(2 * np.pi * hertz * np.arange(SAMPLES) / SFREQ)
    together = joined([usual, extreme])
    return _labelled_patients(usual), _labelled_patients(together)


@contextmanager
def without(part: str | None) -> Iterator[None]:
    """Take a part out of the mechanism, to see whether the audit notices."""
    if not part:
        yield
        return
    patches = {
        "clipping": patch.object(mechanism, "clipped", lambda rows: rows),
        "noise": patch.object(mechanism, "_add_noise", lambda sums, _: sums),
    }
    with patches[part]:
        yield


def _refit(budget: mechanism.Budget, refits: int) -> Refits:
    def summaries_of(patients: list[Patient]) -> np.ndarray:
        summaries = [summarise(patients, PRIOR, copy(budget)) for _ in range(refits)]
        return np.array(
            [np.r_[summary.means.ravel(), summary.stretch.diagonal()] for summary in summaries]
        )

    without_patient, with_patient = neighbours()
    return Refits(summaries_of(without_patient), summaries_of(with_patient))


def _telling_direction(summaries: Refits) -> np.ndarray:
    """Return weights for the summary's entries that the extreme patient moves most."""
    spread = np.sqrt(summaries.absent.var(0) + summaries.present.var(0) + 1e-9)
    gaps = (summaries.present.mean(0) - summaries.absent.mean(0)) / spread
    is_telling = np.abs(gaps) >= np.abs(gaps).max() / 2
    return np.where(is_telling, gaps / spread, 0)


def _bound(scores: Refits, threshold: float, delta: float) -> float:
    """Return the least ε that allows a threshold's hits and false alarms (Jagielski 2020).

    Both rates are taken at their 95% limits.
    """
    trials = len(scores.present)
    hits = int((scores.present > threshold).sum())
    false_alarms = int((scores.absent > threshold).sum())
    least_hit_rate = stats.binomtest(hits, trials).proportion_ci().low
    most_false_rate = stats.binomtest(false_alarms, trials).proportion_ci().high
    return float(np.log(max(least_hit_rate - delta, most_false_rate) / most_false_rate))


def epsilon_bound(epsilon: float, refits: int) -> float:
    """Learn a rule from some refits of both cohorts, and count its hits on as many new ones."""
    budget = mechanism.Budget(epsilon)
    summaries = _refit(budget, refits)
    direction = _telling_direction(summaries)
    scores = summaries.along(direction)
    midway = (scores.absent.max() + scores.present.min()) / 2
    candidates = [*np.quantile(scores.absent, [0.5, 0.8, 0.95]), midway]
    threshold = max(candidates, key=lambda candidate: _bound(scores, candidate, budget.delta))
    held_out_scores = _refit(budget, refits).along(direction)
    return _bound(held_out_scores, threshold, budget.delta)


def measure() -> pd.DataFrame:
    rows = []
    for epsilon, part in [(1, None), (3, None), (8, None), (1, "clipping"), (1, "noise")]:
        with without(part):
            rows.append((epsilon, part or "nothing", epsilon_bound(epsilon, REFITS)))
    return pd.DataFrame(rows, columns=["stated ε", "taken out", "lower bound on ε"])
