"""A source-filter network: it sets the loudness of noise bands and of pulses, frame by frame.

It never writes samples itself, so it leaves no patches, and the network's cost hardly grows with
the sampling rate. All filtering is circular.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, fft, nn

from ioecog.generators.levels.envelopes import band_count, band_weights, frame_hop
from ioecog.generators.levels.networks import DilatedNetwork
from ioecog.generators.levels.sources import LATENT_HZ, Sources
from ioecog.generators.levels.spectrum import knot_matrices, warped_position
from ioecog.learning.devices import float_range, send
from ioecog.learning.fourier import irfft

DILATIONS = (1, 2, 4, 12)
KERNELS = 4  # two for events and two for beats. The second of each varies the shape.
KNOTS_PER_BAND = 3
SLOW_HZ = 2.0
FIRST_EVENT_HZ = 0.3  # the rate of events before training
MOST_LOG_GAIN = 6.0


class Steering(NamedTuple):
    """What a vocoder is told of each window."""

    condition: Tensor  # (n, conditions)
    shape: Tensor  # (n, 2 * bands), see `pulses.shape`
    beats: Tensor  # (n, 1, 1), see `pulses.beat_share`
    colour: Tensor  # (n, bins), complex: the filter from white noise to the waveform


def vocoder_hop(sfreq: float) -> int:
    """Return the samples per frame, which lasts about 40 ms."""
    return frame_hop(sfreq) // 2


@lru_cache(maxsize=4)
def _knot_places(n: int, sfreq: float, knots: int) -> tuple[np.ndarray, np.ndarray]:
    position = warped_position(n, sfreq, knots, offset_hz=2.0)
    lower = np.minimum(position.astype(int), knots - 2)
    return lower, (position - lower).astype("f4")


class Vocoder(nn.Module):
    def __init__(self, sfreq: float, conditions: int, width: int) -> None:
        super().__init__()
        self.sfreq, self.hop, self.bands = sfreq, vocoder_hop(sfreq), band_count(sfreq)
        self.knots = KNOTS_PER_BAND * (self.bands - 1) + 1
        inputs = (2 * self.bands + 2) + (3 + 4) + len(LATENT_HZ)  # of noise, impulses and latents
        self.frames = DilatedNetwork(inputs, self.bands + KERNELS + 1, conditions, width, DILATIONS)
        self.embed = nn.Sequential(
            nn.Linear(conditions, 2 * width), nn.SiLU(), nn.Linear(2 * width, 2 * width), nn.SiLU()
        )
        self.kernels = nn.Linear(2 * width, KERNELS * 2 * self.knots)
        self.gate = nn.Linear(2 * width, 2)
        self.trust = nn.Parameter(torch.ones(2, 1, self.knots))
        # Training starts near coloured noise, with pulses that have the code's shape.
        for layer in (self.frames.leave, self.frames.steer, self.kernels, self.gate):
            layer.weight.data.mul_(0.1)
            layer.bias.data.zero_()

    def _own(self, array: np.ndarray) -> Tensor:
        return send(array, self.trust.device)

    def _kernels(self, steering: Steering, hidden: Tensor, pace: Tensor) -> Tensor:
        """Return the pulses' whitened spectra at the knots: (n, KERNELS, 2 parts, knots)."""
        shape = nn.functional.interpolate(
            steering.shape.unflatten(1, (2, -1)), self.knots, mode="linear", align_corners=True
        )
        direction = shape / (shape.norm(dim=1, keepdim=True) + 0.3)
        beat = steering.beats.sqrt() * direction
        event, none = 0.4 * shape * self.trust[0], torch.zeros_like(shape)
        kernels = torch.stack([event, none, beat * self.trust[1], none], 1)
        kernels = kernels + self.kernels(hidden).view_as(kernels)
        # A kernel of size one then has the power of the noise: at one event a second, or each beat.
        per_beat = self.hop / pace.mean(1)
        apart = torch.stack([torch.full_like(per_beat, self.sfreq), per_beat], 1)
        return kernels * apart.sqrt().repeat_interleave(2, 1)[..., None, None]

    def _pulses(self, trains: Tensor, kernels: Tensor) -> Tensor:
        """Filter impulse trains (n, KERNELS, samples) by their kernels, and sum the transforms."""
        lower, above = map(self._own, _knot_places(trains.shape[2], self.sfreq, self.knots))
        # The parts stay real until here: on MPS, a complex index_select has a wrong gradient.
        parts = kernels.index_select(3, lower) + kernels.diff().index_select(3, lower) * above
        spectra = torch.complex(*parts.unbind(2))
        return (fft.rfft(trains) * spectra).sum(1)

    def _noise_clues(self, coloured: Tensor, bands: Tensor, colour: Tensor) -> list[Tensor]:
        """Tell the network what the noise does in each frame, so that it can build on that."""
        frames, power = bands.shape[2], bands.square().mean(3)
        level = power.mean(2, keepdim=True) + 1e-20
        # The slow wave's phase, to which faster bands and events are often locked.
        freqs = float_range(frames // 2, bands.device) * (self.sfreq / self.hop / frames)
        slow = coloured[:, : frames // 2] * colour[:, : frames // 2].abs()
        slow = torch.view_as_real(fft.ifft(slow / (1 + (freqs / SLOW_HZ) ** 4), frames))
        slow = slow * slow.square().mean((1, 2), keepdim=True).rsqrt()
        return [(bands.mean(3) * level.rsqrt()).mT, (power / level + 0.1).log().mT, slow]

    def _impulses(
        self, sources: Sources, hidden: Tensor, steering: Steering, edges: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return events and beats (n, 2, frames, hop), and what the network is told of them."""
        _, rarity, place, phase, pace = map(self._own, sources)
        threshold, slope = self.gate(hidden)[:, None].unbind(2)
        gate = ((math.log(FIRST_EVENT_HZ) + 3 * threshold - rarity) * (2 * slope.exp())).sigmoid()
        events = -(place[..., None] >= edges).float().diff()
        beats = (phase[..., None] + pace[..., None] * edges).floor().diff()
        angle, late = 2 * math.pi * phase, beats @ edges[:-1]
        of_events = torch.stack([4 * (1 - place), 4 * place, rarity], 2) * gate[..., None]
        of_beats = torch.stack([angle.cos(), angle.sin(), beats.sum(2) - late, late], 2)
        clues = torch.cat([of_events, of_beats * (0.3 + 1.5 * steering.beats)], 2)
        return torch.stack([events * gate[..., None], beats], 1), clues

    def forward(self, white: Tensor, sources: Sources, steering: Steering) -> Tensor:
        """Turn white noise (n, frames * hop) into a waveform."""
        n, frames, device = white.shape[1], white.shape[1] // self.hop, white.device
        edges = float_range(self.hop + 1, device) / self.hop  # of the samples in a frame
        coloured = fft.rfft(white) * steering.colour.abs()
        weights = self._own(band_weights(n, self.sfreq, self.bands)).square()
        bands = irfft(coloured[:, None] * weights, n).unflatten(2, (frames, self.hop))
        hidden = self.embed(steering.condition)
        impulses, timing = self._impulses(sources, hidden, steering, edges)

        told = [*self._noise_clues(coloured, bands, steering.colour), timing]
        controls = self.frames(
            torch.cat([*told, self._own(sources.latents)], 2), steering.condition
        )
        log_gains, amplitudes, wave = controls.mT.split([self.bands, KERNELS, 1], 1)

        gains = log_gains.clamp(max=MOST_LOG_GAIN).exp() * (1 - 0.9 * steering.beats).sqrt()
        ramps = torch.stack([1 - edges[:-1], edges[:-1]])
        noise = (bands * (torch.stack([gains, gains.roll(-1, 2)], 3) @ ramps)).sum(1).flatten(1)

        loudness = amplitudes[:, ::2].clamp(max=MOST_LOG_GAIN).exp()
        amplitudes = torch.stack([loudness, loudness * 3 * amplitudes[:, 1::2]], 2)
        trains = (impulses[:, :, None] * amplitudes[..., None]).reshape(-1, KERNELS, n)
        pulses = self._pulses(trains, self._kernels(steering, hidden, self._own(sources.pace)))

        # The network draws the slowest waves itself. They are too slow to show its frames.
        fade = (math.pi * float_range(frames // 2, device) / frames).cos().square()
        wave = fft.rfft(wave[:, 0])[:, : frames // 2] * (fade * self.hop**0.5)
        pulses = pulses + nn.functional.pad(wave, (0, n // 2 + 1 - frames // 2))
        return noise + irfft(pulses * steering.colour, n)


def with_colour(
    waveforms: Tensor, colour: Tensor, softening: Tensor, sfreq: float
) -> tuple[Tensor, Tensor]:
    """Return waveforms with their filters' spectrum, and how far off they were (n, KNOTS)."""
    n, transform = waveforms.shape[1], fft.rfft(waveforms)
    averages, log_gains, phases = (
        send(matrix, colour.device) for matrix in knot_matrices(n, sfreq)
    )
    white = transform / colour
    miss = 0.5 * ((white.real.square() + white.imag.square()) @ averages / n + 1e-6).log()
    miss = (miss[:, None] @ softening)[:, 0]
    # Two real products: on MPS, a complex one has a wrong gradient.
    gain, phase = (-miss @ log_gains).exp(), -miss @ phases
    correction = torch.complex(gain * phase.cos(), gain * phase.sin())
    return irfft(transform * correction, n), miss
