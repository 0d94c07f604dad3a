"""`dcwgan_gp`: the thesis's deep convolutional WGAN-GP on raw samples."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.utils.parametrizations import spectral_norm

from ioecog.generators.models.base import Model, Start
from ioecog.generators.noise import Noise
from ioecog.learning.adversarial import update_critic, update_generator
from ioecog.learning.devices import send
from ioecog.learning.training import Losses, Trainer, epoch_batch, epoch_steps, set_rate
from ioecog.params.training import DcwganGp
from ioecog.signals.labels import Label
from ioecog.signals.windows import Windows

UPSAMPLING = 64  # six blocks of stride 2
CRITIC_DOWNSAMPLING = 32  # five blocks
BETAS = (0.5, 0.999)
DECAY = 0.9  # of the learning rate, every `DECAY_EPOCHS`
DECAY_EPOCHS = 100


def build_critic(widths: list[int], samples: int) -> nn.Sequential:
    channels = [1, *reversed(widths[1:])]
    layers: list[nn.Module] = [nn.Unflatten(1, (1, -1))]
    for inputs, outputs in pairwise(channels):
        convolution = nn.Conv1d(inputs, outputs, kernel_size=4, stride=2, padding=1)
        layers += [spectral_norm(convolution), nn.LeakyReLU(0.2)]
    features = channels[-1] * (samples // CRITIC_DOWNSAMPLING)
    return nn.Sequential(*layers, nn.Flatten(), nn.Linear(features, 1))


class DcwganModel(Model):
    name = "dcwgan_gp"
    Settings = DcwganGp
    enough_steps = 1000
    trains_on_one_thread = False
    makes_grids = False
    learns_labels = False
    most_samples = 2**18
    log_peak: Tensor  # mean and deviation of the log amplitude that windows were divided by

    def __init__(
        self, sfreq: float, samples: int, settings: DcwganGp, labels: Sequence[Label] = ()
    ) -> None:
        super().__init__(sfreq, samples, settings, labels)
        self.dense = nn.Linear(
            settings.latent, settings.widths[0] * math.ceil(samples / UPSAMPLING)
        )
        layers: list[nn.Module] = []
        for inputs, outputs in pairwise([*settings.widths, 1]):
            layers += [
                nn.BatchNorm1d(inputs),
                nn.ReLU(),
                nn.ConvTranspose1d(inputs, outputs, kernel_size=4, stride=2, padding=1),
            ]
        self.blocks = nn.Sequential(*layers, nn.Tanh())
        self.register_buffer("log_peak", torch.zeros(2))
        self.float()

    def forward(self, latent: Tensor) -> Tensor:
        """Map (n, pieces, latent) to (n, samples).

        Each piece is a window long. They are joined first, so that the convolutions blend them.
        """
        pieces = self.dense(latent).unflatten(2, (self.settings.widths[0], -1))
        return self.blocks(pieces.transpose(1, 2).flatten(2))[:, 0]

    def trainer(self, windows: Windows, seed: int, start: Start | None = None) -> Trainer:
        settings: DcwganGp = self.settings
        signals = self.split_offset(np.array(windows.signals))
        peaks = np.abs(signals).max(1, keepdims=True)
        self.log_peak.copy_(self.tensor(np.array([np.log(peaks).mean(), np.log(peaks).std()])))
        critic = build_critic(settings.widths, self.samples).to(self.device)
        generator_optimiser = torch.optim.Adam(self.parameters(), betas=BETAS, foreach=True)
        critic_optimiser = torch.optim.Adam(critic.parameters(), betas=BETAS, foreach=True)
        optimisers = [generator_optimiser, critic_optimiser]
        steps_per_epoch = epoch_steps(len(signals), settings.batch_size)
        scaled = self.tensor(signals / peaks)

        def update(step: int, rng: np.random.Generator) -> Losses:
            self.train()
            epoch = step // steps_per_epoch
            set_rate(optimisers, settings.learning_rate * DECAY ** (epoch // DECAY_EPOCHS))
            rows = epoch_batch(len(signals), settings.batch_size, step, seed)
            real = scaled[send(rows, self.device)]
            for steps_left in reversed(range(settings.critic_steps)):
                # The thesis reuses the last latent for the generator, so only that needs a graph.
                with torch.set_grad_enabled(steps_left == 0):
                    latent = self.tensor(rng.standard_normal((len(real), 1, settings.latent), "f4"))
                    fake = self(latent)[:, : self.samples]
                losses = update_critic(
                    critic, critic_optimiser, real, fake.detach(), settings.penalty, rng
                )
            return losses | update_generator(critic, generator_optimiser, fake)

        steps = settings.epochs * steps_per_epoch if settings.epochs else settings.steps
        return Trainer(steps, update, [critic, *optimisers])

    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        pieces = math.ceil(samples / self.samples)
        latent = noise("waveform", (pieces, self.settings.latent))
        mean, deviation = self.log_peak.cpu().numpy()
        peaks = np.exp(mean + deviation * noise("code", (1,)))
        scaled = self(self.tensor(latent))[:, :samples].cpu().numpy()
        return self.with_offset(scaled * peaks)
