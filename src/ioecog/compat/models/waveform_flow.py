"""`waveform_flow`: one flow draws band envelopes, a second gives shaped noise its waveform."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor, nn

from ioecog.compat.models.flow import TIME_FEATURES, Velocity, flow_loss, integrate
from ioecog.generators.levels import analysis
from ioecog.generators.levels.crops import draw_crops
from ioecog.generators.levels.envelopes import band_count, frame_hop, match_burstiness
from ioecog.generators.levels.networks import DilatedNetwork
from ioecog.generators.models.base import Start
from ioecog.generators.models.level_model import LevelModel
from ioecog.generators.noise import Noise
from ioecog.learning.devices import device_map
from ioecog.learning.muon import muon_and_adam
from ioecog.learning.training import Losses, Trainer, set_rate
from ioecog.params.training import WaveformFlow
from ioecog.signals.labels import Label
from ioecog.signals.windows import Windows

DILATIONS = (1, 2, 4, 8, 16, 1)
ENVELOPE_CROP, WAVEFORM_CROP = 128, 56  # frames
ENVELOPE_STEPS, WAVEFORM_STEPS = 11, 6
ENVELOPE_SD = 0.4  # about that of real envelopes, so that both ends of the flow match
# A small network pulls towards the average, most of all in the slow bands, whose bursts are few.
# So sampling overstates its velocity, by band from the lowest up, and the skews it is given.
ENVELOPE_GUIDANCE, SKEW_GUIDANCE = (1.8, 1.55, 1.3, 1.05), 1.3
PATCHES_PER_FRAME = 2
WARM_UP_STEPS = 30

Loss = Callable[[list[analysis.Levels], np.random.Generator], Tensor]


class WaveformFlowModel(LevelModel):
    name = "waveform_flow"
    Settings = WaveformFlow
    enough_steps = 200

    def __init__(
        self, sfreq: float, samples: int, settings: WaveformFlow, labels: Sequence[Label] = ()
    ) -> None:
        super().__init__(sfreq, samples, settings, labels)
        self.patch, bands = frame_hop(sfreq) // PATCHES_PER_FRAME, band_count(sfreq)
        shape = (self.conditions + TIME_FEATURES, settings.width, DILATIONS)

        self.envelope_network = DilatedNetwork(bands, bands, *shape)
        self.waveform_network = DilatedNetwork(self.patch + bands, self.patch, *shape)
        self.float()

    def _envelope_velocity(self, codes: np.ndarray, guidance: Tensor | float = 1.0) -> Velocity:
        condition = self.mixture.condition(codes)
        return lambda state, time: (
            guidance * self.envelope_network(state, torch.cat([condition, time], 1))
        )

    def _waveform_velocity(self, codes: np.ndarray, envelopes: np.ndarray) -> Velocity:
        condition, here = self.mixture.condition(codes), self.tensor(envelopes / ENVELOPE_SD)
        ahead = torch.cat([here[:, 1:], here[:, -1:]], 1)
        guide = torch.stack([here.lerp(ahead, 0.25), here.lerp(ahead, 0.75)], 2).flatten(1, 2)
        return lambda state, time: self.waveform_network(
            torch.cat([state, guide], 2), torch.cat([condition, time], 1)
        )

    def _patches(self, signals: np.ndarray) -> Tensor:
        return self.tensor(signals).unflatten(1, (-1, self.patch))

    def _envelope_loss(self, pools: list[analysis.Levels], rng: np.random.Generator) -> Tensor:
        codes, envelopes, _ = draw_crops(pools, self.settings.batch_size, ENVELOPE_CROP, rng)
        centred = (envelopes - analysis.mean_envelopes(codes, self.sfreq)[:, None]) / ENVELOPE_SD
        source = self.tensor(rng.standard_normal(envelopes.shape, "f4"))
        return flow_loss(self._envelope_velocity(codes), source, self.tensor(centred), rng)

    def _waveform_loss(self, pools: list[analysis.Levels], rng: np.random.Generator) -> Tensor:
        codes, envelopes, waveforms = draw_crops(
            pools, self.settings.batch_size, WAVEFORM_CROP, rng
        )
        source = analysis.shaped_noise(
            rng.standard_normal(waveforms.shape, "f4"), codes, envelopes, self.sfreq
        )
        velocity = self._waveform_velocity(codes, envelopes)
        return flow_loss(velocity, self._patches(source), self._patches(waveforms), rng)

    def trainer(self, windows: Windows, seed: int, start: Start | None = None) -> Trainer:
        settings: WaveformFlow = self.settings
        pools = self.prepare(windows, seed, start)
        flows: dict[str, tuple[nn.Module, Loss]] = {
            "envelope_loss": (self.envelope_network, self._envelope_loss),
            "waveform_loss": (self.waveform_network, self._waveform_loss),
        }
        optimisers = {name: muon_and_adam(network, 0.9) for name, (network, _) in flows.items()}

        def update_one(job: tuple[str, np.random.Generator]) -> Tensor:
            name, rng = job
            network, measure = flows[name]
            network.train().zero_grad()
            (loss := measure(pools, rng)).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            for optimiser in optimisers[name]:
                optimiser.step()
            return loss.detach()

        every = [optimiser for own in optimisers.values() for optimiser in own]

        def update(step: int, rng: np.random.Generator) -> Losses:
            set_rate(
                every,
                settings.learning_rate * min((step + 1) / WARM_UP_STEPS, 1 - step / settings.steps),
            )
            # The flows share nothing, so each takes a core.
            jobs = list(zip(flows, rng.spawn(len(flows)), strict=True))
            losses = device_map(update_one, jobs, self.device)
            return dict(zip(flows, losses, strict=True))

        return Trainer(settings.steps, update, every)

    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        codes, frames = self.draw_codes(noise, classes), analysis.padded_frames(samples, self.sfreq)
        start = self.tensor(noise("envelope", (frames, band_count(self.sfreq))))
        guidance = self.tensor(np.array(ENVELOPE_GUIDANCE).take(range(start.shape[2]), mode="clip"))
        codes[:, analysis.SKEWS] *= SKEW_GUIDANCE
        centred = integrate(
            self._envelope_velocity(codes, guidance),
            start,
            ENVELOPE_STEPS,
        )
        envelopes = match_burstiness(
            centred.cpu().numpy() * ENVELOPE_SD, analysis.mean_envelopes(codes, self.sfreq)
        )
        white = noise("waveform", (frames * frame_hop(self.sfreq),))
        start = self._patches(analysis.shaped_noise(white, codes, envelopes, self.sfreq))
        waveforms = integrate(self._waveform_velocity(codes, envelopes), start, WAVEFORM_STEPS)
        # The network gives each place in a patch its own offset: a hum at the rate of patches.
        hum = waveforms.mean(1, keepdim=True)
        waveforms = waveforms - (hum - hum.mean(2, keepdim=True))
        return self.finish(waveforms.flatten(1).cpu().numpy(), codes, samples)
