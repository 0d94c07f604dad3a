"""A logistic regression that is stored as JSON."""

import numpy as np
from scipy.special import softmax

from ioecog.params.section import Section

ABSENT_CLASS_BIAS = -10.0  # of a class that a fold of few patients lacks
MOST_ITERATIONS = 1000


class Linear(Section):
    weights: list[list[float]]  # (classes, inputs)
    biases: list[float]

    def scores(self, inputs: np.ndarray) -> np.ndarray:
        """Return each class's log odds (n, classes), about their mean."""
        scores = inputs @ np.transpose(self.weights) + self.biases
        return scores - scores.mean(1, keepdims=True)

    def probabilities(self, inputs: np.ndarray) -> np.ndarray:
        return softmax(self.scores(inputs), axis=1)


def fit_linear(
    inputs: np.ndarray,
    classes: np.ndarray,
    class_count: int,
    balanced: bool,
    penalty: float = 1.0,
) -> Linear:
    """Fit on inputs (n, k). If `balanced`, every class weighs the same, however rare it is."""
    from sklearn.linear_model import LogisticRegression

    present = np.unique(classes)
    weights = np.zeros((class_count, inputs.shape[1]))
    biases = np.full(class_count, ABSENT_CLASS_BIAS)
    biases[present] = 0
    if len(present) > 1:
        regression = LogisticRegression(
            C=1 / penalty, class_weight="balanced" if balanced else None, max_iter=MOST_ITERATIONS
        )
        regression.fit(inputs, classes)
        # For two classes there is one row: the second class against the first.
        fitted_classes = present[-len(regression.coef_) :]
        weights[fitted_classes] = regression.coef_
        biases[fitted_classes] = regression.intercept_
    return Linear(weights=weights.tolist(), biases=biases.tolist())
