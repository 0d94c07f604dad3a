"""`shaped_noise`: noise with the spectrum and the bursts of a code. It has no network.

Private generators use it, since nothing in it is learned. A change to these constants would change
the signals of stored ones.
"""

from typing import NoReturn

import numpy as np
from scipy import fft
from scipy.special import ndtr

from ioecog.generators.levels import analysis, envelopes
from ioecog.generators.models.base import Start
from ioecog.generators.models.level_model import LevelModel
from ioecog.generators.noise import Noise
from ioecog.params.section import Section
from ioecog.signals.measures import standardise
from ioecog.signals.windows import Windows

# Each signal draws these from a range, so that no one kind of burst marks it as synthetic.
BURST_FRAMES = (0.8, 6.0)  # how long bursts last
SHARED_SHARE = (0.0, 0.9)  # of their variance that all bands have in common
SUDDENNESS = (0.1, 0.9)  # how far they are a few high ones, and not many low ones

BURST_GAIN = 1.4
SKEW_GAIN = 0.25
MOST_LEAN = 0.9  # at 1, the bend that skews a waveform would flatten one side of it
WAVEFORM_SKEW = analysis.SKEWS.stop - 1  # a column of the code


class NoSettings(Section):
    pass


def _within(limits: tuple[float, float], share: np.ndarray) -> np.ndarray:
    low, high = limits
    return low + share * (high - low)


def _bursts(noise: Noise, frames: int, bands: int) -> np.ndarray:
    """Return slow random courses (n, frames, bands) of mean 0 and SD 1, with a long upper tail."""
    uniform = ndtr(noise("code", (3,))).T[..., None, None]
    length = _within(BURST_FRAMES, uniform[0])
    shared = _within(SHARED_SHARE, uniform[1])
    suddenness = _within(SUDDENNESS, uniform[2])
    # The first course is the one that all bands share.
    white = fft.rfft(noise("envelope", (frames, bands + 1)), axis=1)
    smoothing = np.exp(-2 * np.square(np.pi * length * fft.rfftfreq(frames)[:, None]))
    slow = fft.irfft(white * smoothing, frames, axis=1)
    slow /= slow.std(1, keepdims=True)
    mixed = np.sqrt(shared) * slow[..., :1] + np.sqrt(1 - shared) * slow[..., 1:]
    peaked = np.exp(suddenness * mixed)
    return (peaked - peaked.mean(1, keepdims=True)) / peaked.std(1, keepdims=True)


class ShapedNoiseModel(LevelModel):
    name = "shaped_noise"
    Settings = NoSettings

    def trainer(self, windows: Windows, seed: int, start: Start | None = None) -> NoReturn:
        raise NotImplementedError("It is made from a private summary, and never trained.")

    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        codes = self.draw_codes(noise, classes)
        white = noise("waveform", (analysis.padded_samples(samples, self.sfreq),))

        # Plain noise has bursts by chance. Only what the code has beyond those is added.
        by_chance = envelopes.to_envelopes(envelopes.band_power(white, self.sfreq))
        _, frames, bands = by_chance.shape
        wanted_means = analysis.mean_envelopes(codes, self.sfreq)
        missing_sd = np.sqrt(np.maximum(by_chance.mean(1) - wanted_means, 0))[:, None]
        bursty = by_chance + BURST_GAIN * missing_sd * _bursts(noise, frames, bands)
        bursty = envelopes.match_burstiness(bursty.astype("f4"), wanted_means)
        waveforms = standardise(analysis.shaped_noise(white, codes, bursty, self.sfreq))

        lean = (SKEW_GAIN * np.sinh(codes[:, [WAVEFORM_SKEW]])).clip(-MOST_LEAN, MOST_LEAN)
        skewed = waveforms + lean * np.hypot(1, waveforms)
        return self.to_signals(skewed, codes, samples)
