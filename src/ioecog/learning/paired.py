"""A GAN whose critic compares a real row with a generated one of the same condition.

Rows of different conditions differ far more than real and generated ones do. The difference
within a pair is free of that, and whitening it lets a faint, consistent fault count.
"""

import copy
import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor, nn

from ioecog.learning.devices import device_map
from ioecog.learning.muon import muon_and_adam
from ioecog.learning.training import Losses, Trainer, follow, set_rate

EMBEDDING_SIZE = 32  # of the condition
LOGIT_SCALE = 0.5
OUTLIER_DEVIATIONS = 4.0  # the score softly limits a difference to this
CLIPPED_DEVIATIONS = 6  # the statistics take in no larger difference
VARIANCE_STEPS = 100  # that the differences' variances are averaged over
RECENT_ROWS = 3072  # of differences, whose correlations the whitening undoes
FIRST_WHITENING_STEP = 50
WHITEN_EVERY_STEPS = 200
SHRINKAGE = 0.3  # of the correlations towards none, before they are inverted
# The share of its projection that the critic loses per step. Without it, the critic goes on
# pressing a fault that is mended, and training swings.
FORGETTING = 0.02
SUMMARY_WEIGHT = 0.5  # in the generator's loss, of the gap between real and generated summaries
BATCH_PARTS = 2  # each on a core of its own
CRITIC_RATE = 2e-3
MOMENTUM = 0.5
WARM_UP_STEPS = 30
MAX_GRADIENT_NORM = 1.0
# The weights' average is so many times shorter than `follow`'s usual one, which weakens bursts.
AVERAGE_SHORTENING = 5

# Returns the critic's features of a batch, and a summary of it. The summary depends on the
# conditions and not on chance, so a generated row should match its real one there.
Describe = Callable[[Tensor], tuple[Tensor, Tensor]]


