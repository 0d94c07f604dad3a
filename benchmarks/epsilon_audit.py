"""A lower bound on ε, from many private summaries with and without one extreme patient.

The patients are simulated. Everything after the summary is public, so it need not be refitted.
"""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from copy import copy
from functools import cache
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
from ioecog.signals.windows import joined

PATIENTS, WINDOWS, REFITS = 20, 8, 500
PRIOR = usual_prior(SFREQ, SAMPLES / SFREQ, labels=2)


@cache
def neighbours() -> tuple[list[Patient], list[Patient]]:
    """Return a cohort without and with a patient who has 50 times the windows, and wild ones."""
    rng = np.random.default_rng(0)
    usual, extreme = cohort(PATIENTS, WINDOWS, rng), cohort(1, 50 * WINDOWS, rng)
    extreme.signals[:] = rng.standard_normal(extreme.signals.shape) * np.resize(
        [1e-3, 1e15], (len(extreme), 1)
    )
    model, cohorts = ShapedNoiseModel(SFREQ, SAMPLES, NoSettings(), [0, 1]), []
    for windows in (usual, joined([usual, extreme])):
        windows.rows["label"] = np.arange(len(windows)) % 2
        cohorts.append(patients_of(windows, model))
    return cohorts[0], cohorts[1]


@contextmanager
def without(part: str | None) -> Iterator[None]:
    """Take a part out of the mechanism, to see whether the audit notices."""
    broken = {
        "clipping": ("clipped", lambda rows: rows),
        "noise": ("_add_noise", lambda sums, _: sums),
    }
    with patch.object(mechanism, *broken[part]) if part else nullcontext():
        yield


def _bound(hits: int, false_alarms: int, trials: int, delta: float) -> float:
    """Return the least ε that allows these counts, at their 95% limits (Jagielski 2020)."""
    least_hits = stats.binomtest(hits, trials).proportion_ci().low
    most_false = stats.binomtest(false_alarms, trials).proportion_ci().high
    return float(np.log(max(least_hits - delta, most_false) / most_false))


def epsilon_bound(epsilon: float, refits: int) -> float:
    """Learn a rule from some refits of both cohorts, and count its hits on as many new ones."""
    budget = mechanism.Budget(epsilon)

    def refitted(patients: list[Patient]) -> np.ndarray:
        summaries = [summarise(patients, PRIOR, copy(budget)) for _ in range(refits)]
        return np.array([np.r_[one.means.ravel(), one.stretch.diagonal()] for one in summaries])

    absent, present = map(refitted, neighbours())
    spread = np.sqrt(absent.var(0) + present.var(0) + 1e-9)
    gaps = (present.mean(0) - absent.mean(0)) / spread
    direction = np.where(np.abs(gaps) >= np.abs(gaps).max() / 2, gaps / spread, 0)
    seen = absent @ direction, present @ direction

    def bound(threshold: float, scores: tuple[np.ndarray, ...]) -> float:
        false_alarms, hits = (int((side > threshold).sum()) for side in scores)
        return _bound(hits, false_alarms, refits, budget.delta)

    candidates = [*np.quantile(seen[0], [0.5, 0.8, 0.95]), (seen[0].max() + seen[1].min()) / 2]
    threshold = max(candidates, key=lambda candidate: bound(candidate, seen))
    return bound(threshold, tuple(refitted(side) @ direction for side in neighbours()))


def measure() -> pd.DataFrame:
    rows = []
    for epsilon, part in [(1, None), (3, None), (8, None), (1, "clipping"), (1, "noise")]:
        with without(part):
            rows.append((epsilon, part or "nothing", epsilon_bound(epsilon, REFITS)))
    return pd.DataFrame(rows, columns=["stated ε", "taken out", "lower bound on ε"])
