"""The classifier behind `ioecog classify`."""

import numpy as np
import pandas as pd
import pytest

from ioecog.clusters.classifier import fit_channel_classifier, likeliest_classes, lowers_loss
from ioecog.learning.labelled import Labelled
from ioecog.params.data import Features, Ingest


@pytest.mark.parametrize(("sign", "used"), [(1, True), (-1, False)])
def test_the_classifier_takes_synthetic_data_only_where_validation_gains(sign, used):
    def examples(n, seed, sign=1):
        classes = np.arange(n) % 2
        return Labelled(
            pd.DataFrame(
                np.random.default_rng(seed).normal(sign * (classes[:, None] - 0.5), 1.5, (n, 20))
            ).add_prefix("f"),
            classes,
        )

    fitted = fit_channel_classifier(
        examples(10, 0),
        examples(400, 1, sign),
        examples(200, 2),
        names=["a", "b"],
        ingest=Ingest(),
        features=Features(),
    )
    features, classes, *_ = examples(200, 3)
    assert fitted.facts["uses_synthetic"] is used
    assert (fitted.probabilities(features).argmax(1) == classes).mean() > 0.7


def test_the_classifier_takes_a_true_partner_and_leaves_a_swapped_one():
    def examples(n, seed, sign=1):
        classes = np.arange(n) % 2
        values = np.random.default_rng(seed).normal(sign * (classes[:, None] - 0.5), 1.5, (n, 20))
        return Labelled(pd.DataFrame(values).add_prefix("f"), classes)

    fields = {"names": ["a", "b"], "ingest": Ingest(), "features": Features()}
    own, folds = examples(30, 0), np.arange(30) // 10
    alone = fit_channel_classifier(own, own, own, **fields)
    for sign, helps in ((1, True), (-1, False)):
        theirs = examples(400, 4, sign)
        lent = likeliest_classes(alone, theirs.features, np.eye(2)[theirs.classes])
        assert (lent.classes == theirs.classes).all()
        assert lowers_loss(own, folds, lent, **fields) is helps
