"""Four GANs on feature vectors. They share their networks, and differ in objective and input.

Both networks get the class as a last column of -1 or 1, which only the conditional GAN sees vary.
"""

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
ADAM_BETAS = (0.5, 0.9)

Sampler = Callable[[int], np.ndarray]  # from a count to so many rows of features


def _perceptron(inputs: int, width: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, width),
        nn.LeakyReLU(0.2),
        nn.Linear(width, width),
        nn.LeakyReLU(0.2),
        nn.Linear(width, outputs),
    )


def _with_class(rows: np.ndarray, classes: np.ndarray) -> np.ndarray:
    return np.column_stack([rows, 2.0 * classes - 1])


def _train(
    examples: Labelled, objective: Objective, settings: Gan, seed: int
) -> tuple[nn.Module, Curve]:
    """Return the running average of the generator's weights, and the curve.

    A GAN's two networks circle their target, and the average lies nearer to it.
    """
    device = pick_device(settings.device)
    feature_count = examples.features.shape[1]
    critic_outputs = CRAMER_EMBEDDING if objective == "cramer" else 1
    with training.seeded(seed):
        generator = _perceptron(settings.latent + 1, settings.width, feature_count).to(device)
        critic = _perceptron(feature_count + 1, settings.width, critic_outputs).to(device)
    average = copy.deepcopy(generator)
    generator_optimiser = torch.optim.Adam(generator.parameters(), betas=ADAM_BETAS, fused=True)
    critic_optimiser = torch.optim.Adam(critic.parameters(), betas=ADAM_BETAS, fused=True)
    optimisers = [generator_optimiser, critic_optimiser]
    critic_steps = 1 if objective == "vanilla" else settings.critic_steps

    rows = tensor(_with_class(examples.features, examples.classes), generator)
    rarity = 1 / np.bincount(examples.classes)[examples.classes]
    draw_chances = rarity / rarity.sum()  # every class is drawn equally often

    def real_and_fake(rng: np.random.Generator) -> tuple[Tensor, Tensor]:
        batch = rng.choice(len(rows), settings.batch_size, p=draw_chances)
        real = rows[send(batch, device)]
        class_column = real[:, -1:]
        latent = tensor(rng.standard_normal((len(real), settings.latent), "f4"), generator)
        fake = generator(torch.cat([latent, class_column], 1))
        return real, torch.cat([fake, class_column], 1)

    def update(step: int, rng: np.random.Generator) -> Losses:
        training.set_rate(optimisers, settings.learning_rate * (1 - step / settings.steps))
        for _ in range(critic_steps):
            with torch.no_grad():
                real, fake = real_and_fake(rng)
            losses = update_critic(
                critic, critic_optimiser, real, fake, settings.penalty, rng, objective=objective
            )
        real, fake = real_and_fake(rng)
        losses |= update_generator(critic, generator_optimiser, fake, objective, real=real)
        training.follow(average, generator, step)
        return losses

    trainer = Trainer(settings.steps, update, [generator, critic, *optimisers])
    return average, training.train(average, trainer, seed)


def fit_gan(
    name: GanName, examples: Labelled, wanted_class: int, settings: Gan, seed: int
) -> tuple[Sampler, Curve]:
    """Return a sampler of the wanted class. Only the conditional GAN sees the other one."""
    if name != "conditional":
        examples = examples.take(examples.classes == wanted_class)
    centre = examples.features.mean(0)
    centred = Labelled(examples.features - centre, examples.classes)
    generator, curve = _train(centred, OBJECTIVES[name], settings, seed)

    def sample(count: int) -> np.ndarray:
        latent = np.random.default_rng(seed).standard_normal((count, settings.latent))
        return centre + training.apply(generator, _with_class(latent, np.full(count, wanted_class)))

    return sample, curve
