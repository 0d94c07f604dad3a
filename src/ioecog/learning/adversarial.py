"""One update of a GAN, under any of three objectives."""

from collections.abc import Callable
from typing import Literal, cast

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import softplus
from torch.optim import Optimizer

from ioecog.learning.devices import send
from ioecog.learning.training import Losses, descend

Critic = Callable[[Tensor], Tensor]
# The critic gives a score, a logit, or for Cramér a vector.
Objective = Literal["wgan_gp", "vanilla", "cramer"]


def gradient_penalty(
    critic: Critic, real: Tensor, fake: Tensor, rng: np.random.Generator
) -> Tensor:
    """Return the mean of (|gradient| - 1)² at random points between real and fake rows.

    A critic of patches gives several scores per row, of which the mean counts.
    """
    one_per_row = (len(real),) + (1,) * (real.ndim - 1)
    fake_share = send(rng.random(one_per_row, dtype="f4"), real.device)
    between = torch.lerp(real, fake, fake_share).requires_grad_()
    scores = critic(between).reshape(len(real), -1).mean(1)
    (gradient,) = torch.autograd.grad(scores.sum(), between, create_graph=True)
    return (gradient.flatten(1).norm(dim=1) - 1).square().mean()


def _cramer_score(critic: Critic, other_fakes: Tensor) -> Critic:
    """Return the score whose gap is the energy distance between embeddings (Bellemare 2017)."""
    anchors = critic(other_fakes)

    def score(rows: Tensor) -> Tensor:
        embedded = critic(rows)
        return (embedded - anchors).norm(dim=1) - embedded.norm(dim=1)

    return score


def update_critic(
    critic: Critic,
    optimiser: Optimizer,
    real: Tensor,
    fake: Tensor,
    penalty: float,
    rng: np.random.Generator,
    objective: Objective = "wgan_gp",
) -> Losses:
    if objective == "vanilla":
        loss = softplus(-critic(real)).mean() + softplus(critic(fake)).mean()
        return {"critic_loss": descend(optimiser, loss)}
    if objective == "cramer":
        critic = _cramer_score(critic, fake.roll(1, 0))  # each row meets an independent one
    distance = critic(real).mean() - critic(fake).mean()
    loss = penalty * gradient_penalty(critic, real, fake, rng) - distance
    return {"critic_loss": descend(optimiser, loss), "wasserstein": distance.detach()}


def generator_loss(
    critic: Critic, fake: Tensor, objective: Objective = "wgan_gp", real: Tensor | None = None
) -> Tensor:
    """Return what the generator lowers. Only Cramér's objective needs real rows."""
    if objective == "vanilla":
        return softplus(-critic(fake)).mean()
    if objective == "cramer":
        embedded_fake = critic(fake)
        embedded_real = critic(cast(Tensor, real))
        attraction = 2 * (embedded_real - embedded_fake).norm(dim=1).mean()
        repulsion = (embedded_fake - embedded_fake.roll(1, 0)).norm(dim=1).mean()
        return attraction - repulsion
    return -critic(fake).mean()


def update_generator(
    critic: Critic,
    optimiser: Optimizer,
    fake: Tensor,
    objective: Objective = "wgan_gp",
    real: Tensor | None = None,
) -> Losses:
    return {"generator_loss": descend(optimiser, generator_loss(critic, fake, objective, real))}
