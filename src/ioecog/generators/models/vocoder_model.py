"""What the designs of `pulse_gan` share: a vocoder that a code steers, and how a critic trains it.

1. At each step, cut *stretches* from real backgrounds, and let the vocoder make a twin of each from
   the same code. Both then get the real stretch's events (`_draw_pairs`).
2. The critic cuts both into *crops* of about 5 s, and compares their statistics (`levels.texture`).
   It learns to say which twin is real, and the vocoder learns to fool it (`learning.paired`).
3. Now and then, adjust the detail so that samples have the real mean spectrum.

The critic is not stored.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from scipy import fft
from scipy.special import ndtr
from torch import Tensor, nn

from ioecog.generators.events.tracks import CLUES
from ioecog.generators.levels import analysis, hum, pulses
from ioecog.generators.levels.bands import Bands
from ioecog.generators.levels.envelopes import frame_hop
from ioecog.generators.levels.pulse_codes import (
    PulseColumns,
    Upright,
    turn_like_training,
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
# The critic sees each code under so much noise, in SDs, or it would learn a few windows by heart.
CONDITION_NOISE = 1.0
SPECTRUM_ERROR_WEIGHT = 0.5  # in the vocoder's loss, so that the filters have little to correct
DETAIL_EVERY_STEPS = 600
DETAIL_SAMPLES = 2**21  # that are made to correct the detail
MOST_DETAIL_WINDOWS = 512
DETAIL_BATCH_SAMPLES = 2**16


class Examples(NamedTuple):
    """Windows to train on, or stretches of them."""

    codes: np.ndarray  # (n, columns), with a column per label
    backgrounds: np.ndarray  # (n, samples), as waveforms
    events: np.ndarray  # (n, samples), under the same filter
    clues: np.ndarray  # (n, vocoder frames, CLUES), see `Tracks.clues`

    @classmethod
    def joined(cls, parts: list["Examples"]) -> "Examples":
        """Put sets of examples together, cut to the length of the shortest."""

        def stacked(arrays: Sequence[np.ndarray]) -> np.ndarray:
            shortest = min(array.shape[1] for array in arrays)
            return np.concatenate([array[:, :shortest] for array in arrays])

        return parts[0] if len(parts) == 1 else cls(*map(stacked, zip(*parts, strict=True)))

    def stretches(self, count: int, samples: int, rng: np.random.Generator) -> "Examples":
        frames = self.clues.shape[1]
        hop = self.backgrounds.shape[1] // frames
        rows = rng.integers(len(self.codes), size=(count, 1))
        first_frames = rng.integers(frames - samples // hop + 1, size=(count, 1))
        by_sample = (rows, first_frames * hop + np.arange(samples))
        by_frame = (rows, first_frames + np.arange(samples // hop))
        return Examples(
            self.codes[rows[:, 0]],
            self.backgrounds[by_sample],
            self.events[by_sample],
            self.clues[by_frame],
        )


class CropLayout(NamedTuple):
    crop_samples: int
    crops_per_stretch: int

    @classmethod
    def of(cls, window_samples: int, sfreq: float) -> "CropLayout":
        """Fit a few crops into a training window."""
        hop = frame_hop(sfreq)
        window_frames = window_samples // hop
        wanted_frames = min(CROP_FRAMES, MOST_CROP_SAMPLES // hop)
        crops = int(np.clip(round(window_frames / wanted_frames), 1, MOST_CROPS_PER_STRETCH))
        crop_frames = min(wanted_frames, window_frames // crops)
        return cls(fft.prev_fast_len(crop_frames, real=True) * hop, crops)


def frame_shifts(normal: np.ndarray, hop: int) -> np.ndarray:
    """Return a random part of a frame (n,), in samples, by which to delay each waveform.

    Otherwise the frames of all signals would line up, and show as a faint common pattern.
    """
    return (ndtr(normal) * hop).astype(int)


def rolled(signals: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Delay each row circularly, by less than its length."""
    delayed = np.empty_like(signals)
    for row, shift in enumerate(shifts % signals.shape[1]):
        cut = signals.shape[1] - shift
        delayed[row, shift:] = signals[row, :cut]
        delayed[row, :shift] = signals[row, cut:]
    return delayed


