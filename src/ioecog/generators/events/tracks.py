"""Events without their background, and what a network is told of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.generators.levels.analysis import LOG_SD, SPECTRUM
from ioecog.generators.levels.spectrum import knot_hz

# An event stands out, or not, from the background in these bands.
SPIKE_FLOOR_HZ = (12.0, 40.0)
RIPPLE_FLOOR_HZ = (80.0, 160.0)

# The columns of `Tracks.clues`, after the first, which has the spikes' wave.
SPIKE_POWER = 1
RIPPLE_POWER = 2
CLUES = 3


def log_floor(codes: np.ndarray, band_hz: tuple[float, float], sfreq: float) -> np.ndarray:
    """Return the log of about the SD in µV (n,) that each code's background has in a band."""
    low, high = band_hz
    hz = knot_hz(sfreq)
    in_band = (hz >= min(low, hz[-1])) & (hz <= high)  # never empty
    log_density = codes[:, LOG_SD] + codes[:, SPECTRUM][:, in_band].mean(1)
    return log_density + 0.5 * np.log((high - low) / (sfreq / 2))


class Tracks(NamedTuple):
    spikes: np.ndarray  # (n, samples) in µV
    ripples: np.ndarray

    @classmethod
    def silent(cls, signals: int, samples: int) -> "Tracks":
        return cls(np.zeros((signals, samples), "f4"), np.zeros((signals, samples), "f4"))

    def total(self) -> np.ndarray:
        """Return their sum. A window's mean counts as its background's, so this has none."""
        return self.spikes - self.spikes.mean(1, keepdims=True) + self.ripples

    def clues(self, codes: np.ndarray, hop: int, frames: int, sfreq: float) -> np.ndarray:
        """Say how far the events stand out in each frame, as (n, frames, CLUES)."""

        def by_frame(track: np.ndarray, log_scale: np.ndarray) -> np.ndarray:
            scaled = track[:, : frames * hop] * np.exp(-log_scale, dtype="f4")[:, None]
            return scaled.reshape(len(track), frames, hop)

        def log_power(framed: np.ndarray) -> np.ndarray:
            return 0.5 * np.log1p(np.einsum("nfs,nfs->nf", framed, framed) / hop)

        # Scaled so that it has the track's own height in the middle of the spikes' band.
        slope_per_height = np.pi * sum(SPIKE_FLOOR_HZ) / sfreq
        slope = np.diff(self.spikes, append=self.spikes[:, -1:])
        slope_floor = log_floor(codes, SPIKE_FLOOR_HZ, sfreq) + np.log(slope_per_height)
        clues = [
            np.arcsinh(by_frame(self.spikes, codes[:, LOG_SD]).mean(2)),
            log_power(by_frame(slope, slope_floor)),
            log_power(by_frame(self.ripples, log_floor(codes, RIPPLE_FLOOR_HZ, sfreq))),
        ]
        return np.stack(clues, 2)


class Found(NamedTuple):
    """The events of some windows. Times are in samples, and heights and amplitudes in µV."""

    # window, peak, height, which is negative for one that points down, and extent (see `extents`)
    spikes: pd.DataFrame
    shapes: np.ndarray  # (spikes, bumps), see `SpikeFit`
    # window, peak, hz, sd_seconds, amplitude, and host: the row of its spike, or -1
    ripples: pd.DataFrame
    tracks: Tracks
