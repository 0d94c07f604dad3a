"""Train a translator on pairs of windows."""

import numpy as np
import torch

from ioecog.learning import training
from ioecog.learning.adversarial import generator_loss, update_critic
from ioecog.learning.devices import pick_device
from ioecog.learning.training import Curve, Losses, Observer, Trainer
from ioecog.signals.windows import at_most
from ioecog.studies.translation.measures import polarity
from ioecog.studies.translation.networks import PatchCritic
from ioecog.studies.translation.params import Translator
from ioecog.studies.translation.translator import DEPTH, RANGE, SCALP, Network

MOST_LEVEL_PAIRS = 300
BETAS = (0.5, 0.99)


def fit_translator(
    scalp: np.ndarray,
    depth: np.ndarray,
    settings: Translator,
    seed: int,
    observe: Observer | None = None,
) -> tuple[Network, Curve]:
    """Train on simultaneous windows (n, samples) in µV: without attention first, then with it."""
    device, objective = pick_device(settings.device), settings.objective
    with training.seeded(seed):
        network, critic = Network(settings).to(device), PatchCritic(settings).to(device)
    some = at_most(MOST_LEVEL_PAIRS, len(scalp), seed)
    network.polarity.fill_(polarity(scalp[some], depth[some]))
    for side, signals in ((SCALP, scalp), (DEPTH, depth)):
        network.levels[side] = (
            RANGE * network.encode(signals[some], side)[:, 0].mean((0, 2))[:, None]
        )
    for_generator, for_critic = (
        torch.optim.Adam(part.parameters(), betas=BETAS, foreach=True) for part in (network, critic)
    )
    per_epoch = training.epoch_steps(len(scalp), settings.batch_size)
    steps = settings.epochs * per_epoch if settings.epochs else settings.steps

    def update(step: int, rng: np.random.Generator) -> Losses:
        rate = settings.learning_rate * (1 - settings.decay * step / steps)
        training.set_rate([for_generator], rate)
        training.set_rate([for_critic], 2 * rate)
        critic.attending = step >= (1 - settings.attention_share) * steps
        rows = training.epoch_batch(len(scalp), settings.batch_size, step, seed)
        given, wanted = network.encode(scalp[rows], SCALP), network.encode(depth[rows], DEPTH)
        first = int(rng.integers(given.shape[3] - settings.frames + 1))
        given, wanted = (images[..., first : first + settings.frames] for images in (given, wanted))
        made = network(given)
        error = (made - wanted).abs().mean()
        metrics, loss = {"l1": error.detach()}, settings.l1 * error
        if objective != "none":
            real, fake = torch.cat([given, wanted], 1), torch.cat([given, made], 1)
            metrics |= update_critic(
                critic, for_critic, real, fake.detach(), settings.penalty, rng, objective
            )
            loss = loss + generator_loss(critic, fake, objective)
        return metrics | {"generator_loss": training.descend(for_generator, loss)}

    trainer = Trainer(steps, update, [critic, for_generator, for_critic])
    return network, training.train(network, trainer, seed, observe=observe)
