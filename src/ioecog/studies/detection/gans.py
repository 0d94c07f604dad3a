"""Four GANs on feature vectors. They share their networks, and differ in objective and input."""

import copy
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from ioecog.learning import training
from ioecog.learning.adversarial import Objective, update_critic, update_generator
from ioecog.learning.devices import pick_device, send
from ioecog.learning.labelled import Labelled
from ioecog.learning.training import Curve, Losses, Trainer, tensor
from ioecog.studies.detection.params import Gan, GanName

OBJECTIVES: dict[str, Objective] = {
    "vanilla": "vanilla",
    "conditional": "vanilla",
    "cramer": "cramer",
    "wgan_gp": "wgan_gp",
}
CRAMER_EMBEDDING = 32
BETAS = (0.5, 0.9)

Sampler = Callable[[int], np.ndarray]


def _perceptron(inputs: int, width: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, width),
        nn.LeakyReLU(0.2),
        nn.Linear(width, width),
        nn.LeakyReLU(0.2),
        nn.Linear(width, outputs),
    )


def fit_gan(
    name: GanName, examples: Labelled, wanted: int, settings: Gan, seed: int
) -> tuple[Sampler, Curve]:
    """Return a sampler of the wanted class. Only the conditional GAN sees the other one."""
    objective, conditional = OBJECTIVES[name], name == "conditional"
    own = examples if conditional else examples.take(examples.classes == wanted)
    size, rarity = own.features.shape[1], 1 / np.bincount(own.classes)[own.classes]
    centre, device = own.features.mean(0), pick_device(settings.device)
    with training.seeded(seed):
        generator = _perceptron(settings.latent + 1, settings.width, size).to(device)
        critic = _perceptron(
            size + 1, settings.width, CRAMER_EMBEDDING if name == "cramer" else 1
        ).to(device)
    average = copy.deepcopy(generator)  # the two networks circle their target; the mean lies on it
    for_generator, for_critic = optimisers = [
        torch.optim.Adam(network.parameters(), betas=BETAS, fused=True)
        for network in (generator, critic)
    ]
    # The class is a last column, which is constant where there is one class.
    signs = 2.0 * own.classes[:, None] - 1
    rows = tensor(np.hstack([own.features - centre, signs]), generator)

    def draw(rng: np.random.Generator) -> tuple[Tensor, Tensor]:
        chosen = rng.choice(len(rows), settings.batch_size, p=rarity / rarity.sum())
        real = rows[send(chosen, device)]
        noise = tensor(rng.standard_normal((len(real), settings.latent), "f4"), generator)
        return real, torch.cat([generator(torch.cat([noise, real[:, -1:]], 1)), real[:, -1:]], 1)

    def update(step: int, rng: np.random.Generator) -> Losses:
        training.set_rate(optimisers, settings.learning_rate * (1 - step / settings.steps))
        for _ in range(1 if objective == "vanilla" else settings.critic_steps):
            with torch.no_grad():
                real, fake = draw(rng)
            metrics = update_critic(
                critic, for_critic, real, fake, settings.penalty, rng, objective
            )
        real, fake = draw(rng)
        metrics |= update_generator(critic, for_generator, fake, objective, real)
        training.follow(average, generator, step)
        return metrics

    curve = training.train(
        average, Trainer(settings.steps, update, [generator, critic, *optimisers]), seed
    )

    def sample(count: int) -> np.ndarray:
        noise = np.random.default_rng(seed).standard_normal((count, settings.latent))
        return centre + training.apply(average, np.c_[noise, np.full(count, 2.0 * wanted - 1)])

    return sample, curve
