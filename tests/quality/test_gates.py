"""The gates, through real Great Expectations."""

import numpy as np
import pandas as pd
from helpers import background, tone

from ioecog.params.data import Qc
from ioecog.quality import gates, limits
from ioecog.quality.measures import measure


def test_each_gate_catches_its_own_fault():
    good = tone(2, 256, 8) + background(1, 2048, rms=10)[0]
    signals = {
        "": good,
        "finite": np.where(np.arange(2048) == 5, np.nan, good),
        "not flat": good[::4].repeat(4),
        "not clipped": good.clip(-40, 40),
        "amplitude": good * 1000,
        "delta power": tone(4.5, 256, 8) + 0.1 * good,
        "dominant frequency": good + tone(10, 256, 8, 60),
    }
    keeper = gates.Gatekeeper(Qc())
    passed = keeper.passes(measure(np.array(list(signals.values())), 256))
    assert ["".join(passed.columns[~row]) for row in passed.to_numpy()] == list(signals)
    rates = gates.pass_rates(passed, pd.Series(["rest"] * 6 + ["seizure"]))
    assert (
        "empty the class 'seizure'" in (warning := gates.class_warnings(rates, Qc())[1])
        and "qc.max_dominant_hz" in warning
    )
    problem = keeper.cohort_problem(passed.iloc[[0, 5, 5, 5]])
    assert all(
        words in problem
        for words in ("25%", "qc.min_pass_rate", "delta power gate", "qc.min_delta_power")
    )
    assert gates.Gatekeeper(Qc()).cohort_problem(passed.iloc[[0, 5]]) is None


def test_a_measure_that_is_missing_fails_its_gate():
    table = measure((tone(2, 256, 8) + background(7, 2048, rms=10)), 256)
    every = limits.gates(Qc())
    for row, gate in enumerate(every):
        table.loc[row, gate.column] = np.nan
    passed = gates.Gatekeeper(Qc()).passes(table)
    assert ["".join(passed.columns[~row]) for row in passed.to_numpy()] == [
        *(gate.name for gate in every),
        "",
    ]
