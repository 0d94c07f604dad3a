"""The first design of `pulse_gan`, which release 0.2 stored. It can still be adapted as a base.

Its vocoder makes the spikes along with all else, so it knows no events. It makes a signal whole.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import fft

from ioecog.compat.models import first_detail
from ioecog.generators.events.tracks import CLUES
from ioecog.generators.levels import analysis, hum, pulses
from ioecog.generators.levels.analysis import Levels
from ioecog.generators.levels.bands import Bands
from ioecog.generators.levels.envelopes import band_count
from ioecog.generators.levels.pulse_codes import Upright, pulse_levels, turn_upright
from ioecog.generators.levels.sources import Sources
from ioecog.generators.models.base import Start
from ioecog.generators.models.vocoder_model import Examples, VocoderModel, frame_shifts, rolled
from ioecog.generators.noise import Noise
from ioecog.params.training import PulseGan
from ioecog.signals.labels import Label
from ioecog.signals.windows import Windows


class FirstPulseGanModel(VocoderModel):
    def __init__(
        self, sfreq: float, samples: int, settings: PulseGan, labels: Sequence[Label] = ()
    ) -> None:
        bands = Bands(sfreq, logarithmic_steps=band_count(sfreq) - 1, linear_steps=0)
        super().__init__(sfreq, samples, settings, labels, bands, event_columns=0)
        self.float()

    def render(self, codes: np.ndarray, samples: int, noise: Noise) -> np.ndarray:
        padded_samples = analysis.padded_samples(samples, self.sfreq)
        sign = np.copysign(1, codes[:, self.columns.polarity])
        white = self.tensor(sign * noise("waveform", (padded_samples,)))
        sources = self._padded_sources(noise, codes, samples)
        padded = self.vocoder(white, sources, self.steering(codes, padded_samples)).cpu().numpy()

        clock = noise("clock", (2 + hum.TONES,))
        padded = rolled(padded, frame_shifts(clock[:, 0], self.vocoder.hop))
        padded = first_detail.with_whole_notches(padded, self.detail.cpu().numpy(), self.sfreq)
        rhythm = codes[:, self.columns.rhythm]
        smooth_correction = partial(pulses.without_harmonics, rhythm=rhythm, sfreq=self.sfreq)
        upright_codes = self.flip_offsets(codes)
        signals = self.to_signals(padded, upright_codes, samples, smooth_correction, sign=sign)
        tones = self.tones.cpu().numpy()
        return hum.add_tones(signals, tones, self.hum_amplitudes(codes), clock[:, 1:], self.sfreq)

    def _padded_sources(self, noise: Noise, codes: np.ndarray, samples: int) -> Sources:
        """Draw sources for a signal's length, and loop them into its margins."""
        hop = self.vocoder.hop
        signal_frames = fft.next_fast_len(math.ceil(samples / hop), real=True)
        padded_frames = analysis.padded_samples(samples, self.sfreq) // hop
        margin_frames = analysis.margin_samples(self.sfreq) // hop
        sources = self.sources(noise, codes, signal_frames)
        return sources.looped(np.arange(padded_frames) - margin_frames)

    def _levels(self, upright: Upright, detail: np.ndarray) -> Levels:
        signals = first_detail.without_detail(upright.signals, detail, self.sfreq)
        levels = pulse_levels(signals, upright, self.sfreq)
        return levels._replace(codes=self.flip_offsets(levels.codes))

    def analyse(self, signals: np.ndarray) -> tuple[list[Levels], np.ndarray]:
        upright = turn_upright(signals, self.sfreq)
        self.tones.copy_(self.tensor(upright.tones))
        detail = first_detail.shared_detail(upright.signals, self.sfreq)
        return [self._levels(upright, detail)], detail

    def encode(self, signals: np.ndarray) -> np.ndarray:
        return self._levels(self.upright(signals), self.detail.cpu().numpy()).codes

    def examples(self, windows: Windows, seed: int, start: Start | None) -> Examples:
        codes, _, waveforms = self.prepare(windows, seed, start)[0]
        no_clues = np.zeros((len(codes), waveforms.shape[1] // self.vocoder.hop, CLUES), "f4")
        return Examples(codes, waveforms, np.zeros_like(waveforms), no_clues)

    def missing_detail(self, real: np.ndarray, synthetic: np.ndarray) -> np.ndarray:
        return first_detail.missing_detail(real, synthetic, self.sfreq)
