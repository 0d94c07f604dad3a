"""`pulse_gan`, the default model: a vocoder shapes noise and pulses, and a critic trains it.

A window is described by its *code*: one vector with its amplitude, spectrum, burstiness, spike
shape, rhythm, polarity and hum. Its *waveform* is the signal with the spectrum half flattened and
with spikes pointing up. The network makes only waveforms, and plain filters do the rest. Codes,
band *envelopes* and waveforms are a window's three *levels*, and the modules named below are in
`generators.levels`. Envelopes have a frame about every 80 ms, and the vocoder has twice as many.
A *hop* is the samples in a frame.

To make a signal (`synthesise` and `render`):

1. Draw a code from a Gaussian mixture (`codes`). Each label has a mixture of its own.
2. Draw white noise and the *sources*: candidate times for spikes, and a rhythm's beats (`sources`).
3. The vocoder, steered by the code, sets how loud noise bands and pulses are from moment to
   moment. Their sum is the waveform (`vocoder`).
4. Filters give the waveform its code's spectrum and amplitude (`analysis`), and the *detail*: the
   fine spectrum that all windows share, such as notches (`detail`).
5. Flip the signal if its code says so, and add the hum (`hum`).

To train (`trainer`):

1. Split the real windows into codes and waveforms (`pulse_codes`), and fit the mixture to the
   codes. That needs no gradient.
2. At each step, cut *stretches* from real waveforms, and let the vocoder make a twin of each from
   the same code (`_draw_pairs`).
3. The critic cuts both into *crops* of about 5 s, and compares their statistics (`texture`). It
   learns to say which twin is real, and the vocoder learns to fool it (`learning.paired`).
4. Now and then, adjust the detail so that samples have the real mean spectrum (`_correct_detail`).

The mixture, the vocoder, the detail and the hum's frequencies are stored. The critic is not. The
mixture and the detail belong to `LevelModel`, as do `draw_codes`, `prepare` and `to_signals`.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from scipy import fft
from scipy.special import ndtr
from torch import Tensor, nn

from ioecog.generators.levels import analysis, hum, pulses
from ioecog.generators.levels.analysis import Levels
from ioecog.generators.levels.crops import draw_crops
from ioecog.generators.levels.detail import mean_log_spectrum, missing_detail, with_whole_notches
from ioecog.generators.levels.envelopes import frame_hop
from ioecog.generators.levels.pulse_codes import (
    PulseColumns,
    analyse_pulses,
    encode_pulses,
    with_flipped_offsets,
)
from ioecog.generators.levels.sources import Sources, draw_sources
from ioecog.generators.levels.spectrum import response
from ioecog.generators.levels.texture import Texture
from ioecog.generators.levels.vocoder import Steering, Vocoder, correct_spectrum
from ioecog.generators.models.base import Start
from ioecog.generators.models.level_model import LevelModel
from ioecog.generators.noise import Noise, independent_noise
from ioecog.learning.devices import device_map, send
from ioecog.learning.paired import PairedScore, Pairs, paired_trainer
from ioecog.learning.training import Losses, Trainer
from ioecog.params.training import PulseGan
from ioecog.signals.labels import Label
from ioecog.signals.windows import Windows, at_most

CROP_FRAMES = 64  # of the envelopes: about 5 s
MOST_CROP_SAMPLES = 2**15  # above about 10 kHz, shorter crops bound a batch's memory
MOST_CROPS_PER_STRETCH = 4
MOST_SOURCE_FRAMES = 1024  # of the vocoder, that are drawn in training: about 40 s
CRITIC_WIDTH = 32
SPECTRUM_ERROR_WEIGHT = 0.5  # in the vocoder's loss, so that the filters have little to correct
DETAIL_EVERY_STEPS = 400
DETAIL_SAMPLES = 2**19  # that are made to correct the detail
DETAIL_BATCH_SAMPLES = 2**16


class CropLayout(NamedTuple):
    crop_frames: int  # of the envelopes
    crops_per_stretch: int


def _crop_layout(pools: list[Levels]) -> CropLayout:
    """Fit a few crops into the shortest training window."""
    window_frames = min(pool.frames for pool in pools)
    wanted_frames = min(CROP_FRAMES, MOST_CROP_SAMPLES // pools[0].hop)
    crops = int(np.clip(round(window_frames / wanted_frames), 1, MOST_CROPS_PER_STRETCH))
    crop_frames = min(wanted_frames, window_frames // crops)
    return CropLayout(fft.prev_fast_len(crop_frames, real=True), crops)


class PulseGanModel(LevelModel):
    name = "pulse_gan"
    Settings = PulseGan
    enough_steps = 200  # with fewer, its scores say nothing of its design
    tones: Tensor  # (hum.TONES, 2): each tone's frequency and its SD between windows, in Hz

    def __init__(
        self, sfreq: float, samples: int, settings: PulseGan, labels: Sequence[Label] = ()
    ) -> None:
        columns = PulseColumns.at(sfreq)
        super().__init__(sfreq, samples, settings, labels, code_size=columns.code_size)
        self.columns = columns
        self.vocoder = Vocoder(sfreq, self.conditions, settings.width)
        self.register_buffer("tones", torch.zeros(hum.TONES, 2))
        self.float()  # whatever torch's default type is

    # From codes to signals

    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        return self.render(self.draw_codes(noise, classes), samples, noise)

    def render(self, codes: np.ndarray, samples: int, noise: Noise) -> np.ndarray:
        """Return a signal (n, samples) in µV for each code. `noise` gives all random numbers."""
        # Filters are circular, so the waveform has margins at both ends, which `to_signals` drops.
        padded_samples = analysis.padded_samples(samples, self.sfreq)
        sign = np.copysign(1, codes[:, self.columns.polarity])
        # A signal that will be flipped gets flipped noise, so that the noise keeps its sign. That
        # matters in a grid of electrodes, whose contacts share their noise.
        white = self.tensor(sign * noise("waveform", (padded_samples,)))
        sources = self._padded_sources(noise, codes, samples)
        padded = self.vocoder(white, sources, self._steering(codes, padded_samples)).cpu().numpy()

        clock = noise("clock", (2 + hum.TONES,))  # one value shifts the frames; the rest is for hum
        _shift_frames(padded, clock[:, 0], self.vocoder.hop)
        padded = with_whole_notches(padded, self.detail.cpu().numpy(), self.sfreq)
        # A rhythm's spectral peaks must come from its beats, and not from a filter that rings.
        rhythm = codes[:, self.columns.rhythm]
        smooth_correction = partial(pulses.without_harmonics, rhythm=rhythm, sfreq=self.sfreq)
        upright_codes = self._flip_offsets(codes)
        signals = self.to_signals(padded, upright_codes, samples, smooth_correction, sign=sign)

        hum_amplitudes = np.exp(codes[:, self.columns.hum] + codes[:, [analysis.LOG_SD]])
        tones = self.tones.cpu().numpy()
        return hum.add_tones(signals, tones, hum_amplitudes, clock[:, 1:], self.sfreq)

    def _steering(self, codes: np.ndarray, samples: int) -> Steering:
        """Return what the vocoder is told of the codes, for waveforms of this length."""
        condition = self.mixture.condition(codes)
        # Polarity and hum are applied afterwards, so the network must not see them.
        dropped = analysis.CONDITION.start  # the code's first columns, which a condition lacks
        for hidden in (self.columns.polarity, self.columns.hum):
            condition[:, hidden.start - dropped : hidden.stop - dropped] = 0

        rhythm = codes[:, self.columns.rhythm]
        spectrum = pulses.without_harmonics(codes[:, analysis.SPECTRUM], rhythm, self.sfreq)
        # The filter that gives white noise that spectrum.
        colour = response(analysis.waveform_spectrum(spectrum), samples, self.sfreq)
        return Steering(
            condition=condition,
            spike_shape=self.tensor(codes[:, self.columns.shape]),
            beat_share=self.tensor(pulses.beat_share(rhythm)[:, None, None]),
            colour=send(colour, self.device),
        )

    def _sources(self, noise: Noise, codes: np.ndarray, frames: int) -> Sources:
        """Draw sources for so many frames of the vocoder."""
        hop = self.vocoder.hop
        sources = draw_sources(noise, codes[:, self.columns.rhythm], frames, self.sfreq / hop)
        # A candidate's rate says how often one so high occurs: 0.5 / T for the highest in T
        # seconds. So a long signal has rarer candidates than the network has met in training, and
        # those are given the lowest rate that it has met.
        trained_seconds = min(self.samples, MOST_SOURCE_FRAMES * hop) / self.sfreq
        lowest_log_rate = np.float32(np.log(0.5 / trained_seconds))
        return sources._replace(event_log_rate=np.maximum(sources.event_log_rate, lowest_log_rate))

    def _padded_sources(self, noise: Noise, codes: np.ndarray, samples: int) -> Sources:
        """Draw sources for a signal's length, and loop them into its margins.

        If the margins had sources of their own, the rarest events might be dropped with them.
        """
        hop = self.vocoder.hop
        signal_frames = fft.next_fast_len(math.ceil(samples / hop), real=True)
        padded_frames = analysis.padded_samples(samples, self.sfreq) // hop
        margin_frames = analysis.margin_samples(self.sfreq) // hop
        sources = self._sources(noise, codes, signal_frames)
        return sources.looped(np.arange(padded_frames) - margin_frames)

    # From signals to codes

    def analyse(self, signals: np.ndarray) -> tuple[list[Levels], np.ndarray]:
        pools, detail, tones = analyse_pulses(signals, self.sfreq)
        self.tones.copy_(self.tensor(tones))
        return [pool._replace(codes=self._flip_offsets(pool.codes)) for pool in pools], detail

    def encode(self, signals: np.ndarray) -> np.ndarray:
        codes = encode_pulses(
            self.without_offset(signals),
            self.sfreq,
            detail=self.detail.cpu().numpy(),
            tones=self.tones.cpu().numpy(),
            mean_polarity=self.mixture.centre[self.columns.polarity].item(),
        )
        return self._flip_offsets(codes)

    def _flip_offsets(self, codes: np.ndarray) -> np.ndarray:
        """Convert between the offsets of upright windows and those in the mixtures, either way.

        A window's *offset* is its mean. Turning a window upright also changes the sign of that,
        although an amplifier's offset has nothing to do with which way spikes point. So if the
        recordings have offsets, the mixtures hold them with their recorded sign.
        """
        return codes if self.offset is None else with_flipped_offsets(codes, self.sfreq)

    # Training

    def trainer(self, windows: Windows, seed: int, start: Start | None = None) -> Trainer:
        """Fit the mixtures, and return the networks' training. `start` is a base to adapt."""
        settings: PulseGan = self.settings
        # A pool has all windows' codes and waveforms: as recorded, or a bit faster or slower.
        pools = self.prepare(windows, seed, start)

        # The critic has two parts: `texture` gives a crop's features, and `score` compares them.
        texture = Texture(self.sfreq, CRITIC_WIDTH)
        crop_samples = _crop_layout(pools).crop_frames * frame_hop(self.sfreq)
        score = PairedScore(texture.feature_count(crop_samples), self.conditions)
        draw_pairs = partial(self._draw_pairs, pools, texture)
        gan = paired_trainer(self.vocoder, texture, score, draw_pairs, settings)

        reference_rows = at_most(max(1, DETAIL_SAMPLES // self.samples), len(windows), seed)
        reference_codes = pools[0].codes[reference_rows]
        real_spectrum = mean_log_spectrum(np.asarray(windows.signals[reference_rows]))

        def update(step: int, rng: np.random.Generator) -> Losses:
            losses = gan.update(step, rng)
            steps_left = settings.steps - 1 - step  # so the last step corrects the detail too
            if steps_left % DETAIL_EVERY_STEPS == 0 and losses["critic_loss"].isfinite():
                self._correct_detail(real_spectrum, reference_codes, rng)
            return losses

        return gan._replace(update=update)

    def _draw_pairs(
        self,
        pools: list[Levels],
        texture: Texture,
        live_vocoder: nn.Module,
        crops: int,
        rng: np.random.Generator,
    ) -> Pairs:
        """Draw real stretches with so many crops in all, and make a twin from the code of each.

        `live_vocoder` is the copy that is being trained. `self.vocoder` is its running average.
        """
        crop_frames, crops_per_stretch = _crop_layout(pools)
        stretches = math.ceil(crops / crops_per_stretch)
        # None is flipped at random, since this model's waveforms are all upright.
        real = draw_crops(pools, stretches, crop_frames * crops_per_stretch, rng, flipped_share=0)
        samples = real.waveforms.shape[1]

        noise = independent_noise(stretches, rng)
        sources = self._stretch_sources(noise, real.codes, samples)
        steering = self._steering(real.codes, samples)
        twins = live_vocoder(self.tensor(noise("waveform", (samples,))), sources, steering)

        # Sampling corrects the spectrum, which blunts bursts. So the critic must see that too.
        rhythm = real.codes[:, self.columns.rhythm]
        smoothing = self.tensor(pulses.harmonic_smoothing(rhythm, self.sfreq))
        twins, spectrum_error = correct_spectrum(twins, steering.colour, smoothing, self.sfreq)

        periods = self.tensor(self.sfreq / np.exp(rhythm[:, pulses.LOG_HZ]))  # in samples
        condition_by_crop = steering.condition.repeat_interleave(crops_per_stretch, 0)
        describe = texture.describer(steering.colour, periods, crops_per_stretch)
        penalty = SPECTRUM_ERROR_WEIGHT * spectrum_error.square().mean()
        return Pairs(self.tensor(real.waveforms), twins, condition_by_crop, describe, penalty)

    def _stretch_sources(self, noise: Noise, codes: np.ndarray, samples: int) -> Sources:
        """Draw a whole window's sources and cut them, since a real stretch misses events too."""
        hop = self.vocoder.hop
        stretch_frames = samples // hop
        window_frames = min(MOST_SOURCE_FRAMES, fft.next_fast_len(self.samples // hop, real=True))
        sources = self._sources(noise, codes, max(stretch_frames, window_frames))
        return sources.first_frames(stretch_frames)

    def _correct_detail(
        self, real_spectrum: np.ndarray, codes: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Render real windows' codes, and add to the detail what their mean spectrum lacks."""

        def weighted_spectrum(job: tuple[np.ndarray, np.random.Generator]) -> np.ndarray:
            batch, batch_rng = job
            with torch.no_grad():
                signals = self.render(batch, self.samples, independent_noise(len(batch), batch_rng))
            return mean_log_spectrum(signals) * len(batch) / len(codes)

        count = min(len(codes), math.ceil(len(codes) * self.samples / DETAIL_BATCH_SAMPLES))
        jobs = list(zip(np.array_split(codes, count), rng.spawn(count), strict=True))
        self.eval()
        synthetic_spectrum = np.sum(device_map(weighted_spectrum, jobs, self.device), axis=0)
        self.detail += self.tensor(missing_detail(real_spectrum, synthetic_spectrum, self.sfreq))


def _shift_frames(waveforms: np.ndarray, normal: np.ndarray, hop: int) -> None:
    """Roll each waveform in place by a random part of a frame.

    Otherwise the frames of all signals would line up, and show as a faint common pattern.
    """
    for waveform, share in zip(waveforms, ndtr(normal), strict=True):
        waveform[:] = np.roll(waveform, int(share * hop))
