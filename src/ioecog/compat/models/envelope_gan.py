"""`envelope_gan`: a WGAN-GP draws band envelopes, and noise is shaped to follow them."""

import copy
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from ioecog.generators.levels import analysis
from ioecog.generators.levels.crops import draw_crops
from ioecog.generators.levels.envelopes import band_count, frame_hop, match_burstiness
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
CROP_FRAMES = 96
CRITIC_FRAMES = 32  # enough for three strided layers; shorter crops are repeated


class ProjectionCritic(nn.Module):
    """Three strided layers, averaged over time and projected on the condition."""

    def __init__(self, inputs: int, conditions: int, width: int) -> None:
        super().__init__()
        sizes = [inputs, width, width, 2 * width]
        self.layers = nn.ModuleList(nn.Linear(4 * a, b) for a, b in pairwise(sizes))
        self.project = nn.Linear(conditions, sizes[-1])

    def forward(self, sequence: Tensor, condition: Tensor) -> Tensor:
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
            LATENT, band_count(sfreq), self.conditions, settings.width, (1, 2, 4, 8, 1)
        )
        self.float()

    def trainer(self, windows: Windows, seed: int, start: Start | None = None) -> Trainer:
        settings: EnvelopeGan = self.settings
        pools = self.prepare(windows, seed, start)
        live = copy.deepcopy(self.network).train()
        critic = ProjectionCritic(band_count(self.sfreq), self.conditions, settings.width)
        critic.to(self.device)
        for_generator, for_critic = optimisers = [
            torch.optim.Adam(network.parameters(), betas=(0.0, 0.99), foreach=True)
            for network in (live, critic)
        ]

        def score(envelopes: Tensor, condition: Tensor) -> Tensor:
            return critic(
                envelopes.repeat(1, -(-CRITIC_FRAMES // envelopes.shape[1]), 1), condition
            )

        def update(step: int, rng: np.random.Generator) -> Losses:
            set_rate(optimisers, settings.learning_rate * (1 - step / settings.steps))
            for left in reversed(range(settings.critic_steps)):
                crops = draw_crops(pools, settings.batch_size, CROP_FRAMES, rng)
                condition = self.mixture.condition(crops.codes)
                latent = self.tensor(
                    rng.standard_normal((*crops.envelopes.shape[:2], LATENT), "f4")
                )
                # The last batch keeps its graph, and serves the generator's update as well.
                with torch.set_grad_enabled(left == 0):
                    fake = live(latent, condition)
                judge = partial(score, condition=condition)
                metrics = update_critic(
                    judge,
                    for_critic,
                    self.tensor(crops.envelopes),
                    fake.detach(),
                    settings.penalty,
                    rng,
                )
            # A new critic first has to catch up with a generator that is trained already.
            if start and step < settings.steps // 3:
                return metrics | {"generator_loss": generator_loss(judge, fake).detach()}
            metrics |= update_generator(judge, for_generator, fake)
            follow(self.network, live, step)
            return metrics

        return Trainer(settings.steps, update, [live, critic, *optimisers])

    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        codes, frames = self.draw_codes(noise, classes), analysis.padded_frames(samples, self.sfreq)
        latent = self.tensor(noise("envelope", (frames, LATENT)))
        envelopes = self.network(latent, self.mixture.condition(codes)).cpu().numpy()
        envelopes = match_burstiness(envelopes, analysis.mean_envelopes(codes, self.sfreq))
        white = noise("waveform", (frames * frame_hop(self.sfreq),))
        shaped = analysis.shaped_noise(white, codes, envelopes, self.sfreq)
        return self.finish(shaped, codes, samples)
