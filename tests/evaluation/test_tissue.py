"""The tissue map's scores, on cases that can be counted by hand."""

import numpy as np
import pandas as pd
import pytest

from ioecog.evaluation.tissue import LEAD, SPIKE_RATE, estimates_of, outcome_scores, tissue_scores
from ioecog.report.page import Page
from ioecog.report.tissue import add_outcomes
from ioecog.tissue.contacts import Contacts
from ioecog.tissue.rating import Ratings


def contacts_with(spike_rate, **columns):
    measures = pd.DataFrame({"spike_rate": spike_rate})
    return Contacts(pd.DataFrame(columns), measures, measures, np.arange(len(measures)))


def test_a_patients_offset_costs_accuracy_but_no_auc_within_patients():
    classes = np.tile([0, 1, -1], 8)
    injury = np.r_[np.tile([0.1, 0.2, 0.9], 2), np.tile([0.3, 0.8, 0.1], 6)]
    statuses = np.where(injury == 0.3, "undecided", "decided")
    ratings = Ratings(np.c_[1 - injury, injury], statuses, inputs=None)
    contacts = contacts_with(np.zeros(24), group=np.arange(24) // 3)
    scores = tissue_scores(contacts, classes, ratings, np.full((24, 2), 0.5))["tissue_scores"]
    of_map = estimates_of(scores)
    assert of_map["auc_within"] == (1, 1, 1, 8)
    assert estimates_of(scores, SPIKE_RATE)["auc_within"].value == 0.5
    assert estimates_of(scores, LEAD)["auc_within"].value == 0.5
    assert of_map["accuracy"].value == 14 / 16 and of_map["accuracy"].low < 14 / 16
    assert (of_map["decided"].value, of_map["error_of_decided"].value) == (10 / 16, 2 / 10)


def outcomes_of(seizure_free):
    """The first three patients' resections cover 90% of the predicted tissue, the others' 25%."""
    injury = np.r_[np.tile([0.9, 0.1, 0.7], 3), np.tile([0.2, 0.6, 0.7], 4)]
    contacts = contacts_with(
        np.ones(21),
        subject=np.repeat(list("abcdefg"), 3),
        label=pd.array(["injured", "healthy", None] * 7, "string"),
    )
    return outcome_scores(contacts, injury, pd.Series(seizure_free))


def test_more_of_the_predicted_tissue_is_resected_in_the_seizure_free():
    outcomes = outcomes_of({name: name in "abc" for name in "abcdef"})
    of_map, of_spikes = outcomes.to_dict("records")
    assert (of_map["seizure_free"], of_map["others"]) == (3, 3)
    assert [of_map["covered_if_free"], of_map["covered_otherwise"]] == pytest.approx([0.9, 0.25])
    assert (of_map["auc"], of_spikes["auc"]) == (1, 0.5)
    assert of_map["auc_low"] < 0.7  # six patients are no certainty
    page = Page("", simulated=False)
    add_outcomes(page, outcomes)
    assert page.blocks[0]["rows"][0][:4] == ["The map", "3 seizure-free, 3 not", "0.90", "0.25"]


def test_one_patient_with_seizures_answers_nothing():
    page = Page("", simulated=False)
    add_outcomes(page, outcomes_of({name: name != "d" for name in "abcd"}))
    assert "is not known. Of the test patients, 3 are" in page.blocks[0]["text"]


def test_without_a_rated_contact_no_patient_counts_for_the_outcome():
    contacts = contacts_with(np.ones(2), subject=["a", "b"], label=["injured", "healthy"])
    outcomes = outcome_scores(
        contacts.where(np.zeros(2, bool)), np.zeros(0), pd.Series({"a": True})
    )
    assert outcomes["seizure_free"].tolist() == [0, 0] and "auc" not in outcomes
