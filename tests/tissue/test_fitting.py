"""The tissue classifier on planted measures."""

import numpy as np
import pandas as pd
import pytest
from helpers import background
from sklearn.metrics import roc_auc_score

from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.data import Features, Qc
from ioecog.report.map_words import classifier_warnings
from ioecog.tissue.calibration import calibration_error
from ioecog.tissue.contacts import RATES, Contacts, Surroundings
from ioecog.tissue.fitting import Training, fit_tissue_classifier
from ioecog.tissue.rating import rate_contacts
from ioecog.tissue.reasons import THEMES, reasons_for

NAMES = ["healthy", "injured"]
CONTACTS = 20


def cohort(patients, seed, patient_sd=0.0, effect=2.0, idle_measures=0):
    """Injury raises the skew in a fifth of the contacts. The spike rate says nothing."""
    rng = np.random.default_rng(seed)
    patient = np.arange(patients * CONTACTS) // CONTACTS
    classes = (rng.random(len(patient)) < 0.2).astype(int)
    offsets = rng.normal(0, patient_sd, patients)[patient]
    loudness = rng.normal(4, 1, len(patient))
    features = pd.DataFrame(
        {
            "skewness": effect * classes + offsets + rng.normal(size=len(patient)),
            "kurtosis": rng.exponential(size=len(patient)),
            "log_rms": loudness,
            "log_line_length": loudness + rng.normal(0, 0.1, len(patient)),
            **{f"idle_{number}": rng.normal(size=len(patient)) for number in range(idle_measures)},
        }
    )
    rows = pd.DataFrame({"group": patient, "recording": patient, "electrode": "g"})
    rows["grid_row"], rows["grid_column"] = divmod(rows.index % CONTACTS, 5)
    measures = features.assign(spike_rate=rng.poisson(3, len(patient)))
    return Contacts(rows, measures, features, np.arange(len(patient))), classes


def fitted(contacts, classes, partners=None):
    training = Training(contacts, classes, NAMES, partners or {}, seed=0)
    return fit_tissue_classifier(training, contacts, 0.05, Qc())


def rated(classifier, contacts):
    return rate_contacts(classifier, contacts, np.zeros(len(contacts.rows), bool))


@pytest.fixture(scope="module")
def classifier():
    return fitted(*cohort(40, seed=0))


def test_new_patients_get_true_probabilities_and_no_more_errors_than_were_allowed(classifier):
    contacts, classes = cohort(200, seed=1)
    probabilities, statuses, _ = rated(classifier, contacts)
    assert probabilities[:, 1].mean() == pytest.approx(
        0.2, abs=0.03
    )  # even classes would give 0.33
    assert calibration_error(probabilities, classes) < 0.03
    is_wrong = probabilities.argmax(1) != classes
    assert is_wrong[statuses == "decided"].mean() <= 0.05 < is_wrong.mean()
    assert (statuses == "decided").mean() > 0.5
    assert classifier.context == []


def test_nothing_is_decided_after_training_on_shuffled_labels():
    contacts, classes = cohort(40, seed=0)
    assert fitted(contacts, np.random.default_rng(0).permutation(classes)).threshold is None


def test_where_patients_differ_a_contact_is_set_against_its_own_grid():
    with_contrast = fitted(*cohort(40, seed=0, patient_sd=2))
    contacts, classes = cohort(100, seed=1, patient_sd=2)
    assert "electrode" in with_contrast.context
    probabilities = rated(with_contrast, contacts).probabilities[:, 1]
    alone = roc_auc_score(classes, contacts.measures["skewness"])
    assert roc_auc_score(classes, probabilities) > 0.87 and alone < 0.8


def test_a_true_partner_joins_and_one_with_shuffled_labels_does_not():
    contacts, classes = cohort(100, seed=2, idle_measures=30)
    partner = Labelled(contacts.measures, classes)
    partners = {"shuffled": partner.shuffled(seed=0), "true": partner}
    assert fitted(*cohort(4, seed=0, idle_measures=30), partners).facts["partners"] == ["true"]


def test_a_single_patient_gives_a_classifier_that_decides_nothing():
    assert fitted(*cohort(1, seed=0, effect=10)).threshold is None


def test_contacts_without_a_label_are_not_learned_from():
    contacts, classes = cohort(40, seed=0)
    classes[: 5 * CONTACTS] = -1
    assert fitted(contacts, classes).facts["training_patients"] == 35


@pytest.mark.parametrize(("with_injury", "is_rare"), [(0, True), (1, True), (2, False)])
def test_a_label_that_cannot_be_calibrated_gets_a_warning(with_injury, is_rare):
    contacts, classes = cohort(4, seed=0)
    classes[with_injury * CONTACTS :] = 0
    classifier = fitted(contacts, classes)
    classifier.facts.update(calibrated=True, target="label", split_by="recording")
    warnings = " ".join(classifier_warnings(classifier))
    assert ("Do not trust the probability of injured" in warnings) == is_rare
    assert "patient" not in warnings


def test_a_label_of_one_patient_still_ranks_contacts_the_right_way_round():
    contacts, classes = cohort(4, seed=0, effect=4)
    is_kept = (classes == 0) | (contacts.rows["group"] == 0).to_numpy()
    classifier = fitted(contacts.where(is_kept), classes[is_kept])
    unseen, truth = cohort(20, seed=1, effect=4)
    assert roc_auc_score(truth, rated(classifier, unseen).probabilities[:, 1]) > 0.9


def test_a_combination_that_never_occurs_is_unfamiliar_though_each_measure_is_usual(classifier):
    contacts, _ = cohort(50, seed=1)
    assert (rated(classifier, contacts).statuses == "unfamiliar").mean() < 0.03
    contacts.window_features.loc[:2, ["log_rms", "log_line_length"]] = [3, 5]
    contacts.window_features.loc[20:32, ["log_rms", "log_line_length"]] = [3, 5]
    is_unfamiliar = rated(classifier, contacts).statuses == "unfamiliar"
    assert is_unfamiliar[:3].all() and is_unfamiliar[3:20].sum() <= 1
    assert is_unfamiliar[20:40].all()  # most of this recording is, so all of it is


def test_neighbours_share_a_side_and_an_untrusted_one_counts_for_nothing():
    contacts, _ = cohort(2, seed=0)
    scores = np.arange(40.0)[:, None]
    surroundings = Surroundings(contacts.rows, is_trusted=np.arange(40) != 9)
    means = surroundings.mean("neighbours", scores)[:, 0]
    assert means[[0, 4, 5, 6, 19]].tolist() == [(1 + 5) / 2, 3, (0 + 6 + 10) / 3, 6, (14 + 18) / 2]


def test_the_first_reason_is_the_planted_one(classifier):
    contacts, _ = cohort(1, seed=1)
    contacts.measures.loc[0, ["skewness", "kurtosis"]] = [4, 1.26]
    first, *others = reasons_for(classifier, contacts.measures, rated(classifier, contacts), 0)
    assert first.text == "Sharp transients: kurtosis 1.3 (usual: 0.7)"
    assert first.speaks_for == "injured"
    # By Bayes, each unit of skew is worth 2 in log odds, and the mean skew is 0.4.
    assert first.log_odds == pytest.approx(2 * (4 - 0.4), rel=0.2)
    assert all(reason.log_odds < 1 for reason in others)


def test_every_measure_belongs_to_one_theme():
    features = thesis_features(background(2, 512), 128, Features(mean_peak=True))
    assert sorted(name for theme in THEMES for name in theme.measures) == sorted(
        [*features, *RATES]
    )
