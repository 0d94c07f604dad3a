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

CLASSIFIERS: dict[str, Callable[[int], Any]] = {
    "random forest": lambda seed: RandomForestClassifier(40, random_state=seed),
    "logistic regression": lambda seed: LogisticRegression(max_iter=200, random_state=seed),
    "SVM": lambda seed: SVC(random_state=seed),
    "MLP": lambda seed: MLPClassifier(
        (32,), solver="lbfgs", alpha=0.1, max_iter=60, random_state=seed
    ),
    "gradient boosting": lambda seed: HistGradientBoostingClassifier(
        learning_rate=0.2,
        max_iter=25,
        max_depth=3,
        max_bins=32,
        min_samples_leaf=5,
        early_stopping=False,
        random_state=seed,
    ),
    "balanced random forest": lambda seed: BalancedRandomForestClassifier(25, random_state=seed),
}


def fit_classifier(
    name: str, train: Labelled, classes: int, seed: int
) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from features to scores (n, classes); the highest is the prediction."""
    present, scaler = np.unique(train.classes), StandardScaler().fit(train.features)
    model = CLASSIFIERS[name](seed)
    if len(present) > 1:
        with warnings.catch_warnings(action="ignore"):  # the iteration limits are deliberate
            weights = {} if train.weights is None else {"sample_weight": train.weights}
            model.fit(scaler.transform(train.features), train.classes, **weights)

    def score(features: np.ndarray) -> np.ndarray:
        scores = np.full((len(features), classes), -1e9)  # for a class that training lacks
        if len(present) == 1:
            scores[:, present] = 0
            return scores
        own = (getattr(model, "predict_proba", None) or model.decision_function)(
            scaler.transform(features)
        )
        scores[:, present] = np.column_stack([-own, own]) if own.ndim == 1 else own
        return scores

    return score
