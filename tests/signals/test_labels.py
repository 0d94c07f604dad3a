"""How labels are read, and which of them a generator learns."""

import numpy as np
import pandas as pd
import pytest

from ioecog.signals.labels import class_numbers, identifying, known_labels, learnable, read_labels
from ioecog.system.errors import IoecogError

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


@pytest.mark.parametrize(
    ("given", "read"),
    [
        ([True, 1, 0, False, 1.0], [1, 1, 0, 0, 1]),
        ([True, False], [True, False]),
        (["Injured", "injured", "healthy ", "n/a"], ["injured", "injured", "healthy", None]),
        (["N2", "n2", "N2", " N3"], ["N2", "N2", "N2", "N3"]),
        (np.array(["a", np.nan]), ["a", None]),
        (np.ma.array([1, 2], mask=[0, 1]), [1, None]),
        (["e\u0301", "\u00e9", b"x", pd.NA], ["\u00e9", "\u00e9", "x", None]),
    ],
)
def test_one_reading(given, read):
    assert list(map(repr, read_labels(given))) == list(map(repr, read))


@pytest.mark.parametrize("given", [[np.inf], [1, "1"], [True, "True"], [(1, 2)], [1j]])
def test_what_cannot_be_read_is_refused(given):
    with pytest.raises(IoecogError, match="label"):
        read_labels(given)


@pytest.mark.parametrize("label", ["a\nb", "a\tb", "x@@y", "=1+1", "+cmd|x", 'a "b"', "a" * 201])
def test_a_label_that_no_file_holds_is_not_learned(label):
    with pytest.raises(IoecogError, match="would not read back"):
        known_labels(pd.DataFrame({"label": [label] * 5}))
    assert learned([label, "b"] * 30)[0] == set()


def test_a_label_is_found_in_any_spelling_and_an_old_generators_twins_stay_apart():
    assert class_numbers(["injured", 2], ["Injured ", "2", 2.0, None]).tolist() == [0, 1, 1, -1]
    assert class_numbers(["A", "a", "nan"], ["A", "a", "nan", np.nan]).tolist() == [0, 1, 2, -1]
    assert class_numbers([False, True], ["True", False]).tolist() == [1, 0]
    assert class_numbers([0, 1], [True, False]).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("labels", "patients", "found"),
    [
        (["sub-01", "sub-02"], ["1", "2"], {"sub-01", "sub-02"}),
        ([0, 1], ["0", "1"], {0, 1}),
        (["HUP7 awake", "awake", "awake"], ["hup07", "hup07", "hup08"], {"HUP7 awake"}),
        (["Ann", "Bob", "Cy"], ["1", "2", "3"], {"Ann", "Bob", "Cy"}),
        (["Mrs X", "N2"], ["1", "1"], {"Mrs X"}),
        (["1001_sleep", "wake"], ["1001", "1001"], {"1001_sleep"}),
        (["Smith", "Smith", "wake"], ["John Smith_1", "John Smith_2", "3"], {"Smith"}),
        (["sleep_sub-07", "MrsX_asleep"], ["a", "a"], {"sleep_sub-07", "MrsX_asleep"}),
        (["control", "lesion"], ["control_1", "p2"], set()),
        (["N2", "N3", "wake"], ["2", "3", "4"], set()),
        (["MR negative", "lesion"], ["1", "2"], set()),
        ([1, 1, 2], ["1", "3", "2"], set()),
    ],
)
def test_which_labels_identify_a_patient(labels, patients, found):
    assert identifying(pd.Series(labels, dtype=object), pd.Series(patients)) == found