class VocoderModel(LevelModel):
    name = "pulse_gan"
    Settings = PulseGan
    enough_steps = 200  # with fewer, its scores say nothing of its design
    tones: Tensor  # (hum.TONES, 2): each tone's frequency and its SD between windows, in Hz

    def __init__(
        self,
        sfreq: float,
        samples: int,
        settings: PulseGan,
        labels: Sequence[Label],
        bands: Bands,
        event_columns: int,
    ) -> None:
        columns = PulseColumns.at(sfreq)
        super().__init__(sfreq, samples, settings, labels, columns.code_size + event_columns)
        self.columns = columns
        event_clues = CLUES if self.knows_events else 0
        self.vocoder = Vocoder(bands, self.conditions, settings.width, event_clues)
        self.register_buffer("tones", torch.zeros(hum.TONES, 2))

    @abstractmethod
    def render(self, codes: np.ndarray, samples: int, noise: Noise) -> np.ndarray:
        """Return a signal (n, samples) in µV for each code. `noise` gives all random numbers."""

    @abstractmethod
    def examples(self, windows: Windows, seed: int, start: Start | None) -> Examples:
        """Fit all that needs no gradient, copy any base, and return what to train on."""

    @abstractmethod
    def missing_detail(self, real: np.ndarray, synthetic: np.ndarray) -> np.ndarray:
        """Return what the detail lacks, given signals (n, samples) and one from each one's code."""

    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        return self.render(self.draw_codes(noise, classes), samples, noise)

    def steering(self, codes: np.ndarray, samples: int) -> Steering:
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

    def sources(self, noise: Noise, codes: np.ndarray, frames: int) -> Sources:
        """Draw sources for so many frames of the vocoder."""
        hop = self.vocoder.hop
        sources = draw_sources(noise, codes[:, self.columns.rhythm], frames, self.sfreq / hop)
        # A candidate's rate says how often one so high occurs: 0.5 / T for the highest in T
        # seconds. So a long signal has rarer candidates than the network has met in training, and
        # those are given the lowest rate that it has met.
        trained_seconds = min(self.samples, MOST_SOURCE_FRAMES * hop) / self.sfreq
        lowest_log_rate = np.float32(np.log(0.5 / trained_seconds))
        return sources._replace(
            transient_log_rate=np.maximum(sources.transient_log_rate, lowest_log_rate)
        )

    def flip_offsets(self, codes: np.ndarray) -> np.ndarray:
        """Convert between the offsets of upright windows and those in the mixtures, either way.

        A window's *offset* is its mean. Turning a window upright also changes the sign of that,
        although an amplifier's offset has nothing to do with which way spikes point. So if the
        recordings have offsets, the mixtures hold them with their recorded sign.
        """
        return codes if self.offset is None else with_flipped_offsets(codes, self.sfreq)

    def upright(self, signals: np.ndarray) -> Upright:
        """Treat any signals (n, samples) in µV as `turn_upright` treated the training windows."""
        tones = self.tones.cpu().numpy()
        mean_polarity = self.mixture.centre[self.columns.polarity].item()
        return turn_like_training(self.without_offset(signals), self.sfreq, tones, mean_polarity)

    def hum_amplitudes(self, codes: np.ndarray) -> np.ndarray:
        """Return the tones' amplitudes (n, hum.TONES) in µV."""
        return np.exp(codes[:, self.columns.hum] + codes[:, [analysis.LOG_SD]])

    def trainer(self, windows: Windows, seed: int, start: Start | None = None) -> Trainer:
        settings: PulseGan = self.settings
        examples = self.examples(windows, seed, start)

        # The critic has two parts: `texture` gives a crop's features, and `score` compares them.
        texture = Texture(self.vocoder.bands, CRITIC_WIDTH)
        layout = CropLayout.of(examples.backgrounds.shape[1], self.sfreq)
        score = PairedScore(texture.feature_count(layout.crop_samples), self.conditions)
        draw_pairs = partial(self._draw_pairs, examples, layout, texture)
        gan = paired_trainer(self.vocoder, texture, score, draw_pairs, settings)
        correct_detail = self._detail_corrector(windows, examples.codes, seed)
        # A short run is scored halfway too, and may be kept as it is there.
        detail_every = min(DETAIL_EVERY_STEPS, math.ceil(settings.steps / 2))

        def update(step: int, rng: np.random.Generator) -> Losses:
            losses = gan.update(step, rng)
            steps_left = settings.steps - 1 - step  # so the last step corrects the detail too
            is_due = step == 0 or steps_left % detail_every == 0
            if is_due and losses["critic_loss"].isfinite():
                correct_detail(rng)
            return losses

        return gan._replace(update=update)

    def _draw_pairs(
        self,
        examples: Examples,
        layout: CropLayout,
        texture: Texture,
        live_vocoder: nn.Module,
        crops: int,
        rng: np.random.Generator,
    ) -> Pairs:
        """Draw real stretches with so many crops in all, and make a twin from the code of each.

        `live_vocoder` is the copy that is being trained. `self.vocoder` is its running average.
        """
        crops_per_stretch = layout.crops_per_stretch
        stretches = math.ceil(crops / crops_per_stretch)
        samples = layout.crop_samples * crops_per_stretch
        real = examples.stretches(stretches, samples, rng)

        noise = independent_noise(stretches, rng)
        sources = self._stretch_sources(noise, real.codes, samples)
        steering = self.steering(real.codes, samples)
        clues = self.tensor(real.clues)
        twins = live_vocoder(self.tensor(noise("waveform", (samples,))), sources, steering, clues)

        # Sampling corrects the spectrum, which blunts bursts. So the critic must see that too.
        rhythm = real.codes[:, self.columns.rhythm]
        smoothing = self.tensor(pulses.harmonic_smoothing(rhythm, self.sfreq))
        twins, spectrum_error = correct_spectrum(twins, steering.colour, smoothing, self.sfreq)

        periods = self.tensor(self.sfreq / np.exp(rhythm[:, pulses.LOG_HZ]))  # in samples
        condition = steering.condition.repeat_interleave(crops_per_stretch, 0)
        events = self.tensor(real.events)
        return Pairs(
            real=self.tensor(real.backgrounds) + events,
            generated=twins + events,
            condition=condition + CONDITION_NOISE * self.tensor(rng.normal(size=condition.shape)),
            describe=texture.describer(steering.colour, periods, clues, crops_per_stretch),
            penalty=SPECTRUM_ERROR_WEIGHT * spectrum_error.square().mean(),
        )

    def _stretch_sources(self, noise: Noise, codes: np.ndarray, samples: int) -> Sources:
        """Draw a whole window's sources and cut them, since a real stretch misses pulses too."""
        hop = self.vocoder.hop
        stretch_frames = samples // hop
        window_frames = min(MOST_SOURCE_FRAMES, fft.next_fast_len(self.samples // hop, real=True))
        sources = self.sources(noise, codes, max(stretch_frames, window_frames))
        return sources.first_frames(stretch_frames)

    def _detail_corrector(
        self, windows: Windows, codes: np.ndarray, seed: int
    ) -> Callable[[np.random.Generator], None]:
        """Return what renders some real windows' codes, and mends the detail by their spectra."""
        count = int(np.clip(DETAIL_SAMPLES // self.samples, 2, MOST_DETAIL_WINDOWS))
        rows = at_most(count, len(windows), seed)
        batch_count = min(len(rows), math.ceil(len(rows) * self.samples / DETAIL_BATCH_SAMPLES))
        batches = np.array_split(codes[rows], batch_count)

        def render(job: tuple[np.ndarray, np.random.Generator]) -> np.ndarray:
            batch, batch_rng = job
            with torch.no_grad():
                return self.render(batch, self.samples, independent_noise(len(batch), batch_rng))

        def correct(rng: np.random.Generator) -> None:
            self.eval()
            jobs = list(zip(batches, rng.spawn(batch_count), strict=True))
            synthetic = np.concatenate(device_map(render, jobs, self.device))
            self.detail += self.tensor(self.missing_detail(windows.signals[rows], synthetic))

        return correct