class PairedScore(nn.Module):
    """The critic's last layer: it scores the difference between the features of a pair."""

    variances: Tensor
    recent: Tensor  # differences, of which new ones overwrite the oldest
    whitener: Tensor

    def __init__(self, features: int, conditions: int) -> None:
        super().__init__()
        self.embed = nn.Sequential(
            nn.Linear(conditions, 2 * EMBEDDING_SIZE),
            nn.SiLU(),
            nn.Linear(2 * EMBEDDING_SIZE, EMBEDDING_SIZE),
        )
        # The first column counts under every condition, and the embedding weighs the others.
        self.projection = nn.Parameter(torch.zeros(features, 1 + EMBEDDING_SIZE))
        self.register_buffer("variances", torch.ones(features))
        self.register_buffer("recent", torch.zeros(RECENT_ROWS, features))
        self.register_buffer("whitener", torch.eye(features))

    def _deviations(self) -> Tensor:
        return (self.variances + 1e-10).sqrt()

    def forward(self, differences: Tensor, condition: Tensor) -> Tensor:
        """Return the logit (n,) that the first of each pair is the real one."""
        scaled = differences / self._deviations()
        limited = scaled * (1 + (scaled / OUTLIER_DEVIATIONS).square()).rsqrt()
        scores = limited @ self.whitener @ self.projection
        embedded = nn.functional.normalize(self.embed(condition), dim=1)
        return LOGIT_SCALE * (scores[:, 0] + (scores[:, 1:] * embedded).sum(1))

    def _update_whitener(self) -> None:
        norms = self.recent.norm(dim=0) + 1e-10
        correlation = self.recent.T @ self.recent / norms.outer(norms)
        if not correlation.isfinite().all():  # training has diverged, which its loss will show
            return
        eigenvalues, eigenvectors = torch.linalg.eigh(correlation.cpu())  # not every GPU has it
        gains = ((1 - SHRINKAGE) * eigenvalues.clamp(min=0) + SHRINKAGE).rsqrt()
        self.whitener.copy_((eigenvectors * gains) @ eigenvectors.T)

    @torch.no_grad()
    def observe(self, differences: Tensor, step: int) -> None:
        """Learn how differences vary, and forget a little. Call it once a step."""
        if step > 0:
            limit = CLIPPED_DEVIATIONS * self._deviations()
            differences = differences.clamp(-limit, limit)
        self.variances.lerp_(differences.square().mean(0), 1 / min(step + 1, VARIANCE_STEPS))
        kept = differences[:RECENT_ROWS]
        first = step % (RECENT_ROWS // len(kept)) * len(kept)
        self.recent[first : first + len(kept)] = kept
        self.projection.mul_(1 - FORGETTING)
        if step % WHITEN_EVERY_STEPS == FIRST_WHITENING_STEP:
            self._update_whitener()


class Pairs(NamedTuple):
    real: Tensor
    generated: Tensor  # a generated row for each real one, with the graph of its generator
    condition: Tensor  # a row for each row of features
    describe: Describe
    penalty: Tensor  # added to the generator's loss


class Budget(Protocol):
    @property
    def steps(self) -> int: ...
    @property
    def batch_size(self) -> int: ...
    @property
    def learning_rate(self) -> float: ...


class _Pass(NamedTuple):
    """What a pass forwards and backwards over a part of a batch gives."""

    gradients: list[Tensor]  # of the generator's weights, and then of the critic's
    differences: Tensor
    critic_loss: Tensor


def _run_pass(
    pairs: Pairs,
    score: PairedScore,
    generator_weights: list[nn.Parameter],
    critic_weights: list[nn.Parameter],
) -> _Pass:
    real_features, real_summary = pairs.describe(pairs.real)
    fake_features, fake_summary = pairs.describe(pairs.generated)
    differences = real_features - fake_features
    critic_loss = nn.functional.softplus(-score(differences, pairs.condition)).mean()
    summary_loss = nn.functional.smooth_l1_loss(fake_summary, real_summary)
    generator_penalty = SUMMARY_WEIGHT * summary_loss + pairs.penalty
    # The generator raises what the critic lowers, so one pass back serves both.
    objective = critic_loss - generator_penalty
    gradients = torch.autograd.grad(objective, [*generator_weights, *critic_weights])
    generator_gradients = [-gradient for gradient in gradients[: len(generator_weights)]]
    critic_gradients = gradients[len(generator_weights) :]
    return _Pass(
        [*generator_gradients, *critic_gradients], differences.detach(), critic_loss.detach()
    )


def _set_gradients(weights: list[nn.Parameter], passes: list[_Pass]) -> None:
    """Give each weight the sum of its gradients over the parts of a batch."""
    for index, weight in enumerate(weights):
        first, *others = (part.gradients[index] for part in passes)
        weight.grad = sum(others, start=first)


def paired_trainer(
    average: nn.Module,
    features: nn.Module,
    score: PairedScore,
    draw: Callable[[nn.Module, int, np.random.Generator], Pairs],
    budget: Budget,
) -> Trainer:
    """Train a copy of a generator under the relativistic loss. `average` follows that copy.

    `features` and `score` make up the critic. `draw` takes the copy and a number of rows.
    """
    generator = copy.deepcopy(average).train()
    device = next(generator.parameters()).device
    critic = nn.ModuleList([features, score]).to(device)
    generator_optimisers = muon_and_adam(generator, MOMENTUM)
    critic_optimisers = muon_and_adam(critic, MOMENTUM)
    optimisers = [*generator_optimisers, *critic_optimisers]
    generator_weights = list(generator.parameters())
    critic_weights = list(critic.parameters())

    def run_part(rng: np.random.Generator) -> _Pass:
        pairs = draw(generator, math.ceil(budget.batch_size / BATCH_PARTS), rng)
        return _run_pass(pairs, score, generator_weights, critic_weights)

    def update(step: int, rng: np.random.Generator) -> Losses:
        warm_up = (step + 1) / WARM_UP_STEPS
        decay = 1 - step / budget.steps
        set_rate(generator_optimisers, budget.learning_rate * min(warm_up, decay))
        # The critic sits out the first step, which finds the scale of the differences.
        set_rate(critic_optimisers, CRITIC_RATE if step > 0 else 0.0)

        passes = device_map(run_part, rng.spawn(BATCH_PARTS), device)
        _set_gradients([*generator_weights, *critic_weights], passes)
        nn.utils.clip_grad_norm_(generator_weights, MAX_GRADIENT_NORM)
        nn.utils.clip_grad_norm_(critic_weights, MAX_GRADIENT_NORM)
        for optimiser in optimisers:
            optimiser.step()

        score.observe(torch.cat([part.differences for part in passes]), step)
        follow(average, generator, step // AVERAGE_SHORTENING)
        return {"critic_loss": torch.stack([part.critic_loss for part in passes]).mean()}

    return Trainer(budget.steps, update, [generator, critic, *optimisers])
