"""`envelope_gan`: a WGAN-GP draws band envelopes, and noise is shaped to follow them."""

import copy
import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ioecog.generators.levels import analysis
from ioecog.generators.levels.crops import draw_crops
from ioecog.generators.levels.envelopes import band_count, match_burstiness
from ioecog.generators.levels.networks import DilatedNetwork
from ioecog.generators.models.base import Start
from ioecog.generators.models.level_model import LevelModel
from ioecog.generators.noise import Noise
from ioecog.learning.adversarial import generator_loss, update_critic, update_generator
from ioecog.learning.training import Losses, Trainer, follow, set_rate
from ioecog.params.training import EnvelopeGan
from ioecog.signals.labels import Label
from ioecog.signals.windows import Windows

LATENT = 16
DILATIONS = (1, 2, 4, 8, 1)
BETAS = (0.0, 0.99)
CROP_FRAMES = 96
CRITIC_FRAMES = 32  # enough for three strided layers; shorter crops are repeated


class ProjectionCritic(nn.Module):
    """Three strided layers, averaged over time and projected on the condition."""

    def __init__(self, inputs: int, conditions: int, width: int) -> None:
        super().__init__()
        channels = [inputs, width, width, 2 * width]
        self.layers = nn.ModuleList(
            nn.Linear(4 * before, after) for before, after in pairwise(channels)
        )
        self.project = nn.Linear(conditions, channels[-1])

    def forward(self, sequence: Tensor, condition: Tensor) -> Tensor:
        sequence = sequence.repeat(1, math.ceil(CRITIC_FRAMES / sequence.shape[1]), 1)
        for layer in self.layers:  # kernel 4, stride 2
            pairs = sequence[:, : sequence.shape[1] // 2 * 2].unflatten(1, (-1, 2)).flatten(2)
            taps = torch.cat([pairs[:, :-1], pairs[:, 1:]], 2)
            sequence = functional.leaky_relu(layer(taps), 0.2)
        return (sequence.mean(1) * self.project(condition)).sum(1)


class EnvelopeGanModel(LevelModel):
    name = "envelope_gan"
    Settings = EnvelopeGan
    enough_steps = 300

    def __init__(
        self, sfreq: float, samples: int, settings: EnvelopeGan, labels: Sequence[Label] = ()
    ) -> None:
        super().__init__(sfreq, samples, settings, labels)
        self.network = DilatedNetwork(
            LATENT, band_count(sfreq), self.conditions, settings.width, DILATIONS
        )
        self.float()

    def trainer(self, windows: Windows, seed: int, start: Start | None = None) -> Trainer:
        settings: EnvelopeGan = self.settings
        pools = self.prepare(windows, seed, start)
        live = copy.deepcopy(self.network).train()
        critic = ProjectionCritic(band_count(self.sfreq), self.conditions, settings.width)
        critic.to(self.device)
        generator_optimiser = torch.optim.Adam(live.parameters(), betas=BETAS, foreach=True)
        critic_optimiser = torch.optim.Adam(critic.parameters(), betas=BETAS, foreach=True)
        optimisers = [generator_optimiser, critic_optimiser]
        # A new critic first has to catch up with a generator that is trained already.
        critic_only_steps = settings.steps // 3 if start else 0

        def update(step: int, rng: np.random.Generator) -> Losses:
            set_rate(optimisers, settings.learning_rate * (1 - step / settings.steps))
            for steps_left in reversed(range(settings.critic_steps)):
                crops = draw_crops(pools, settings.batch_size, CROP_FRAMES, rng)
                real = self.tensor(crops.envelopes)
                condition = self.mixture.condition(crops.codes)
                latent = self.tensor(rng.standard_normal((len(real), crops.frames, LATENT), "f4"))
                # The last batch keeps its graph, and serves the generator's update as well.
                with torch.set_grad_enabled(steps_left == 0):
                    fake = live(latent, condition)
                score = partial(critic, condition=condition)
                losses = update_critic(
                    score, critic_optimiser, real, fake.detach(), settings.penalty, rng
                )
            if step < critic_only_steps:
                return losses | {"generator_loss": generator_loss(score, fake).detach()}
            losses |= update_generator(score, generator_optimiser, fake)
            follow(self.network, live, step)
            return losses

        return Trainer(settings.steps, update, [live, critic, *optimisers])

    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        codes = self.draw_codes(noise, classes)
        frames = analysis.padded_frames(samples, self.sfreq)
        latent = self.tensor(noise("envelope", (frames, LATENT)))
        envelopes = self.network(latent, self.mixture.condition(codes)).cpu().numpy()
        envelopes = match_burstiness(envelopes, analysis.mean_envelopes(codes, self.sfreq))
        white = noise("waveform", (analysis.padded_samples(samples, self.sfreq),))
        waveforms = analysis.shaped_noise(white, codes, envelopes, self.sfreq)
        return self.to_signals(waveforms, codes, samples)
