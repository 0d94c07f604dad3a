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
MOST_DEVIATIONS = 4.0  # scores are capped, so that one wild feature cannot decide alone
UNFAMILIAR_DEVIATIONS = 3.0  # root mean square over the features
# Synthetic windows must lower validation's loss by this much, or they are left out.
LEAST_GAIN = 0.01
ABSENT = -10.0  # the bias of a class that a fold of few patients lacks


def _balanced_loss(chances: np.ndarray, classes: np.ndarray) -> float:
    return float(
        pd.Series(np.abs(np.log(np.maximum(chances, 1e-12)))).groupby(classes).mean().mean()
    )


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

    def _scores(self, features: pd.DataFrame) -> np.ndarray:
        return (features[self.columns].to_numpy() - self.centre) / self.scale

    def probabilities(self, features: pd.DataFrame) -> np.ndarray:
        capped = self._scores(features).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
        return softmax(capped @ np.transpose(self.weights) + self.biases, axis=1)

    def unfamiliar(self, features: pd.DataFrame) -> np.ndarray:
        """Tell which windows lie so far from the training data that a probability means little."""
        return np.sqrt(np.square(self._scores(features)).mean(1)) > UNFAMILIAR_DEVIATIONS

    def loss(self, features: pd.DataFrame, classes: np.ndarray) -> float:
        """Return the cross-entropy, with every class weighing the same."""
        own = self.probabilities(features)[np.arange(len(classes)), classes]
        return _balanced_loss(own, classes)

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.model_dump(exclude={"facts"})).encode()).hexdigest()[
            :16
        ]

    def save(self, folder: Path) -> None:
        write_versioned(folder / FILE, self.model_dump())


def open_classifier(folder: Path) -> ChannelClassifier:
    return ChannelClassifier.model_validate(read_versioned(folder / FILE))


def _fit(real: Labelled, extra: list[Labelled], **fields: Any) -> ChannelClassifier:
    from sklearn.linear_model import LogisticRegression

    centre, scale = real.features.mean(), real.features.std(ddof=0) + 1e-9
    features = pd.concat([part.features for part in (real, *extra)])
    classes = np.concatenate([part.classes for part in (real, *extra)])
    weights, biases = np.zeros((len(fields["names"]), len(centre))), np.zeros(len(fields["names"]))
    present = np.unique(classes)
    biases[np.setdiff1d(range(len(biases)), present)] = ABSENT
    if len(present) > 1:
        scores = ((features - centre) / scale).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
        fitted = LogisticRegression(class_weight="balanced", max_iter=1000).fit(scores, classes)
        # For two classes there is one row: the second class against the first.
        weights[present[-len(fitted.coef_) :]] = fitted.coef_
        biases[present[-len(fitted.coef_) :]] = fitted.intercept_
    learned = {"centre": centre, "scale": scale, "weights": weights, "biases": biases}
    return ChannelClassifier(
        columns=list(centre.index), **{k: v.tolist() for k, v in learned.items()}, **fields
    )


def likeliest_classes(
    classifier: ChannelClassifier, features: pd.DataFrame, fits: np.ndarray
) -> Labelled:
    """Give a partner's windows our classes, which it does not know.

    `fits` (n, classes) is how common each window's label is in each class. Where the classes are
    the labels, that alone decides.
    """
    chances = (classifier.probabilities(features) + 1e-12) * fits
    return Labelled(features[(known := fits.any(1))], chances.argmax(1)[known])


def lowers_loss(real: Labelled, folds: np.ndarray, extra: Labelled, **fields: Any) -> bool:
    """Cross-validate a partner's windows. It has seen none of our patients, so all can judge."""
    own = np.zeros((2, len(folds)))
    for held in (folds == fold for fold in np.unique(folds)):
        for row, added in enumerate(([], [extra])):
            chances = _fit(real.take(~held), added, **fields).probabilities(real.features[held])
            own[row, held] = chances[np.arange(held.sum()), real.classes[held]]
    return _balanced_loss(own[1], real.classes) < _balanced_loss(own[0], real.classes) - LEAST_GAIN


def fit_channel_classifier(
    real: Labelled,
    synthetic: Labelled,
    validation: Labelled,
    lent: Sequence[Labelled] = (),
    **fields: Any,
) -> ChannelClassifier:
    """Train on real and lent windows, and on our synthetic ones where validation says they help."""
    alone, mixed = _fit(real, [*lent], **fields), _fit(real, [*lent, synthetic], **fields)
    judged = validation if len(validation.classes) else real
    losses = [own.loss(judged.features, judged.classes) for own in (alone, mixed)]
    helps = judged is validation and losses[1] < losses[0] - LEAST_GAIN
    facts = {
        "uses_synthetic": helps,
        "validation_score": losses[helps],
        "loss_real": losses[0],
        "loss_with_synthetic": losses[1],
    }
    return (mixed if helps else alone).model_copy(update={"facts": facts})
