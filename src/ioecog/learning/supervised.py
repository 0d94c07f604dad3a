"""Train a network that gives one logit per row to tell two classes apart."""

import math

import numpy as np
import torch
from scipy.special import expit
from torch import nn
from torch.nn.functional import binary_cross_entropy_with_logits

from ioecog.learning import training
from ioecog.learning.labelled import Labelled
from ioecog.learning.training import Curve, Losses, Trainer, apply, descend, tensor
from ioecog.params.training import Supervised


def probabilities(network: nn.Module, inputs: np.ndarray, batch: int = 256) -> np.ndarray:
    return expit(apply(network, inputs, batch).ravel().astype("f8"))


def fit_binary(
    network: nn.Module,
    examples: Labelled,
    settings: Supervised,
    seed: int,
    validation: Labelled | None = None,
    patience: float = math.inf,
) -> Curve:
    """Train in place. With validation, end on the epoch of its lowest class-balanced loss."""
    rows, size = len(examples.classes), settings.batch_size
    weights = np.ones(rows) if examples.weights is None else examples.weights
    trainable = [weight for weight in network.parameters() if weight.requires_grad]
    optimiser = torch.optim.Adam(trainable, settings.learning_rate, foreach=True)

    def update(step: int, _: np.random.Generator) -> Losses:
        batch = training.epoch_batch(rows, size, step, seed)
        inputs, classes, own = (
            tensor(values[batch], network) for values in (*examples[:2], weights)
        )
        logits = network.train()(inputs).ravel()
        return {"loss": descend(optimiser, binary_cross_entropy_with_logits(logits, classes, own))}

    def validate(held: Labelled) -> float:
        logits = apply(network, held.features, size).ravel()
        losses = np.logaddexp(0, np.where(held.classes, -logits, logits))
        return float(np.average(losses, weights=held.weighted().weights))

    trainer = Trainer(settings.epochs * training.epoch_steps(rows, size), update, [optimiser])
    score = (lambda: validate(validation)) if validation else None
    return training.train(network, trainer, seed, score, settings.epochs, patience=patience)
