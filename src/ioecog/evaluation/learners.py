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

CLASSIFIERS: dict[str, Callable[[int], Any]] = {
    "random forest": lambda seed: RandomForestClassifier(n_estimators=40, random_state=seed),
    "logistic regression": lambda seed: LogisticRegression(max_iter=200, random_state=seed),
    "SVM": lambda seed: SVC(random_state=seed),
    "MLP": lambda seed: MLPClassifier(
        hidden_layer_sizes=(32,), solver="lbfgs", alpha=0.1, max_iter=60, random_state=seed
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
