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
from ioecog.studies.translation.translator import (
    DEPTH,
    RANGE,
    SCALP,
    Network,
    SpectralNetwork,
    WaveformNetwork,
)

MOST_LEVEL_PAIRS = 300
BETAS = (0.5, 0.99)
# Multiples of the steps and of the learning rate. These baselines need smaller steps, and more.
BUDGETS = {"asae": (5, 0.1), "eeggan": (2, 0.2), "utsgan": (2, 0.2)}


class Batch(NamedTuple):
    scalp: np.ndarray
    depth: np.ndarray
    progress: float  # of the training, from 0 to 1


# Updates the critic, and returns metrics. `generator_loss` is still to be descended.
Loss = Callable[[Batch, Optimizer, np.random.Generator], Losses]


def _spectral(
    scalp: np.ndarray, depth: np.ndarray, settings: Translator
) -> tuple[Network, nn.Module, Loss]:
    """Train without attention first, then with it."""
    network, critic, objective = (
        SpectralNetwork(settings),
        PatchCritic(settings),
        settings.objective,
    )
    network.polarity.fill_(polarity(scalp, depth))
    for side, signals in ((SCALP, scalp), (DEPTH, depth)):
        network.levels[side] = RANGE * network.encode(signals, side)[:, 0].mean((0, 2))[:, None]

    def loss(batch: Batch, for_critic: Optimizer, rng: np.random.Generator) -> Losses:
        critic.attending = batch.progress >= 1 - settings.attention_share
        given, wanted = network.encode(batch.scalp, SCALP), network.encode(batch.depth, DEPTH)
        first = int(rng.integers(given.shape[3] - settings.frames + 1))
        given, wanted = (images[..., first : first + settings.frames] for images in (given, wanted))
        made = network(given)
        error = (made - wanted).abs().mean()
        metrics = {"error": error.detach(), "generator_loss": settings.l1 * error}
        if objective != "none":
            real, fake = torch.cat([given, wanted], 1), torch.cat([given, made], 1)
            metrics |= update_critic(
                critic, for_critic, real, fake.detach(), settings.penalty, rng, objective
            )
            metrics["generator_loss"] += generator_loss(critic, fake, objective)
        return metrics

    return network, critic, loss


def _waveform(
    scalp: np.ndarray, depth: np.ndarray, settings: Translator
) -> tuple[Network, nn.Module, Loss]:
    network, critics = WaveformNetwork(settings), waveforms.critics(settings.model, settings.width)
    network.scales.copy_(torch.tensor([scalp.std(), depth.std()]))

    def loss(batch: Batch, for_critic: Optimizer, rng: np.random.Generator) -> Losses:
        given, wanted = (
            training.tensor(own, network)[:, None] / scale
            for own, scale in zip(batch[:2], network.scales, strict=True)
        )
        made = network.generator(given)
        error = (made[-1] - wanted).square().mean()
        metrics = {"error": error.detach(), "generator_loss": 0 * error if critics else error}
        real = [waveforms.magnitudes(wanted), wanted] if len(made) > 1 else [wanted]
        for critic, theirs, own in zip(critics, real, made, strict=False):
            metrics |= update_critic(
                critic, for_critic, theirs, own.detach(), settings.penalty, rng
            )
            metrics["generator_loss"] = metrics["generator_loss"] + generator_loss(critic, own)
        return metrics

    return network, critics, loss


def fit_translator(
    scalp: np.ndarray,
    depth: np.ndarray,
    settings: Translator,
    seed: int,
    observe: Observer | None = None,
) -> tuple[Network, Curve]:
    """Train on simultaneous windows (n, samples) in µV."""
    some, device = at_most(MOST_LEVEL_PAIRS, len(scalp), seed), pick_device(settings.device)
    build = _spectral if settings.model == E2SGAN else _waveform
    with training.seeded(seed):
        network, critic, loss = build(scalp[some], depth[some], settings)
    for_generator, for_critic = (
        torch.optim.Adam([{"params": part.to(device).parameters()}], betas=BETAS, foreach=True)
        for part in (network, critic)
    )
    size, (longer, slower) = settings.batch_size, BUDGETS.get(settings.model, (1, 1))
    steps = (
        settings.epochs * training.epoch_steps(len(scalp), size)
        if settings.epochs
        else longer * settings.steps
    )

    def update(step: int, rng: np.random.Generator) -> Losses:
        rate = settings.learning_rate * slower * (1 - settings.decay * step / steps)
        training.set_rate([for_generator], rate)
        training.set_rate([for_critic], 2 * rate)
        rows = training.epoch_batch(len(scalp), size, step, seed)
        metrics = loss(Batch(scalp[rows], depth[rows], step / steps), for_critic, rng)
        return metrics | {
            "generator_loss": training.descend(for_generator, metrics["generator_loss"])
        }

    trainer = Trainer(steps, update, [critic, for_generator, for_critic])
    return network, training.train(network, trainer, seed, observe=observe)
