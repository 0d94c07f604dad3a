"""`pulse_gan`: a vocoder shapes noise and pulses in one pass, against a critic of the waveform."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import torch
from scipy import fft
from scipy.special import ndtr
from torch import Tensor, nn

from ioecog.generators.levels import analysis, detail, hum, pulses
from ioecog.generators.levels.crops import draw_crops
from ioecog.generators.levels.envelopes import frame_hop
from ioecog.generators.levels.pulse_codes import (
    Columns,
    analyse_pulses,
    encode_pulses,
    with_turned_offsets,
)
from ioecog.generators.levels.sources import Sources, draw_sources
from ioecog.generators.levels.spectrum import response
from ioecog.generators.levels.texture import Texture
from ioecog.generators.levels.vocoder import Steering, Vocoder, with_colour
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
MOST_PIECES = 4  # crops in a stretch, which is made in one piece
MOST_SOURCE_FRAMES = 1024
CRITIC_WIDTH = 32
MISS_WEIGHT = 0.5  # keeps the correction of the spectrum small
# Every so many steps, so many samples are made to correct the spectrum's detail.
DETAIL_EVERY, DETAIL_SAMPLES = 400, 2**19


def _crop_layout(pools: list[analysis.Levels]) -> tuple[int, int]:
    """Return the frames of a crop, and how many crops a stretch of a window has."""
    shortest = min(pool.envelopes.shape[1] for pool in pools)
    hop = pools[0].waveforms.shape[1] // pools[0].envelopes.shape[1]
    frames = min(CROP_FRAMES, MOST_CROP_SAMPLES // hop)
    pieces = int(np.clip(round(shortest / frames), 1, MOST_PIECES))
    return fft.prev_fast_len(min(frames, shortest // pieces), real=True), pieces


class PulseGanModel(LevelModel):
    name = "pulse_gan"
    Settings = PulseGan
    enough_steps = 200
    tones: Tensor

    def __init__(
        self, sfreq: float, samples: int, settings: PulseGan, labels: Sequence[Label] = ()
    ) -> None:
        super().__init__(sfreq, samples, settings, labels, Columns.at(sfreq).hum.stop)
        self.columns = Columns.at(sfreq)
        self.vocoder = Vocoder(sfreq, self.conditions, settings.width)
        self.register_buffer("tones", torch.zeros(hum.TONES, 2))
        self.float()

    def _swap_offsets(self, codes: np.ndarray) -> np.ndarray:
        """Turn upright windows' codes into those of the mixtures, or back.

        An offset does not depend on which way spikes point, and a mixture cannot keep it so if it
        turns with them. So a model with `offset` has its codes' offsets as they were recorded.
        """
        return codes if self.offset is None else with_turned_offsets(codes, self.sfreq)

    def analyse(self, signals: np.ndarray) -> tuple[list[analysis.Levels], np.ndarray]:
        pools, shared, tones = analyse_pulses(signals, self.sfreq)
        self.tones.copy_(self.tensor(tones))
        return [pool._replace(codes=self._swap_offsets(pool.codes)) for pool in pools], shared

    def encode(self, signals: np.ndarray) -> np.ndarray:
        shared, tones = self.detail.cpu().numpy(), self.tones.cpu().numpy()
        mean_polarity = self.mixture.centre[self.columns.polarity].item()
        codes = encode_pulses(
            self.without_offset(signals), self.sfreq, shared, tones, mean_polarity
        )
        return self._swap_offsets(codes)

    def _steering(self, codes: np.ndarray, samples: int) -> Steering:
        condition, first = self.mixture.condition(codes), analysis.CONDITION.start
        condition[:, self.columns.polarity.start - first : self.columns.hum.stop - first] = 0
        rhythm = codes[:, self.columns.rhythm]
        smooth = pulses.without_harmonics(codes[:, analysis.SPECTRUM], rhythm, self.sfreq)
        colour = response(analysis.kept_spectrum(smooth), samples, self.sfreq)
        return Steering(
            condition,
            self.tensor(codes[:, self.columns.shape]),
            self.tensor(pulses.beat_share(rhythm)[:, None, None]),
            send(colour, self.device),
        )

    def _sources(self, noise: Noise, codes: np.ndarray, samples: int) -> Sources:
        hop = self.vocoder.hop
        drawn = draw_sources(noise, codes[:, self.columns.rhythm], samples // hop, self.sfreq / hop)
        # A long signal has rarer events than the network has met. They become the rarest it has.
        met = min(self.samples, MOST_SOURCE_FRAMES * hop) / self.sfreq
        return drawn._replace(rarity=np.maximum(drawn.rarity, np.float32(np.log(0.5 / met))))

    def _pairs(
        self,
        pools: list[analysis.Levels],
        texture: Texture,
        live: nn.Module,
        crops: int,
        rng: np.random.Generator,
    ) -> Pairs:
        """Draw stretches of real windows, and make one from the code of each."""
        frames, pieces = _crop_layout(pools)
        codes, _, real = draw_crops(pools, -(-crops // pieces), frames * pieces, rng, flips=False)
        n, noise, hop = real.shape[1], independent_noise(len(real), rng), self.vocoder.hop
        # A stretch may be a part of its window, and then lacks some of its events.
        whole = min(MOST_SOURCE_FRAMES, fft.next_fast_len(self.samples // hop, True)) * hop
        sources = Sources(
            *(own[:, : n // hop] for own in self._sources(noise, codes, max(n, whole)))
        )
        steering, rhythm = self._steering(codes, n), codes[:, self.columns.rhythm]
        made = live(self.tensor(noise("waveform", (n,))), sources, steering)
        # Sampling corrects the spectrum, which blunts bursts. So the critic must see that too.
        softening = self.tensor(pulses.softening(rhythm, self.sfreq))
        made, miss = with_colour(made, steering.colour, softening, self.sfreq)
        periods = self.tensor(self.sfreq / np.exp(rhythm[:, pulses.LOG_HZ]))
        return Pairs(
            self.tensor(real),
            made,
            steering.condition.repeat_interleave(pieces, 0),
            texture.of(steering.colour, periods, pieces),
            MISS_WEIGHT * miss.square().mean(),
        )

    def _correct_detail(
        self, real: np.ndarray, codes: np.ndarray, rng: np.random.Generator
    ) -> None:
        """Make the mean spectrum that of the real windows, down to the stop band."""

        def spectrum(job: tuple[np.ndarray, np.random.Generator]) -> np.ndarray:
            with torch.no_grad():
                made = self.render(job[0], self.samples, independent_noise(len(job[0]), job[1]))
            return detail.mean_log_spectrum(made) * len(made) / len(codes)

        parts = np.array_split(codes, min(len(codes), -(-len(codes) * self.samples // 2**16)))
        self.eval()
        jobs = list(zip(parts, rng.spawn(len(parts)), strict=True))
        made = np.sum(device_map(spectrum, jobs, self.device), 0)
        self.detail += self.tensor(detail.missing_detail(real, made, self.sfreq))

    def trainer(self, windows: Windows, seed: int, start: Start | None = None) -> Trainer:
        settings: PulseGan = self.settings
        pools, texture = self.prepare(windows, seed, start), Texture(self.sfreq, CRITIC_WIDTH)
        frames = _crop_layout(pools)[0]
        score = PairedScore(texture.size(frames * frame_hop(self.sfreq)), self.conditions)
        draw = partial(self._pairs, pools, texture)
        gan = paired_trainer(self.vocoder, texture, score, draw, settings)
        some = at_most(max(1, DETAIL_SAMPLES // self.samples), len(windows), seed)
        real = detail.mean_log_spectrum(np.asarray(windows.signals[some]))

        def update(step: int, rng: np.random.Generator) -> Losses:
            metrics, left = gan.update(step, rng), settings.steps - 1 - step
            if left % DETAIL_EVERY == 0 and metrics["critic_loss"].isfinite():
                self._correct_detail(real, pools[0].codes[some], rng)
            return metrics

        return gan._replace(update=update)

    def render(self, codes: np.ndarray, samples: int, noise: Noise) -> np.ndarray:
        """Return a signal (n, samples) in µV for each code."""
        n = analysis.padded_frames(samples, self.sfreq) * frame_hop(self.sfreq)
        # The noise is turned with the window, so that it keeps its sign on neighbouring contacts.
        sign = np.copysign(1, codes[:, self.columns.polarity])
        white, hop = self.tensor(sign * noise("waveform", (n,))), self.vocoder.hop
        # The margins repeat the signal's own sources, so that its rarest events fall within it.
        sources = self._sources(noise, codes, fft.next_fast_len(-(-samples // hop), True) * hop)
        frames = np.arange(n // hop) - analysis.MARGIN_FRAMES * frame_hop(self.sfreq) // hop
        sources = Sources(*(own.take(frames, 1, mode="wrap") for own in sources))
        padded = self.vocoder(white, sources, self._steering(codes, n)).cpu().numpy()
        # Each signal's frames start at another sample, or all would share a faint pattern.
        clock = noise("clock", (2 + hum.TONES,))
        for trace, share in zip(padded, ndtr(clock[:, 0]), strict=True):
            trace[:] = np.roll(trace, int(share * self.vocoder.hop))
        rhythm = codes[:, self.columns.rhythm]
        soften = partial(pulses.without_harmonics, rhythm=rhythm, sfreq=self.sfreq)
        padded = detail.with_whole_notches(padded, self.detail.cpu().numpy(), self.sfreq)
        signals = self.finish(padded, self._swap_offsets(codes), samples, soften, sign)
        loudness = np.exp(codes[:, self.columns.hum] + codes[:, [analysis.LOG_SD]])
        return hum.add_tones(signals, self.tones.cpu().numpy(), loudness, clock[:, 1:], self.sfreq)

    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        return self.render(self.draw_codes(noise, classes), samples, noise)
