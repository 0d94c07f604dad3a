"""Train a translator on pairs of windows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import nn
from torch.optim import Optimizer

from ioecog.learning import training
from ioecog.learning.adversarial import generator_loss, update_critic
from ioecog.learning.devices import pick_device
from ioecog.learning.training import Curve, Losses, Observer, Trainer
from ioecog.signals.windows import at_most
from ioecog.studies.translation import waveforms
from ioecog.studies.translation.measures import polarity
from ioecog.studies.translation.networks import PatchCritic
from ioecog.studies.translation.params import E2SGAN, Translator
from ioecog.studies.translation.representation import MAGNITUDE
from ioecog.studies.translation.translator import (
    DEPTH,
    MAGNITUDE_RANGE,
    SCALP,
    Network,
    SpectralNetwork,
    WaveformNetwork,
)

MOST_SCALING_PAIRS = 300  # from which a network takes its levels or scales
BETAS = (0.5, 0.99)
CRITIC_RATE_FACTOR = 2


class Budget(NamedTuple):
    """Multiples of the configured steps and learning rate."""

    steps: int = 1
    learning_rate: float = 1


# These baselines need smaller steps, and more of them.
BUDGETS = {"asae": Budget(5, 0.1), "eeggan": Budget(2, 0.2), "utsgan": Budget(2, 0.2)}


class Batch(NamedTuple):
    scalp: np.ndarray
    depth: np.ndarray
    progress: float  # of the training, from 0 to 1


class Setup(NamedTuple):
    network: Network
    critic: nn.Module
    # Updates the critic, and returns all losses. The caller descends `generator_loss`.
    losses: Callable[[Batch, Optimizer, np.random.Generator], Losses]


def _spectral_setup(scalp: np.ndarray, depth: np.ndarray, settings: Translator) -> Setup:
    """E2SGAN trains on random crops: without attention first, then with it."""
    network = SpectralNetwork(settings)
    critic = PatchCritic(settings)
    network.polarity.fill_(polarity(scalp, depth))
    for side, signals in ((SCALP, scalp), (DEPTH, depth)):
        mean_magnitudes = network.encode(signals, side)[:, MAGNITUDE].mean((0, 2))
        network.levels[side] = MAGNITUDE_RANGE * mean_magnitudes[:, None]

    def losses(batch: Batch, critic_optimiser: Optimizer, rng: np.random.Generator) -> Losses:
        critic.attending = batch.progress >= 1 - settings.attention_share
        inputs = network.encode(batch.scalp, SCALP)
        targets = network.encode(batch.depth, DEPTH)
        first_frame = int(rng.integers(inputs.shape[3] - settings.frames + 1))
        crop = slice(first_frame, first_frame + settings.frames)
        inputs = inputs[..., crop]
        targets = targets[..., crop]
        generated = network(inputs)
        error = (generated - targets).abs().mean()
        metrics = {"error": error.detach(), "generator_loss": settings.l1 * error}
        objective = settings.objective
        if objective != "none":
            real = torch.cat([inputs, targets], 1)
            fake = torch.cat([inputs, generated], 1)
            metrics |= update_critic(
                critic, critic_optimiser, real, fake.detach(), settings.penalty, rng, objective
            )
            metrics["generator_loss"] += generator_loss(critic, fake, objective)
        return metrics

    return Setup(network, critic, losses)


def _waveform_setup(scalp: np.ndarray, depth: np.ndarray, settings: Translator) -> Setup:
    network = WaveformNetwork(settings)
    critics = waveforms.critics(settings.model, settings.width)
    network.scales.copy_(torch.tensor([scalp.std(), depth.std()]))

    def losses(batch: Batch, critic_optimiser: Optimizer, rng: np.random.Generator) -> Losses:
        targets = network.encode(batch.depth, DEPTH)
        fake_views = network.generator(network.encode(batch.scalp, SCALP))
        error = (fake_views[-1] - targets).square().mean()
        if not critics:
            return {"error": error.detach(), "generator_loss": error}
        # A GAN learns from its critics alone, so its error is only reported.
        metrics = {"error": error.detach(), "generator_loss": 0 * error}
        real_views = [waveforms.magnitudes(targets), targets] if len(critics) > 1 else [targets]
        for critic, real, fake in zip(critics, real_views, fake_views, strict=True):
            metrics |= update_critic(
                critic, critic_optimiser, real, fake.detach(), settings.penalty, rng
            )
            metrics["generator_loss"] += generator_loss(critic, fake)
        return metrics

    return Setup(network, critics, losses)


def _adam(module: nn.Module) -> Optimizer:
    # Adam refuses an empty list of parameters, but takes an empty group: a model may lack critics.
    return torch.optim.Adam([{"params": module.parameters()}], betas=BETAS, foreach=True)


def fit_translator(
    scalp: np.ndarray,
    depth: np.ndarray,
    settings: Translator,
    seed: int,
    observe: Observer | None = None,
) -> tuple[Network, Curve]:
    """Train on simultaneous windows (n, samples) in µV."""
    device = pick_device(settings.device)
    subset = at_most(MOST_SCALING_PAIRS, len(scalp), seed)
    set_up = _spectral_setup if settings.model == E2SGAN else _waveform_setup
    with training.seeded(seed):
        network, critic, losses = set_up(scalp[subset], depth[subset], settings)
    generator_optimiser = _adam(network.to(device))
    critic_optimiser = _adam(critic.to(device))
    budget = BUDGETS.get(settings.model, Budget())
    if settings.epochs:
        steps = settings.epochs * training.epoch_steps(len(scalp), settings.batch_size)
    else:
        steps = budget.steps * settings.steps

    def update(step: int, rng: np.random.Generator) -> Losses:
        progress = step / steps
        rate = settings.learning_rate * budget.learning_rate
        if settings.decay:
            rate *= 1 - progress
        training.set_rate([generator_optimiser], rate)
        training.set_rate([critic_optimiser], CRITIC_RATE_FACTOR * rate)
        rows = training.epoch_batch(len(scalp), settings.batch_size, step, seed)
        metrics = losses(Batch(scalp[rows], depth[rows], progress), critic_optimiser, rng)
        metrics["generator_loss"] = training.descend(generator_optimiser, metrics["generator_loss"])
        return metrics

    trainer = Trainer(steps, update, [critic, generator_optimiser, critic_optimiser])
    curve = training.train(network, trainer, seed, observe=observe)
    return network, curve
