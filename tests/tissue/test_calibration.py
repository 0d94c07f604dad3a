import numpy as np
import pytest
from scipy.stats import binomtest

from ioecog.tissue.calibration import CONFIDENCE, calibration_error, decision_threshold, error_bound


def of_two_classes(second):
    return np.c_[1 - second, second]


def test_the_calibration_error_weighs_each_bins_gap_by_its_contacts():
    # Thirty are stated at 95% and 21 are right. Ten are stated at 60% for the other class, rightly.
    probabilities = of_two_classes(np.r_[[0.95] * 30, [0.4] * 10])
    classes = np.r_[[1] * 21, [0] * 9, [0] * 6, [1] * 4]
    assert calibration_error(probabilities, classes) == pytest.approx(0.25 * 30 / 40)


def test_errors_that_come_by_patient_are_bounded_less_tightly_than_scattered_ones():
    patients = np.arange(1000) // 10
    scattered = np.arange(1000) % 20 == 0
    exact = binomtest(50, 1000, alternative="less").proportion_ci(CONFIDENCE).high
    assert error_bound(scattered, patients) == pytest.approx(exact, abs=1e-3)
    as_five_of_a_hundred = binomtest(5, 100, alternative="less").proportion_ci(CONFIDENCE).high
    assert error_bound(patients < 5, patients) == pytest.approx(as_five_of_a_hundred, abs=2e-3)


def test_the_threshold_is_where_calibrated_probabilities_keep_the_rate():
    rng = np.random.default_rng(0)
    stated = rng.uniform(0.5, 1, 20_000)
    classes = (rng.random(len(stated)) < stated).astype(int)
    patients = np.arange(len(stated)) // 100
    # Above 0.8, the mean probability is 0.9.
    threshold = decision_threshold(of_two_classes(stated), classes, patients, 0.1)
    assert threshold == pytest.approx(0.8, abs=0.02)
    assert (
        decision_threshold(of_two_classes(stated), rng.permutation(classes), patients, 0.1) is None
    )


def test_two_patients_promise_nothing_even_without_an_error():
    sure = of_two_classes(np.full(200, 0.99))
    assert decision_threshold(sure, np.ones(200, int), np.arange(200) // 100, 0.1) is None
    assert decision_threshold(sure, np.ones(200, int), np.arange(200) // 20, 0.1) == 0.7


def test_a_toss_up_is_undecided_however_easy_the_other_contacts_are():
    stated = of_two_classes(np.r_[[0.99] * 199, 0.55])
    assert 0.55 < decision_threshold(stated, np.ones(200, int), np.arange(200) // 20, 0.1) < 0.99
