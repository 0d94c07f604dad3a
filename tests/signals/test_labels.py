"""Which of a cohort's labels its generators learn."""

import pandas as pd

from ioecog.signals.labels import learnable

SUBJECTS = [str(1 + n // 10) for n in range(60)]


def learned(labels, **options):
    rows = pd.DataFrame({"label": labels, "subject": SUBJECTS}, dtype="string")
    kept, note = learnable(rows, **options)
    return set(kept.dropna()), note


def test_numbered_labels_stay_and_rare_ones_and_patients_names_do_not():
    assert learned(["1", "2"] * 29 + ["3"] * 2) == ({"1", "2"}, None)
    kept, note = learned([None, *SUBJECTS[1:]])
    assert not kept and "patients' names" in note


def test_a_mostly_unlabelled_cluster_is_imitated_whole():
    labels = ["a", "b"] * 5 + [None] * 50
    assert learned(labels)[0] == {"a", "b"}
    assert learned(labels, whole_cohort=False)[0] == learned(["a"] * 10 + [None] * 50)[0] == set()
