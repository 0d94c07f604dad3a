"""A GAN whose critic compares a real row with a generated one of the same condition.

Rows of different conditions differ far more than real and generated ones do. The difference
within a pair is free of that, and whitening it lets a faint, consistent fault count.
"""

import copy
from collections.abc import Callable
from itertools import chain
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor, nn

from ioecog.learning.devices import device_map
from ioecog.learning.muon import muon_and_adam
from ioecog.learning.training import Losses, Trainer, follow, set_rate

RANK = 32  # of what the score makes of the condition
SCALE, OUTLIER = 0.5, 4.0
MEMORY = 100  # steps that the differences' covariance is averaged over
WHITEN_EVERY, SHRINKAGE = 50, 0.3
# Per step. Without it, the critic goes on pressing a fault that is mended, and training swings.
FORGETTING = 0.02
MATCHING = 0.5  # the weight of the summaries
PARTS = 2  # of a batch, each on a core of its own
CRITIC_RATE, MOMENTUM, WARM_UP_STEPS = 2e-3, 0.5, 30
AVERAGE_SHORTER = 5  # than `follow`'s. A long average makes bursts weaker.

# Gives the critic's features of a batch, and a summary that its conditions fix.
Describe = Callable[[Tensor], tuple[Tensor, Tensor]]


class PairedScore(nn.Module):
    covariance: Tensor
    whitener: Tensor

    def __init__(self, features: int, conditions: int) -> None:
        super().__init__()
        self.embed = nn.Sequential(
            nn.Linear(conditions, 2 * RANK), nn.SiLU(), nn.Linear(2 * RANK, RANK)
        )
        self.projection = nn.Parameter(torch.zeros(features, 1 + RANK))
        self.register_buffer("covariance", torch.eye(features))
        self.register_buffer("whitener", torch.eye(features))

    def _spread(self) -> Tensor:
        return (self.covariance.diagonal() + 1e-10).sqrt()

    def forward(self, differences: Tensor, condition: Tensor) -> Tensor:
        """Return the logit (n,) that the first of each pair is the real one."""
        scaled = differences / self._spread()
        scaled = scaled * (1 + (scaled / OUTLIER).square()).rsqrt()  # tames outliers
        scores = scaled @ self.whitener @ self.projection
        embedded = nn.functional.normalize(self.embed(condition), dim=1)
        return SCALE * (scores[:, 0] + (scores[:, 1:] * embedded).sum(1))

    @torch.no_grad()
    def observe(self, differences: Tensor, step: int) -> None:
        """Learn how differences vary, and forget a little. Call it once a step."""
        if step:
            differences = differences.clamp(-6 * self._spread(), 6 * self._spread())
        share = 1 / min(step + 1, MEMORY)
        self.covariance.addmm_(
            differences.T, differences, beta=1 - share, alpha=share / len(differences)
        )
        self.projection.mul_(1 - FORGETTING)
        if (step + 1) % WHITEN_EVERY == 0 and self.covariance.isfinite().all():
            correlation = self.covariance / self._spread().outer(self._spread())
            values, vectors = torch.linalg.eigh(correlation.cpu())  # not every GPU has it
            gains = ((1 - SHRINKAGE) * values.clamp(min=0) + SHRINKAGE).rsqrt()
            self.whitener.copy_((vectors * gains) @ vectors.T)


class Pairs(NamedTuple):
    real: Tensor
    made: Tensor  # with the graph of its generator
    condition: Tensor  # a row for each row of features
    describe: Describe
    penalty: Tensor  # of the generator's own


class Budget(Protocol):
    @property
    def steps(self) -> int: ...
    @property
    def batch_size(self) -> int: ...
    @property
    def learning_rate(self) -> float: ...


def _gradients(
    pairs: Pairs, score: PairedScore, live: list[nn.Parameter], critic: list[nn.Parameter]
) -> tuple[list[Tensor], Tensor, Tensor]:
    """Return the generator's and then the critic's gradients, the differences and the loss."""
    (real, wanted), (made, found) = pairs.describe(pairs.real), pairs.describe(pairs.made)
    loss = nn.functional.softplus(-score(real - made, pairs.condition)).mean()
    own = MATCHING * nn.functional.smooth_l1_loss(found, wanted) + pairs.penalty
    # The generator raises what the critic lowers, so one pass back serves both.
    gradients = torch.autograd.grad(loss - own, [*live, *critic])
    signed = [*(-gradient for gradient in gradients[: len(live)]), *gradients[len(live) :]]
    return signed, (real - made).detach(), loss.detach()


def paired_trainer(
    average: nn.Module,
    features: nn.Module,
    score: PairedScore,
    draw: Callable[[nn.Module, int, np.random.Generator], Pairs],
    budget: Budget,
) -> Trainer:
    """Train a copy of a generator under the relativistic loss. `average` follows that copy."""
    live = copy.deepcopy(average).train()
    device = next(live.parameters()).device
    critic = nn.ModuleList([features, score]).to(device)
    for_live, for_critic = (muon_and_adam(network, MOMENTUM) for network in (live, critic))
    weights = [list(network.parameters()) for network in (live, critic)]

    def part(rng: np.random.Generator) -> tuple[list[Tensor], Tensor, Tensor]:
        return _gradients(draw(live, -(-budget.batch_size // PARTS), rng), score, *weights)

    def update(step: int, rng: np.random.Generator) -> Losses:
        falling = 1 - step / budget.steps
        set_rate(for_live, budget.learning_rate * min((step + 1) / WARM_UP_STEPS, falling))
        set_rate(for_critic, CRITIC_RATE * (step > 0))  # the first step only finds the scale
        parts = device_map(part, rng.spawn(PARTS), device)
        gradients, differences, losses = zip(*parts, strict=True)
        for weight, first, *others in zip(chain(*weights), *gradients, strict=True):
            weight.grad = sum(others, first)
        for own in weights:
            nn.utils.clip_grad_norm_(own, 1.0)
        for optimiser in (*for_live, *for_critic):
            optimiser.step()
        score.observe(torch.cat(differences), step)
        follow(average, live, step // AVERAGE_SHORTER)
        return {"critic_loss": torch.stack(losses).mean()}

    return Trainer(budget.steps, update, [live, critic, *for_live, *for_critic])
