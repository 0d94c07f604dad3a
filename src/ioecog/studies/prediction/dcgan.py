"""The 2-D DCGAN, on images (n, height, width) in [-1, 1]."""

import copy
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim.swa_utils import update_bn

from ioecog.learning import training
from ioecog.learning.adversarial import update_critic, update_generator
from ioecog.learning.devices import pick_device
from ioecog.learning.training import Curve, Losses, Trainer, tensor
from ioecog.studies.prediction.params import Gan

STATISTICS_BATCH = 128
ROW_UNITS = 64
SCALE, LEAST_SD = 0.25, 0.01  # the SD of a fold's images, and of a row that counts as flat


def _perceptron(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, ROW_UNITS), nn.LeakyReLU(0.2), nn.Linear(ROW_UNITS, outputs)
    )


class ImageGenerator(nn.Module):
    def __init__(self, shape: tuple[int, ...], settings: Gan) -> None:
        super().__init__()
        widths, self.shape = settings.generator_widths, shape
        start = (widths[0], *(-(-side // 2 ** len(widths)) for side in shape))
        layers: list[nn.Module] = [
            nn.Linear(settings.latent, int(np.prod(start))),
            nn.Unflatten(1, start),
        ]
        for inputs, outputs in pairwise([*widths, 1]):
            layers += [
                nn.BatchNorm2d(inputs),
                nn.ReLU(),
                nn.ConvTranspose2d(inputs, outputs, 5, 2, 2, 1),
            ]
        self.layers = nn.Sequential(*layers)
        # Convolutions treat all rows alike, though each is a band with a level of its own.
        self.rows = _perceptron(settings.latent, 2 * shape[0])

    def forward(self, latent: Tensor) -> Tensor:
        texture = self.layers(latent)[:, 0, : self.shape[0], : self.shape[1]]
        level, gain = self.rows(latent)[..., None].chunk(2, 1)
        return torch.tanh(SCALE * (level + gain.exp() * texture))


class Discriminator(nn.Module):
    def __init__(self, shape: tuple[int, ...], widths: list[int]) -> None:
        super().__init__()
        layers: list[nn.Module] = [nn.Unflatten(1, (1, -1))]
        for inputs, outputs in pairwise([1, *widths]):
            # A batch's statistics also give away a generator that repeats one image.
            norm = nn.BatchNorm2d(outputs) if len(layers) > 1 else nn.Identity()
            layers += [nn.Conv2d(inputs, outputs, 5, 2, 2), norm, nn.LeakyReLU(0.2)]
        cells = int(np.prod([-(-side // 2 ** len(widths)) for side in shape]))
        self.layers = nn.Sequential(*layers, nn.Flatten(), nn.Linear(widths[-1] * cells, 1))
        self.rows = _perceptron(2 * shape[0], 1)

    def forward(self, images: Tensor) -> Tensor:
        """Return two logits (n, 2). Batch norm hides the rows' means and SDs from the first."""
        spread = ((images.var(2) + LEAST_SD**2).sqrt() / SCALE).log()
        moments = torch.cat([images.mean(2) / SCALE, spread], 1)
        return torch.cat([self.layers(images), self.rows(moments)], 1)


class StoppingRule(nn.Module):
    """Stop once the discriminator's loss has been the larger for `patience` batches in a row."""

    streak: Tensor
    met: Tensor

    def __init__(self, settings: Gan) -> None:
        super().__init__()
        self.settings = settings
        self.register_buffer("streak", torch.tensor(0))
        self.register_buffer("met", torch.tensor(False))

    def note(self, step: int, losses: Losses) -> Losses:
        self.streak = (self.streak + 1) * (losses["critic_loss"] > losses["generator_loss"])
        if step + 1 >= self.settings.least_steps:
            self.met |= self.streak >= self.settings.patience
        return losses

    def forward(self) -> bool:
        return bool(self.met)


def _shifted(images: Tensor, rng: np.random.Generator) -> Tensor:
    """Rotate each image in time. Where a window starts is arbitrary, so few images become many."""
    shifts = rng.integers(images.shape[2], size=len(images)).tolist()
    return torch.stack([image.roll(shift, 1) for image, shift in zip(images, shifts, strict=True)])


def _fit(images: np.ndarray, settings: Gan, seed: int) -> tuple[ImageGenerator, Curve]:
    device, rule = pick_device(settings.device), StoppingRule(settings)
    with training.seeded(seed):
        generator = ImageGenerator(images.shape[1:], settings).to(device)
        critic = Discriminator(images.shape[1:], settings.discriminator_widths).to(device)
    average = copy.deepcopy(generator)
    for_generator, for_critic = optimisers = [
        torch.optim.Adam(network.parameters(), settings.learning_rate, (0.5, 0.999), fused=True)
        for network in (generator, critic)
    ]

    def update(step: int, rng: np.random.Generator) -> Losses:
        real = tensor(images[rng.integers(len(images), size=settings.batch_size)], generator)
        fake = generator(tensor(rng.standard_normal((len(real), settings.latent)), generator))
        real, fake = _shifted(real, rng), _shifted(fake, rng)
        metrics = update_critic(critic, for_critic, real, fake.detach(), 0, rng, "vanilla")
        metrics |= update_generator(critic, for_generator, fake, "vanilla")
        training.follow(average, generator, step)
        return rule.note(step, metrics)

    per_epoch = training.epoch_steps(len(images), settings.batch_size)
    steps = settings.epochs * per_epoch if settings.epochs else settings.steps
    trainer = Trainer(steps, update, [generator, critic, rule.to(device), *optimisers], rule)
    return average, training.train(average, trainer, seed)


def synthesise(
    images: np.ndarray, count: int, settings: Gan, seed: int
) -> tuple[np.ndarray, Curve]:
    """Train on images of one class, and return so many new ones."""
    generator, curve = _fit(images, settings, seed)
    rng = np.random.default_rng(seed)
    latent = rng.standard_normal((max(count, STATISTICS_BATCH), settings.latent))
    update_bn([tensor(latent[:STATISTICS_BATCH], generator)], generator)  # of the averaged weights
    made = _shifted(torch.from_numpy(training.apply(generator, latent, settings.batch_size)), rng)
    return made.numpy()[:count], curve
