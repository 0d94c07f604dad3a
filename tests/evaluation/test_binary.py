"""Scores of two-class classifiers."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from ioecog.evaluation.binary import binary_metrics, compare_aucs, paired_gain, scored_folds
from ioecog.evaluation.gains import Scored
from ioecog.stats.auc import auc_error

FIRST = ("first", "random forest")
SECOND = ("second", "random forest")


def trial(truth, first, second, patients=None):
    scores = {FIRST: np.c_[1 - first, first], SECOND: np.c_[1 - second, second]}
    return Scored(scores, truth.astype(int), patients)


def test_binary_metrics_match_scikit_learn():
    rng = np.random.default_rng(0)
    truth = rng.random(200) < 0.2
    scores = np.clip(0.3 * truth + 0.7 * rng.random(200), 0.01, 0.99)
    ours, claimed = binary_metrics(truth, scores), scores > 0.5
    theirs = {
        "precision": metrics.precision_score(truth, claimed),
        "recall": metrics.recall_score(truth, claimed),
        "specificity": metrics.recall_score(~truth, ~claimed),
        "f1": metrics.f1_score(truth, claimed),
        "accuracy": metrics.accuracy_score(truth, claimed),
        "loss": metrics.log_loss(truth, scores),
    }
    assert {name: ours[name] for name in theirs} == pytest.approx(theirs)
    assert binary_metrics(truth, np.ones(200), balanced=True)["precision"] == pytest.approx(0.5)
    assert np.isnan(binary_metrics([0, 0], [0.1, 0.9])["recall"])
    gain = paired_gain([trial(truth, truth * 1.0, scores, np.arange(200) % 10)], FIRST, SECOND, 0)
    assert gain["gain_low"] < gain["gain"] == pytest.approx(1 - ours["balanced_accuracy"])


def test_hanley_and_mcneil():
    assert auc_error(0.5, 10, 20) == pytest.approx(np.sqrt(31 / (12 * 200)))  # Mann-Whitney's null
    rng, truth = np.random.default_rng(0), np.arange(120) % 2

    def rejections(advantage):
        ps = []
        for _ in range(300):
            shared, first, second = rng.standard_normal((3, 120))
            first = (1 + advantage) * truth + shared + 0.4 * first
            second = truth + shared + 0.4 * second
            ps.append(compare_aucs([trial(truth, first, second)], FIRST, SECOND)["p"])
        return np.mean(np.array(ps) < 0.05)

    assert 0.015 < rejections(0) < 0.09 and rejections(0.5) > 0.9


def test_aucs_of_folds_that_were_trained_apart_are_not_pooled():
    truth, folds = np.tile([0, 1], 10), np.arange(20) // 10
    scores = 0.1 * truth + 0.5 * folds
    apart = [trial(truth[rows], scores[rows], truth[rows]) for rows in (folds == 0, folds == 1)]
    assert compare_aucs([trial(truth, scores, truth)], FIRST, SECOND)["first_auc"] == 0.75
    assert compare_aucs(apart, FIRST, SECOND)["first_auc"] == 1


def test_two_training_sets_are_compared_only_in_the_folds_that_have_both():
    rows = np.arange(40)
    truth = rows % 2
    windows = pd.DataFrame(
        {"row": rows, "truth": truth, "fold": rows // 20, "patient": rows // 4}
    ).assign(model="random forest")
    # The second is always wrong in fold 0 and always right in fold 1, which the first skips.
    first = windows.assign(trained_on="first", probability=truth)[:20]
    second = windows.assign(trained_on="second", probability=np.where(rows < 20, 1 - truth, truth))
    trials = scored_folds(pd.concat([first, second]), "trained_on", "model")
    assert [list(fold.scores) for fold in trials] == [[FIRST, SECOND], [SECOND]]
    assert paired_gain(trials, FIRST, SECOND, 0)[["gain", "test_groups"]].tolist() == [1, 5]
    assert compare_aucs(trials, FIRST, SECOND)["second_auc"] == 0


@pytest.mark.parametrize(
    ("truth", "balanced", "measured"),
    [
        ([0, 0], False, {"specificity", "accuracy", "loss"}),
        ([1, 1], False, {"precision", "recall", "f1", "accuracy", "loss"}),
        ([0, 0], True, set()),
        ([1, 1], True, set()),
    ],
)
def test_what_needs_an_absent_class_is_nan(truth, balanced, measured):
    scores = binary_metrics(truth, [0.1, 0.9], balanced)
    assert {name for name, score in scores.items() if not np.isnan(score)} == measured


def test_a_classifier_that_surely_misses_has_no_precision_and_a_bounded_loss():
    scores = binary_metrics([0, 1], [0, 0])
    assert (scores["precision"], scores["f1"]) == (0, 0)
    assert scores["loss"] == pytest.approx(-np.log(1e-7) / 2)
