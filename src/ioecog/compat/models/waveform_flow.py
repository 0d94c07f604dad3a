"""`waveform_flow`: one flow draws band envelopes, a second gives shaped noise its waveform."""

from collections.abc import Callable, Sequence
from functools import partial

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
ENVELOPE_CROP_FRAMES = 128
WAVEFORM_CROP_FRAMES = 56
ENVELOPE_STEPS = 11  # of the solver
WAVEFORM_STEPS = 6
ENVELOPE_SD = 0.4  # about that of real envelopes, so that both ends of the flow match
# A small network pulls towards the average, most of all in the slow bands, whose bursts are few.
# So sampling overstates its velocity, by band from the lowest up, and the skews it is given.
ENVELOPE_GUIDANCE = (1.8, 1.55, 1.3, 1.05)
SKEW_GUIDANCE = 1.3
PATCHES_PER_FRAME = 2
WARM_UP_STEPS = 30
MOMENTUM = 0.9

Loss = Callable[[list[analysis.Levels], np.random.Generator], Tensor]


class WaveformFlowModel(LevelModel):
    name = "waveform_flow"
    Settings = WaveformFlow
    enough_steps = 200

    def __init__(
        self, sfreq: float, samples: int, settings: WaveformFlow, labels: Sequence[Label] = ()
    ) -> None:
        super().__init__(sfreq, samples, settings, labels)
        self.patch_samples = frame_hop(sfreq) // PATCHES_PER_FRAME
        bands = band_count(sfreq)
        network = partial(
            DilatedNetwork,
            conditions=self.conditions + TIME_FEATURES,
            width=settings.width,
            dilations=DILATIONS,
        )
        self.envelope_network = network(inputs=bands, outputs=bands)
        self.waveform_network = network(
            inputs=self.patch_samples + bands, outputs=self.patch_samples
        )
        self.float()

    def _envelope_velocity(self, codes: np.ndarray, guidance: Tensor | float = 1.0) -> Velocity:
        condition = self.mixture.condition(codes)
        return lambda state, time: (
            guidance * self.envelope_network(state, torch.cat([condition, time], 1))
        )

    def _waveform_velocity(self, codes: np.ndarray, envelopes: np.ndarray) -> Velocity:
        condition = self.mixture.condition(codes)
        this_frame = self.tensor(envelopes / ENVELOPE_SD)
        next_frame = torch.cat([this_frame[:, 1:], this_frame[:, -1:]], 1)
        at_patch_centres = [this_frame.lerp(next_frame, share) for share in (0.25, 0.75)]
        guide = torch.stack(at_patch_centres, 2).flatten(1, 2)
        return lambda state, time: self.waveform_network(
            torch.cat([state, guide], 2), torch.cat([condition, time], 1)
        )

    def _patches(self, signals: np.ndarray) -> Tensor:
        return self.tensor(signals).unflatten(1, (-1, self.patch_samples))

    def _envelope_loss(self, pools: list[analysis.Levels], rng: np.random.Generator) -> Tensor:
        codes, envelopes, _ = draw_crops(pools, self.settings.batch_size, ENVELOPE_CROP_FRAMES, rng)
        centred = (envelopes - analysis.mean_envelopes(codes, self.sfreq)[:, None]) / ENVELOPE_SD
        source = self.tensor(rng.standard_normal(envelopes.shape, "f4"))
        return flow_loss(self._envelope_velocity(codes), source, self.tensor(centred), rng)

    def _waveform_loss(self, pools: list[analysis.Levels], rng: np.random.Generator) -> Tensor:
        codes, envelopes, waveforms = draw_crops(
            pools, self.settings.batch_size, WAVEFORM_CROP_FRAMES, rng
        )
        white = rng.standard_normal(waveforms.shape, "f4")
        source = analysis.shaped_noise(white, codes, envelopes, self.sfreq)
        velocity = self._waveform_velocity(codes, envelopes)
        return flow_loss(velocity, self._patches(source), self._patches(waveforms), rng)

    def trainer(self, windows: Windows, seed: int, start: Start | None = None) -> Trainer:
        settings: WaveformFlow = self.settings
        pools = self.prepare(windows, seed, start)
        flows: dict[str, tuple[nn.Module, Loss]] = {
            "envelope_loss": (self.envelope_network, self._envelope_loss),
            "waveform_loss": (self.waveform_network, self._waveform_loss),
        }
        optimisers = {
            name: muon_and_adam(network, MOMENTUM) for name, (network, _) in flows.items()
        }
        all_optimisers = [optimiser for of_flow in optimisers.values() for optimiser in of_flow]

        def update_flow(job: tuple[str, np.random.Generator]) -> Tensor:
            name, rng = job
            network, batch_loss = flows[name]
            network.train().zero_grad()
            loss = batch_loss(pools, rng)
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            for optimiser in optimisers[name]:
                optimiser.step()
            return loss.detach()

        def update(step: int, rng: np.random.Generator) -> Losses:
            rising = (step + 1) / WARM_UP_STEPS
            falling = 1 - step / settings.steps
            set_rate(all_optimisers, settings.learning_rate * min(rising, falling))
            # The flows share nothing, so each takes a core.
            jobs = list(zip(flows, rng.spawn(len(flows)), strict=True))
            losses = device_map(update_flow, jobs, self.device)
            return dict(zip(flows, losses, strict=True))

        return Trainer(settings.steps, update, all_optimisers)

    def _draw_envelopes(self, codes: np.ndarray, frames: int, noise: Noise) -> np.ndarray:
        bands = band_count(self.sfreq)
        source = self.tensor(noise("envelope", (frames, bands)))
        guidance = self.tensor(np.array(ENVELOPE_GUIDANCE).take(range(bands), mode="clip"))
        centred = integrate(self._envelope_velocity(codes, guidance), source, ENVELOPE_STEPS)
        wanted_means = analysis.mean_envelopes(codes, self.sfreq)
        return match_burstiness(centred.cpu().numpy() * ENVELOPE_SD, wanted_means)

    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        codes = self.draw_codes(noise, classes)
        codes[:, analysis.SKEWS] *= SKEW_GUIDANCE
        envelopes = self._draw_envelopes(codes, analysis.padded_frames(samples, self.sfreq), noise)
        white = noise("waveform", (analysis.padded_samples(samples, self.sfreq),))
        source = self._patches(analysis.shaped_noise(white, codes, envelopes, self.sfreq))
        patches = integrate(self._waveform_velocity(codes, envelopes), source, WAVEFORM_STEPS)
        # The network gives each sample of a patch its own offset: a hum at the rate of patches.
        hum = patches.mean(1, keepdim=True)
        patches = patches - (hum - hum.mean(2, keepdim=True))
        return self.to_signals(patches.flatten(1).cpu().numpy(), codes, samples)
