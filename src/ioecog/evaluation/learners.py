"""The thesis's six classifiers, sized for a few thousand rows of features."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from imblearn.ensemble import BalancedRandomForestClassifier
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from ioecog.learning.labelled import Labelled

ABSENT_CLASS_SCORE = -1e9  # for a class that the training set lacks
BINS = 32  # of each feature, for gradient boosting


def _bin_edges(column: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the edges that give each bin an equal share of the weight, or each value a bin."""
    distinct = np.unique(column)
    if len(distinct) <= BINS:
        return (distinct[:-1] + distinct[1:]) / 2
    order = np.argsort(column)
    ordered = column[order]
    cumulative = np.cumsum(weights[order])
    wanted = np.arange(1, BINS) / BINS * cumulative[-1]
    # Where a share is met exactly, the edge lies halfway to the next value.
    lower = ordered[np.searchsorted(cumulative, wanted, "left")]
    upper = ordered[np.searchsorted(cumulative, wanted, "right")]
    edges = (lower + upper) / 2
    filled_bins = np.unique(np.searchsorted(edges, column))
    return edges[filled_bins[:-1]]


class _Boosting(HistGradientBoostingClassifier):
    """Bins the features beforehand: with weights, scikit-learn spends most of a fit on that."""

    def fit(
        self, features: np.ndarray, classes: np.ndarray, sample_weight: np.ndarray | None = None
    ) -> "_Boosting":
        weights = np.ones(len(classes)) if sample_weight is None else sample_weight
        self.edges_ = [_bin_edges(column, weights) for column in features.T]
        return super().fit(self._binned(features), classes, sample_weight)

    def predict_proba(self, features: np.ndarray) -> np.ndarray:
        return super().predict_proba(self._binned(features))

    def _binned(self, features: np.ndarray) -> np.ndarray:
        return np.column_stack(list(map(np.searchsorted, self.edges_, features.T)))


CLASSIFIERS: dict[str, Callable[[int], Any]] = {
    "random forest": lambda seed: RandomForestClassifier(n_estimators=40, random_state=seed),
    "logistic regression": lambda seed: LogisticRegression(max_iter=200, random_state=seed),
    "SVM": lambda seed: SVC(random_state=seed),
    "MLP": lambda seed: MLPClassifier(
        hidden_layer_sizes=(32,), solver="lbfgs", alpha=0.1, max_iter=60, random_state=seed
    ),
    "gradient boosting": lambda seed: _Boosting(
        learning_rate=0.2,
        max_iter=25,
        max_depth=3,
        max_bins=BINS,
        min_samples_leaf=5,
        early_stopping=False,
        random_state=seed,
    ),
    "balanced random forest": lambda seed: BalancedRandomForestClassifier(
        n_estimators=25, random_state=seed
    ),
}


def fit_classifier(
    name: str, train: Labelled, class_count: int, seed: int
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from features to scores (n, classes); the highest is the prediction."""
    present_classes = np.unique(train.classes)
    scaler = StandardScaler().fit(train.features)
    model = CLASSIFIERS[name](seed)
    if len(present_classes) > 1:
        weighting = {} if train.weights is None else {"sample_weight": train.weights}
        with warnings.catch_warnings(action="ignore"):  # the iteration limits are deliberate
            model.fit(scaler.transform(train.features), train.classes, **weighting)

    def score(features: np.ndarray) -> np.ndarray:
        scores = np.full((len(features), class_count), ABSENT_CLASS_SCORE)
        if len(present_classes) == 1:
            scores[:, present_classes] = 0
        else:
            scores[:, present_classes] = _class_scores(model, scaler.transform(features))
        return scores

    return score


def _class_scores(model: Any, features: np.ndarray) -> np.ndarray:
    """Return (n, classes that the model knows): probabilities, or else an SVM's margins."""
    if hasattr(model, "predict_proba"):
        return model.predict_proba(features)
    margins = model.decision_function(features)
    if margins.ndim == 1:  # of two classes, only the second has one
        return np.column_stack([-margins, margins])
    return margins
