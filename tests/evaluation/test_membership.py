"""What a generator gives away, apart from how patients differ."""

import numpy as np
import pandas as pd
from helpers import spiky

from ioecog.evaluation import verdicts
from ioecog.evaluation.membership import membership
from ioecog.signals.windows import Windows


def patients(seed, gain=1.0, count=10):
    signals = (gain * spiky(6 * count, 512, seed)).astype("f4")
    return Windows.of(signals, 128, group=[f"p{n // 6}" for n in range(len(signals))])


def verdict(scores):
    return verdicts.leaks(pd.Series({("synthetic", k): v for k, v in scores.items()}), 0.1).answer


def test_outsiders_who_simply_differ_are_no_leak():
    members, odd = patients(0), patients(1, gain=5)
    scores, _ = membership(members, odd, patients(2), patients(3), 0)
    assert scores["membership_auc"] > 0.7 and abs(scores["membership_leak"]) < 0.1
    assert verdict(scores) == "None found"
    assert verdict(membership(members, odd, patients(2), None, 0).scores) == "Possibly"


def test_a_leak_is_found_and_its_patients_are_named():
    members = patients(0)
    released = Windows.of(np.r_[members.signals[:42], patients(2).signals], 128)
    scores, table = membership(members, patients(1), released, patients(3), 0)
    assert verdict(scores) == "Yes" and scores["membership_leak_low"] < scores["membership_leak"]
    assert set(table.nlargest(7, "membership_auc")["patient"]) == {f"p{n}" for n in range(7)}
    few = membership(members, patients(1, count=3), released, patients(3), 0).scores
    assert verdict(few) == "Possibly"
