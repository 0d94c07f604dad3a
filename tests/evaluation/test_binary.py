"""Scores of two-class classifiers."""

import numpy as np
import pytest
from sklearn import metrics

from ioecog.evaluation.binary import binary_metrics, compare_aucs, paired_gain
from ioecog.stats.auc import auc_error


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
    gain = paired_gain(truth, truth * 1.0, scores, np.arange(200) % 10, 0)
    assert gain["gain_low"] < gain["gain"] == pytest.approx(1 - ours["balanced_accuracy"])


def test_hanley_and_mcneil():
    assert auc_error(0.5, 10, 20) == pytest.approx(np.sqrt(31 / (12 * 200)))  # Mann-Whitney's null
    rng, truth = np.random.default_rng(0), np.arange(120) % 2

    def rejections(advantage):
        ps = []
        for _ in range(300):
            shared, first, second = rng.standard_normal((3, 120))
            ps.append(
                compare_aucs(
                    truth,
                    (1 + advantage) * truth + shared + 0.4 * first,
                    truth + shared + 0.4 * second,
                )["p"]
            )
        return np.mean(np.array(ps) < 0.05)

    assert 0.015 < rejections(0) < 0.09 and rejections(0.5) > 0.9


def test_aucs_of_folds_that_were_trained_apart_are_not_pooled():
    truth, folds = np.tile([0, 1], 10), np.arange(20) // 10
    scores = 0.1 * truth + 0.5 * folds
    assert compare_aucs(truth, scores, truth)["first_auc"] == 0.75
    assert compare_aucs(truth, scores, truth, folds)["first_auc"] == 1
