"""Train a network that gives one logit per row to tell two classes apart."""

import math
from functools import partial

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


def _balanced_loss(network: nn.Module, examples: Labelled, batch_size: int) -> float:
    logits = apply(network, examples.features, batch_size).ravel()
    losses = np.logaddexp(0, np.where(examples.classes, -logits, logits))
    return float(np.average(losses, weights=examples.weighted().weights))


def fit_binary(
    network: nn.Module,
    examples: Labelled,
    settings: Supervised,
    seed: int,
    validation: Labelled | None = None,
    patience: float = math.inf,
) -> Curve:
    """Train in place. With validation, end on the epoch of its lowest class-balanced loss."""
    rows = len(examples.classes)
    batch_size = settings.batch_size
    row_weights = np.ones(rows) if examples.weights is None else examples.weights
    trainable = [weight for weight in network.parameters() if weight.requires_grad]
    optimiser = torch.optim.Adam(trainable, settings.learning_rate, foreach=True)

    def update(step: int, _: np.random.Generator) -> Losses:
        batch = training.epoch_batch(rows, batch_size, step, seed)
        inputs = tensor(examples.features[batch], network)
        classes = tensor(examples.classes[batch], network)
        weights = tensor(row_weights[batch], network)
        network.train()
        loss = binary_cross_entropy_with_logits(network(inputs).ravel(), classes, weights)
        return {"loss": descend(optimiser, loss)}

    steps = settings.epochs * training.epoch_steps(rows, batch_size)
    trainer = Trainer(steps, update, [optimiser])
    validate = partial(_balanced_loss, network, validation, batch_size) if validation else None
    return training.train(
        network, trainer, seed, validate=validate, checks=settings.epochs, patience=patience
    )
