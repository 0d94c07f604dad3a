"""The 2-D DCGAN, on images (n, height, width) in [-1, 1].

One patient's few images would make the paper's network draw a single picture. So here images are
rotated in time, the discriminator has batch norm, and the generator's weights are averaged. Each
network also has a small second head, for the rows' means and SDs. Batch norm hides those from the
discriminator, so its head judges them, and the generator's head sets them.

The generator's batch statistics are measured anew after training. Both networks are narrower than
the paper's, unless the preset is `thesis`.
"""

import copy
import math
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

STATISTICS_BATCH = 128  # images from which batch norm's statistics are taken
ROW_UNITS = 64
IMAGE_SD = 0.25  # of a fold's scaled images
LEAST_SD = 0.01  # of a row; below it, the row counts as flat
ADAM_BETAS = (0.5, 0.999)


def _perceptron(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(
        nn.Linear(inputs, ROW_UNITS), nn.LeakyReLU(0.2), nn.Linear(ROW_UNITS, outputs)
    )


def _halved(shape: tuple[int, ...], times: int) -> list[int]:
    return [math.ceil(side / 2**times) for side in shape]


class ImageGenerator(nn.Module):
    def __init__(self, shape: tuple[int, ...], settings: Gan) -> None:
        super().__init__()
        self.shape = shape
        widths = settings.generator_widths
        first_shape = (widths[0], *_halved(shape, len(widths)))
        layers: list[nn.Module] = [
            nn.Linear(settings.latent, math.prod(first_shape)),
            nn.Unflatten(1, first_shape),
        ]
        for inputs, outputs in pairwise([*widths, 1]):
            layers += [
                nn.BatchNorm2d(inputs),
                nn.ReLU(),
                nn.ConvTranspose2d(inputs, outputs, 5, stride=2, padding=2, output_padding=1),
            ]
        self.layers = nn.Sequential(*layers)
        # Convolutions treat all rows alike, though each is a band with a level of its own.
        self.rows = _perceptron(settings.latent, 2 * shape[0])

    def forward(self, latent: Tensor) -> Tensor:
        height, width = self.shape
        texture = self.layers(latent)[:, 0, :height, :width]
        level, log_gain = self.rows(latent)[..., None].chunk(2, 1)
        return torch.tanh(IMAGE_SD * (level + log_gain.exp() * texture))


class Discriminator(nn.Module):
    def __init__(self, shape: tuple[int, ...], widths: list[int]) -> None:
        super().__init__()
        layers: list[nn.Module] = [nn.Unflatten(1, (1, -1))]
        for depth, (inputs, outputs) in enumerate(pairwise([1, *widths])):
            convolution = nn.Conv2d(inputs, outputs, 5, stride=2, padding=2)
            # A batch's statistics also give away a generator that repeats one image.
            norm = nn.BatchNorm2d(outputs) if depth > 0 else nn.Identity()
            layers += [convolution, norm, nn.LeakyReLU(0.2)]
        cells = math.prod(_halved(shape, len(widths)))
        self.layers = nn.Sequential(*layers, nn.Flatten(), nn.Linear(widths[-1] * cells, 1))
        self.rows = _perceptron(2 * shape[0], 1)

    def forward(self, images: Tensor) -> Tensor:
        """Return two logits (n, 2): of the texture, and of the rows' means and SDs.

        Batch norm hides the latter from the convolutions.
        """
        row_sds = (images.var(2) + LEAST_SD**2).sqrt()
        log_sds = (row_sds / IMAGE_SD).log()
        moments = torch.cat([images.mean(2) / IMAGE_SD, log_sds], 1)
        return torch.cat([self.layers(images), self.rows(moments)], 1)


class StoppingRule(nn.Module):
    """Stop once the discriminator's loss has been the larger for `patience` batches in a row.

    It is a module so that checkpoints hold its state, which stays on the device.
    """

    streak: Tensor
    met: Tensor

    def __init__(self, settings: Gan) -> None:
        super().__init__()
        self.settings = settings
        self.register_buffer("streak", torch.tensor(0))
        self.register_buffer("met", torch.tensor(False))

    def note(self, step: int, losses: Losses) -> None:
        is_behind = torch.as_tensor(losses["critic_loss"] > losses["generator_loss"])
        self.streak = torch.where(is_behind, self.streak + 1, 0)
        if step + 1 >= self.settings.least_steps:
            self.met |= self.streak >= self.settings.patience

    def forward(self) -> bool:
        return bool(self.met)


def _shifted(images: Tensor, rng: np.random.Generator) -> Tensor:
    """Rotate each image in time. Where a window starts is arbitrary, so few images become many."""
    shifts = rng.integers(images.shape[2], size=len(images)).tolist()
    return torch.stack([image.roll(shift, 1) for image, shift in zip(images, shifts, strict=True)])


def _adam(network: nn.Module, settings: Gan) -> torch.optim.Adam:
    return torch.optim.Adam(network.parameters(), settings.learning_rate, ADAM_BETAS, fused=True)


def _fit(images: np.ndarray, settings: Gan, seed: int) -> tuple[ImageGenerator, Curve]:
    """Return the running average of the generator's weights, and the curve."""
    device = pick_device(settings.device)
    with training.seeded(seed):
        generator = ImageGenerator(images.shape[1:], settings).to(device)
        critic = Discriminator(images.shape[1:], settings.discriminator_widths).to(device)
    average = copy.deepcopy(generator)
    generator_optimiser = _adam(generator, settings)
    critic_optimiser = _adam(critic, settings)
    stopping_rule = StoppingRule(settings).to(device)

    def update(step: int, rng: np.random.Generator) -> Losses:
        batch = rng.integers(len(images), size=settings.batch_size)
        latent = rng.standard_normal((settings.batch_size, settings.latent))
        real = _shifted(tensor(images[batch], generator), rng)
        fake = _shifted(generator(tensor(latent, generator)), rng)
        losses = update_critic(
            critic, critic_optimiser, real, fake.detach(), penalty=0, rng=rng, objective="vanilla"
        )
        losses |= update_generator(critic, generator_optimiser, fake, objective="vanilla")
        training.follow(average, generator, step)
        stopping_rule.note(step, losses)
        return losses

    steps_per_epoch = training.epoch_steps(len(images), settings.batch_size)
    trainer = Trainer(
        steps=settings.epochs * steps_per_epoch if settings.epochs else settings.steps,
        update=update,
        parts=[generator, critic, stopping_rule, generator_optimiser, critic_optimiser],
        finished=stopping_rule,
    )
    return average, training.train(average, trainer, seed)


def synthesise(
    images: np.ndarray, count: int, settings: Gan, seed: int
) -> tuple[np.ndarray, Curve]:
    """Train on images of one class, and return so many new ones."""
    generator, curve = _fit(images, settings, seed)
    rng = np.random.default_rng(seed)
    latent = rng.standard_normal((max(count, STATISTICS_BATCH), settings.latent))
    # The averaged weights never ran in training, so batch norm has no statistics for them yet.
    update_bn([tensor(latent[:STATISTICS_BATCH], generator)], generator)
    synthetic = torch.from_numpy(training.apply(generator, latent, settings.batch_size))
    return _shifted(synthetic, rng).numpy()[:count], curve
