"""Tell a channel's cluster from its features: a logistic regression that is stored as JSON."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import softmax

from ioecog.learning.labelled import Labelled
from ioecog.learning.linear import fit_linear
from ioecog.params.data import Features, Ingest
from ioecog.params.section import Section
from ioecog.system.storage import read_versioned, write_versioned

FILE = "classifier.json"
MOST_DEVIATIONS = 4.0  # z-scores are capped, so that one wild feature cannot decide alone
UNFAMILIAR_DEVIATIONS = 3.0  # root mean square over the features
# Synthetic windows must lower validation's loss by this much, or they are left out.
LEAST_GAIN = 0.01
LEAST_PROBABILITY = 1e-12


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

    def save(self, folder: Path) -> None:
        write_versioned(folder / FILE, self.model_dump())


def open_classifier(folder: Path) -> ChannelClassifier:
    return ChannelClassifier.model_validate(read_versioned(folder / FILE))


def _fit(real: Labelled, extra: Sequence[Labelled], **fields: Any) -> ChannelClassifier:
    """Fit on real and extra windows, both standardised by the real ones.

    `fields` are those of the classifier that are not learned: `names`, `ingest` and `features`.
    """
    centre = real.features.mean()
    scale = real.features.std(ddof=0) + 1e-9
    features = pd.concat([examples.features for examples in (real, *extra)])
    classes = np.concatenate([examples.classes for examples in (real, *extra)])
    z_scores = ((features - centre) / scale).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
    linear = fit_linear(z_scores.to_numpy(), classes, len(fields["names"]), balanced=True)
    return ChannelClassifier(
        columns=list(centre.index),
        centre=centre.tolist(),
        scale=scale.tolist(),
        weights=linear.weights,
        biases=linear.biases,
        **fields,
    )


def fit_channel_classifier(
    real: Labelled, synthetic: Labelled, validation: Labelled, **fields: Any
) -> ChannelClassifier:
    """Train on real windows, and on our synthetic ones too if they help on validation."""
    without_synthetic = _fit(real, [], **fields)
    with_synthetic = _fit(real, [synthetic], **fields)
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
