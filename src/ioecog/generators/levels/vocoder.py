"""A source-filter network: it sets the loudness of noise bands and of pulses, frame by frame.

A waveform is the sum of three parts:

- the *background*, which is noise in overlapping bands, each with a gain per frame;
- the *pulses*, which are impulses at transients and beats, filtered by kernels that suit the code;
- the *slow wave*, which the network draws itself, with one value per frame.

The network never writes samples, so it leaves no patches, and its cost hardly grows with the
sampling rate. All filtering is circular.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, fft, nn

from ioecog.generators.levels.bands import Bands
from ioecog.generators.levels.envelopes import FLOOR, frame_hop
from ioecog.generators.levels.networks import DilatedNetwork, condition_embedding
from ioecog.generators.levels.sources import LATENT_HZ, Sources
from ioecog.generators.levels.spectrum import between_knots, knot_matrices
from ioecog.learning.devices import float_range, send
from ioecog.learning.fourier import irfft

DILATIONS = (1, 2, 4, 12)
KERNELS = 4  # two for transients and two for beats. The second of each varies the shape.
KNOTS_PER_BAND = 3  # of a kernel's spectrum
SLOW_HZ = 2.0
MOST_LOG_GAIN = 6.0
FIRST_TRANSIENT_HZ = 0.3  # the rate of transients before training
FIRST_TRANSIENT_SIZE = 0.4  # times the code's spike shape, before training
FIRST_WEIGHT_SCALE = 0.1  # of the output layers
WEAK_SHAPE = 0.3  # a spike shape of less than this size makes weaker beats
BEAT_POWER = 0.9  # the share of the background's power that gives way in a pure train of beats

# A *clue* is an input of the network, with one value per frame.
CLUES_PER_BAND = 2
SLOW_WAVE_CLUES = 2
TRANSIENT_CLUES = 3
BEAT_CLUES = 4

_cached_between_knots = lru_cache(maxsize=4)(between_knots)


class Steering(NamedTuple):
    """What a vocoder is told of each window."""

    condition: Tensor  # (n, conditions), see `CodeMixture.condition`
    spike_shape: Tensor  # (n, 2 * bands), see `pulses.shape`
    beat_share: Tensor  # (n, 1, 1), see `pulses.beat_share`
    colour: Tensor  # (n, bins), complex: the filter from white noise to the waveform


def vocoder_hop(sfreq: float) -> int:
    """Return the samples per frame of a vocoder: about 40 ms, or half a frame of the envelopes."""
    return frame_hop(sfreq) // 2


class Vocoder(nn.Module):
    def __init__(self, bands: Bands, conditions: int, width: int, track_clues: int) -> None:
        super().__init__()
        self.sfreq = bands.sfreq
        self.hop = vocoder_hop(bands.sfreq)
        self.bands = bands
        self.knots = KNOTS_PER_BAND * (bands.size - 1) + 1
        self.track_clues = track_clues

        noise_clues = CLUES_PER_BAND * bands.size + SLOW_WAVE_CLUES
        inputs = noise_clues + TRANSIENT_CLUES + BEAT_CLUES + len(LATENT_HZ) + track_clues
        outputs = bands.size + KERNELS + 1  # the bands' gains, the pulses' sizes, the slow wave
        self.frames = DilatedNetwork(inputs, outputs, conditions, width, DILATIONS)
        # These four set what holds for a whole signal: the kernels, and which transients pass.
        self.embed = condition_embedding(conditions, width)
        self.kernels = nn.Linear(2 * width, KERNELS * 2 * self.knots)
        self.gate = nn.Linear(2 * width, 2)
        # How far the kernels of transients and beats follow the code's spike shape, at each knot.
        self.trust = nn.Parameter(torch.ones(2, 1, self.knots))

        # Training starts near coloured noise, with pulses that have the code's shape.
        for layer in (self.frames.leave, self.frames.steer, self.kernels, self.gate):
            layer.weight.data.mul_(FIRST_WEIGHT_SCALE)
            layer.bias.data.zero_()

    def forward(
        self, white: Tensor, sources: Sources, steering: Steering, tracks: Tensor | None = None
    ) -> Tensor:
        """Turn white noise (n, frames * hop) into waveforms of the same shape.

        `tracks` has the clues (n, frames, track_clues) to the spikes and ripples that are added.
        """
        samples = white.shape[1]
        coloured = fft.rfft(white) * steering.colour.abs()
        noise_bands = self._noise_bands(coloured, samples)
        embedding = self.embed(steering.condition)
        impulses, impulse_clues = self._impulses(sources, embedding, steering.beat_share)

        noise_clues = self._noise_clues(coloured, noise_bands, steering.colour)
        clues = [*noise_clues, impulse_clues, self._tensor(sources.latents)]
        if tracks is not None and self.track_clues:
            clues.append(tracks)
        controls = self.frames(torch.cat(clues, 2), steering.condition)
        log_gains, pulse_sizes, slow_wave = controls.mT.split([self.bands.size, KERNELS, 1], 1)

        background = self._background(noise_bands, log_gains, steering.beat_share)
        trains = _impulse_trains(impulses, pulse_sizes)
        kernels = self._kernel_spectra(steering, embedding, self._tensor(sources.beat_pace))
        whitened = self._pulse_transform(trains, kernels) + self._slow_transform(slow_wave[:, 0])
        return background + irfft(whitened * steering.colour, samples)

    def _tensor(self, array: np.ndarray) -> Tensor:
        return send(array, self.trust.device)

    def _sample_edges(self) -> Tensor:
        """Return where a frame's samples begin and end (hop + 1,), from 0 to 1."""
        return float_range(self.hop + 1, self.trust.device) / self.hop

    def _noise_bands(self, coloured: Tensor, samples: int) -> Tensor:
        """Split the noise's transform into bands (n, bands, frames, hop) that add up to it."""
        weights = self._tensor(self.bands.weights(samples)).square().to(coloured.dtype)
        # A real gain on real noise leaves the end bins real, so torch's own transform will do.
        bands = fft.irfft(coloured[:, None] * weights, samples)
        return bands.unflatten(2, (samples // self.hop, self.hop))

    def _noise_clues(self, coloured: Tensor, noise_bands: Tensor, colour: Tensor) -> list[Tensor]:
        """Tell the network what the noise does in each frame, so that it can build on that."""
        power = torch.linalg.vector_norm(noise_bands, dim=3).square() / self.hop
        mean_power = power.mean(2, keepdim=True) + 1e-20
        frame_means = noise_bands @ torch.full_like(noise_bands[0, 0, 0], 1 / self.hop)
        frame_means = frame_means * mean_power.rsqrt()
        envelopes = (power / mean_power + FLOOR).log()
        # The phase of the noise's slow waves, to which faster bands and transients often lock.
        frames = noise_bands.shape[2]
        freqs = float_range(frames // 2, colour.device) * (self.sfreq / self.hop / frames)
        low_bins = coloured[:, : frames // 2] * colour[:, : frames // 2].abs()
        slow = torch.view_as_real(fft.ifft(low_bins / (1 + (freqs / SLOW_HZ) ** 4), frames))
        slow = slow * slow.square().mean((1, 2), keepdim=True).rsqrt()
        return [frame_means.mT, envelopes.mT, slow]

    def _impulses(
        self, sources: Sources, embedding: Tensor, beat_share: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the impulses of transients and beats (n, 2, frames, hop), and the clues to them.

        The clues say when in its frame each impulse comes. Their factors only scale them.
        """
        edges = self._sample_edges()
        log_rate = self._tensor(sources.transient_log_rate)
        position = self._tensor(sources.transient_position)
        # A soft gate lets through the candidates that are rarer than the code's rate of transients.
        shift, log_slope = self.gate(embedding)[:, None].unbind(2)
        log_threshold = math.log(FIRST_TRANSIENT_HZ) + 3 * shift
        gate = ((log_threshold - log_rate) * (2 * log_slope.exp())).sigmoid()
        candidates = -(position[..., None] >= edges).float().diff()
        transient_clues = (
            torch.stack([4 * (1 - position), 4 * position, log_rate], 2) * gate[..., None]
        )

        # A beat falls on each sample in which the phase completes a cycle.
        phase = self._tensor(sources.beat_phase)
        pace = self._tensor(sources.beat_pace)
        beats = (phase[..., None] + pace[..., None] * edges).floor().diff()
        angle = 2 * math.pi * phase
        lateness = beats @ edges[:-1]
        earliness = beats.sum(2) - lateness
        beat_clues = torch.stack([angle.cos(), angle.sin(), earliness, lateness], 2)

        clues = torch.cat([transient_clues, beat_clues * (0.3 + 1.5 * beat_share)], 2)
        return torch.stack([candidates * gate[..., None], beats], 1), clues

    def _background(self, noise_bands: Tensor, log_gains: Tensor, beat_share: Tensor) -> Tensor:
        """Add up the bands, with gains that go linearly from each frame's to the next one's."""
        gains = log_gains.clamp(max=MOST_LOG_GAIN).exp() * (1 - BEAT_POWER * beat_share).sqrt()
        rising = self._sample_edges()[:-1]
        ramps = torch.stack([1 - rising, rising])
        gains_by_sample = torch.stack([gains, gains.roll(-1, 2)], 3) @ ramps
        return (noise_bands * gains_by_sample).sum(1).flatten(1)

    def _kernel_spectra(self, steering: Steering, embedding: Tensor, beat_pace: Tensor) -> Tensor:
        """Return the pulses' whitened spectra: (n, KERNELS, real and imaginary, knots)."""
        by_band = steering.spike_shape.unflatten(1, (2, -1))
        shape = nn.functional.interpolate(by_band, self.knots, mode="linear", align_corners=True)
        unit_shape = shape / (shape.norm(dim=1, keepdim=True) + WEAK_SHAPE)
        transient = FIRST_TRANSIENT_SIZE * shape * self.trust[0]
        beat = steering.beat_share.sqrt() * unit_shape * self.trust[1]
        no_variation = torch.zeros_like(shape)
        kernels = torch.stack([transient, no_variation, beat, no_variation], 1)
        kernels = kernels + self.kernels(embedding).view_as(kernels)
        # Scale them so that a kernel of size one has the power of the noise, if it comes once a
        # second for transients, or at each beat.
        samples_per_beat = self.hop / beat_pace.mean(1)
        samples_per_transient = torch.full_like(samples_per_beat, self.sfreq)
        spacing = torch.stack([samples_per_transient, samples_per_beat], 1)
        return kernels * spacing.sqrt().repeat_interleave(2, 1)[..., None, None]

    def _pulse_transform(self, trains: Tensor, kernels: Tensor) -> Tensor:
        """Filter impulse trains (n, KERNELS, samples) by their kernels, and sum the transforms."""
        neighbours = _cached_between_knots(trains.shape[2], self.sfreq, self.knots)
        lower_knot, upper_weight = map(self._tensor, neighbours)
        # The parts stay real until here: on MPS, a complex index_select has a wrong gradient.
        by_knot = kernels.permute(3, 0, 1, 2).contiguous()  # whole rows are far quicker to pick
        below = by_knot.index_select(0, lower_knot)
        rise = by_knot.diff(dim=0).index_select(0, lower_knot)
        spectra = torch.view_as_complex(below.addcmul(rise, upper_weight[:, None, None, None]))
        return (fft.rfft(trains) * spectra.permute(1, 2, 0)).sum(1)

    def _slow_transform(self, slow_wave: Tensor) -> Tensor:
        """Return the transform (n, bins) of a wave (n, frames), low-passed to hide its frames."""
        frames = slow_wave.shape[1]
        fade = (math.pi * float_range(frames // 2, slow_wave.device) / frames).cos().square()
        low_bins = fft.rfft(slow_wave)[:, : frames // 2] * (fade * self.hop**0.5)
        bins = frames * self.hop // 2 + 1
        return nn.functional.pad(low_bins, (0, bins - frames // 2))


def _impulse_trains(impulses: Tensor, pulse_sizes: Tensor) -> Tensor:
    """Scale impulses (n, 2, frames, hop) to a train (n, KERNELS, samples) for each kernel.

    For transients, then beats, `pulse_sizes` has the log amplitude and the variation of shape.
    """
    amplitude = pulse_sizes[:, ::2].clamp(max=MOST_LOG_GAIN).exp()
    variation = amplitude * 3 * pulse_sizes[:, 1::2]
    by_kernel = torch.stack([amplitude, variation], 2)
    return (impulses[:, :, None] * by_kernel[..., None]).reshape(len(impulses), KERNELS, -1)


def correct_spectrum(
    waveforms: Tensor, colour: Tensor, smoothing: Tensor, sfreq: float
) -> tuple[Tensor, Tensor]:
    """Return waveforms with the spectrum of `colour`, and their error (n, KNOTS) before that.

    This is the correction of `analysis.to_signals`, in a form that a gradient can pass through.
    `smoothing` is `pulses.harmonic_smoothing`.
    """
    samples = waveforms.shape[1]
    matrices = knot_matrices(samples, sfreq)
    transform = fft.rfft(waveforms)
    whitened = transform / colour
    power = whitened.real.square() + whitened.imag.square()
    error = 0.5 * (power @ send(matrices.averages, colour.device) / samples + 1e-6).log()
    error = (error[:, None] @ smoothing)[:, 0]
    # Two real products: on MPS, a complex one has a wrong gradient.
    gain = (-error @ send(matrices.log_gains, colour.device)).exp()
    phase = -error @ send(matrices.phases, colour.device)
    correction = torch.complex(gain * phase.cos(), gain * phase.sin())
    return irfft(transform * correction, samples), error
