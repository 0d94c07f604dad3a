"""The quicker boosting and the judges' forest give what scikit-learn's own do."""

import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier, HistGradientBoostingClassifier

from ioecog.evaluation.learners import CLASSIFIERS
from ioecog.evaluation.realism import TREES, _forest
from ioecog.learning.labelled import Labelled


@pytest.mark.parametrize("rows", [20, 128, 301])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_binning_beforehand_changes_no_probability(rows, is_weighted):
    rng = np.random.default_rng(0)
    features, unseen = rng.normal(size=(2, rows, 6))
    features[:, 1] = features[:, 1].round()  # few values
    features[:, 2] = features[:, 2].clip(0)  # one value that fills several bins
    features[:, 3] = 1
    classes = (features.sum(1) + rng.normal(size=rows) > 2).astype(int)
    weights = Labelled(features, classes).weighted().weights if is_weighted else None
    ours = CLASSIFIERS["gradient boosting"](0).fit(features, classes, weights)
    plain = HistGradientBoostingClassifier(**ours.get_params()).fit(features, classes, weights)
    assert plain.predict_proba(unseen)[:, 1].std() > 0.1
    np.testing.assert_allclose(ours.predict_proba(unseen), plain.predict_proba(unseen))


def test_growing_tree_by_tree_changes_no_score():
    rng = np.random.default_rng(0)
    clues = rng.normal(size=(100, 40))
    is_other = clues[:, 0] + rng.normal(size=100) > 0.5
    held_out = np.arange(100) % 5 == 0
    plain = ExtraTreesClassifier(TREES, min_samples_leaf=3, class_weight="balanced", random_state=7)
    plain.fit(clues[~held_out], is_other[~held_out])
    expected = plain.predict_proba(clues[held_out])[:, 1]
    np.testing.assert_array_equal(_forest(clues, is_other, held_out, seed=7), expected)
