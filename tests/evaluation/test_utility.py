"""Whether synthetic data helps, on classes with a known answer."""

import numpy as np
import pytest
from sklearn import metrics

from ioecog.evaluation import bootstrap, utility, verdicts
from ioecog.evaluation.gains import Trial, effects, measure_gains
from ioecog.evaluation.screening import inliers
from ioecog.evaluation.sets import BOTH, WEIGHTED
from ioecog.evaluation.thesis_scores import accuracy_scores
from ioecog.evaluation.verdicts import Answer
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Evaluate


def test_weighted_metrics_equal_scikit_learn_on_the_resample():
    rng = np.random.default_rng(0)
    truth, group = rng.integers(3, size=200), rng.integers(4, size=200)
    scores = np.round(rng.random((200, 3)) + 0.4 * np.eye(3)[truth], 1)
    rows = np.repeat(np.arange(200), np.array([2, 0, 1, 1])[group])
    y, predicted = truth[rows], scores[rows].argmax(1)
    expected = {
        "accuracy": metrics.accuracy_score(y, predicted),
        "balanced_accuracy": metrics.balanced_accuracy_score(y, predicted),
        "precision": metrics.precision_score(y, predicted, average="macro"),
        "f1": metrics.f1_score(y, predicted, average="macro"),
        "auc": metrics.roc_auc_score(np.eye(3)[y], scores[rows]),
    }
    given = truth, scores, group, np.array([[2.0, 0, 1, 1]])
    found = bootstrap.weighted_counts(*given).assign(auc=bootstrap.weighted_auc(*given)).iloc[0]
    assert found[list(expected)].to_dict() == pytest.approx(expected)


def blobs(n, gap, seed, spread=1.0):
    classes = np.arange(n) % 2
    return Labelled(
        spread * np.random.default_rng(seed).standard_normal((n, 4))
        + gap * (classes[:, None] - 0.5),
        classes,
    )


def held_out(real, synthetic, test):
    sets = {WEIGHTED: real, "synthetic": synthetic, BOTH: real.plus(synthetic)}
    sets = {name: examples.weighted() for name, examples in sets.items()}
    trial = Trial(sets, test, np.arange(len(test.classes)) // 40)
    return effects(measure_gains([trial], 300, 0))


def answer(found):
    return verdicts.useful(found[BOTH].gain, "").answer


@pytest.mark.xdist_group("utility")
def test_a_useless_generator_gains_under_the_thesis_protocol_alone():
    real, apart = blobs(300, 0.6, 0), blobs(300, 8, 1, spread=0.1)
    useless = apart._replace(
        features=apart.features * [1, -1, 1, -1]
    )  # at right angles to the truth
    thesis = utility.thesis_protocol(real, useless, Evaluate(folds=2), 0)
    scores = accuracy_scores(thesis)
    assert scores["accuracy_synthetic"] == 1
    assert scores["accuracy_mixed"] > scores["accuracy_real"] + 0.08
    assert scores["accuracy_mixed_on_real"] < scores["accuracy_real"] + 0.02
    assert answer(held_out(real, useless, blobs(400, 0.6, 2))) is not Answer.YES


@pytest.mark.xdist_group("utility")
def test_true_samples_help_and_shuffled_labels_score_at_chance():
    real, synthetic, test = blobs(8, 0.8, 0), blobs(400, 0.8, 1), blobs(400, 0.8, 2)
    helped = held_out(real, synthetic, test)
    assert answer(helped) is Answer.YES
    assert verdicts.useful(helped[BOTH].gain._replace(patients=5), "").answer is Answer.UNCLEAR
    shuffled = synthetic._replace(classes=np.random.default_rng(0).permutation(synthetic.classes))
    assert held_out(real, shuffled, test)["synthetic"].accuracy == pytest.approx(0.5, abs=0.1)


@pytest.mark.xdist_group("utility")
def test_duplicating_a_rare_class_is_no_gain_and_one_patient_is_no_evidence():
    real, test = blobs(400, 0.8, 0).take(np.r_[0:400:2, 1:40:2]), blobs(400, 0.8, 2)
    twins = real.take(np.tile(np.arange(200, 220), 7))
    assert answer(held_out(real, twins.plus(real), test)) is not Answer.YES
    lopsided = test.take(np.argsort(test.classes)[:240])  # class 1 only in the last patient
    assert held_out(real, blobs(400, 0.8, 1), lopsided)[BOTH].gain.patients == 1


def test_cheap_alternatives_balance_the_classes():
    skewed = blobs(200, 0.5, 0).take(np.r_[0:200:2, 1:40:2])
    sets = utility.cheap_alternatives(skewed, 0)
    assert list(sets) == ["real, class weights", "real + SMOTE", "real + ADASYN"]
    for examples in sets.values():
        assert np.divide(*np.bincount(examples.classes, examples.weights)) == pytest.approx(
            1, abs=0.1
        )


def test_screening_drops_outliers_and_about_its_share_of_the_rest():
    kept = inliers(
        blobs(800, 0, 0).features,
        np.r_[blobs(400, 0, 1).features, blobs(20, 12, 2).features],
        0.2,
        0,
    )
    assert kept[:400].mean() == pytest.approx(0.8, abs=0.07) and not kept[400:].any()
