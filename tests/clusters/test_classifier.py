"""The classifier of clusters."""

import numpy as np
import pandas as pd
import pytest

from ioecog.clusters.classifier import fit_channel_classifier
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
