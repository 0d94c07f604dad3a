"""Tell a channel's cluster from its features: a logistic regression that is stored as JSON."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import softmax

from ioecog.learning.labelled import Labelled
from ioecog.params.data import Features, Ingest
from ioecog.params.section import Section
from ioecog.system.storage import read_versioned, write_versioned

FILE = "classifier.json"
MOST_DEVIATIONS = 4.0  # z-scores are capped, so that one wild feature cannot decide alone
UNFAMILIAR_DEVIATIONS = 3.0  # root mean square over the features
# Synthetic windows must lower validation's loss by this much, or they are left out.
LEAST_GAIN = 0.01
ABSENT_CLASS_BIAS = -10.0  # of a class that a fold of few patients lacks
LEAST_PROBABILITY = 1e-12
DIGEST_LENGTH = 16


def _balanced_loss(probabilities: np.ndarray, classes: np.ndarray) -> float:
    """Return the cross-entropy of probabilities (n, classes), with all classes weighing alike."""
    of_true_class = probabilities[np.arange(len(classes)), classes]
    losses = np.abs(np.log(np.maximum(of_true_class, LEAST_PROBABILITY)))
    return float(pd.Series(losses).groupby(classes).mean().mean())


class ChannelClassifier(Section):
    names: list[str]  # of the classes
    columns: list[str]  # the features
    centre: list[float]
    scale: list[float]
    weights: list[list[float]]  # (classes, features)
    biases: list[float]
    ingest: Ingest  # how training windows were made; its sfreq is a number
    features: Features
    facts: dict[str, Any] = Field(default_factory=dict)

    def _z_scores(self, features: pd.DataFrame) -> np.ndarray:
        return (features[self.columns].to_numpy() - self.centre) / self.scale

    def probabilities(self, features: pd.DataFrame) -> np.ndarray:
        capped = self._z_scores(features).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
        return softmax(capped @ np.transpose(self.weights) + self.biases, axis=1)

    def unfamiliar(self, features: pd.DataFrame) -> np.ndarray:
        """Tell which windows lie so far from the training data that a probability means little."""
        return np.sqrt(np.square(self._z_scores(features)).mean(1)) > UNFAMILIAR_DEVIATIONS

    def loss(self, features: pd.DataFrame, classes: np.ndarray) -> float:
        """Return the cross-entropy, with every class weighing the same."""
        return _balanced_loss(self.probabilities(features), classes)

    @property
    def digest(self) -> str:
        content = json.dumps(self.model_dump(exclude={"facts"}))
        return hashlib.sha256(content.encode()).hexdigest()[:DIGEST_LENGTH]

    def save(self, folder: Path) -> None:
        write_versioned(folder / FILE, self.model_dump())


def open_classifier(folder: Path) -> ChannelClassifier:
    return ChannelClassifier.model_validate(read_versioned(folder / FILE))


def _fit(real: Labelled, extra: Sequence[Labelled], **fields: Any) -> ChannelClassifier:
    """Fit on real and extra windows, both standardised by the real ones.

    `fields` are those of the classifier that are not learned: `names`, `ingest` and `features`.
    """
    from sklearn.linear_model import LogisticRegression

    centre = real.features.mean()
    scale = real.features.std(ddof=0) + 1e-9
    features = pd.concat([examples.features for examples in (real, *extra)])
    classes = np.concatenate([examples.classes for examples in (real, *extra)])
    present = np.unique(classes)
    class_count = len(fields["names"])
    weights = np.zeros((class_count, len(centre)))
    biases = np.full(class_count, ABSENT_CLASS_BIAS)
    biases[present] = 0
    if len(present) > 1:
        z_scores = ((features - centre) / scale).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
        regression = LogisticRegression(class_weight="balanced", max_iter=1000)
        regression.fit(z_scores, classes)
        # For two classes there is one row: the second class against the first.
        fitted_classes = present[-len(regression.coef_) :]
        weights[fitted_classes] = regression.coef_
        biases[fitted_classes] = regression.intercept_
    return ChannelClassifier(
        columns=list(centre.index),
        centre=centre.tolist(),
        scale=scale.tolist(),
        weights=weights.tolist(),
        biases=biases.tolist(),
        **fields,
    )


def likeliest_classes(
    classifier: ChannelClassifier, features: pd.DataFrame, label_shares: np.ndarray
) -> Labelled:
    """Assign our classes to a partner's windows, which have only labels.

    `label_shares` (n, classes) is how common each window's label is in each class. Where the
    classes are the labels, that alone decides. A window whose label is in no class is left out.
    """
    likelihoods = (classifier.probabilities(features) + LEAST_PROBABILITY) * label_shares
    has_class = label_shares.any(1)
    return Labelled(features[has_class], likelihoods.argmax(1)[has_class])


def _cross_validated_loss(
    real: Labelled, folds: np.ndarray, extra: Sequence[Labelled], **fields: Any
) -> float:
    probabilities = np.zeros((len(folds), len(fields["names"])))
    for fold in np.unique(folds):
        held_out = folds == fold
        classifier = _fit(real.take(~held_out), extra, **fields)
        probabilities[held_out] = classifier.probabilities(real.features[held_out])
    return _balanced_loss(probabilities, real.classes)


def lowers_loss(real: Labelled, folds: np.ndarray, extra: Labelled, **fields: Any) -> bool:
    """Tell whether a partner's windows help, by cross-validation over our patients.

    The partner's generator has seen none of them, so every one can be held out in turn.
    """
    loss_alone = _cross_validated_loss(real, folds, [], **fields)
    loss_with_extra = _cross_validated_loss(real, folds, [extra], **fields)
    return loss_with_extra < loss_alone - LEAST_GAIN


def fit_channel_classifier(
    real: Labelled,
    synthetic: Labelled,
    validation: Labelled,
    partner_windows: Sequence[Labelled] = (),
    **fields: Any,
) -> ChannelClassifier:
    """Train on real and partners' windows, and on our synthetic ones if they help on validation."""
    without_synthetic = _fit(real, partner_windows, **fields)
    with_synthetic = _fit(real, [*partner_windows, synthetic], **fields)
    has_validation = len(validation.classes) > 0
    scored = validation if has_validation else real
    loss_without = without_synthetic.loss(scored.features, scored.classes)
    loss_with = with_synthetic.loss(scored.features, scored.classes)
    synthetic_helps = has_validation and loss_with < loss_without - LEAST_GAIN
    facts = {
        "uses_synthetic": synthetic_helps,
        "validation_score": loss_with if synthetic_helps else loss_without,
        "loss_real": loss_without,
        "loss_with_synthetic": loss_with,
    }
    chosen = with_synthetic if synthetic_helps else without_synthetic
    return chosen.model_copy(update={"facts": facts})
