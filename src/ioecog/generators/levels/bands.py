"""The frequency bands in which a vocoder sets gains, and in which its critic listens."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ioecog.generators.levels.envelopes import band_count
from ioecog.generators.levels.spectrum import warped_position


class Bands(NamedTuple):
    """From one band to the next, the frequency rises by a factor and by some hertz."""

    sfreq: float
    logarithmic_steps: int  # from 0 Hz to Nyquist
    linear_steps: int

    @classmethod
    def at(cls, sfreq: float) -> "Bands":
        """Return bands that are narrow enough at the top to tell ripples from amplifier noise."""
        return cls(sfreq, band_count(sfreq) - 2, linear_steps=5)

    @property
    def size(self) -> int:
        return self.logarithmic_steps + self.linear_steps + 1

    def weights(self, n: int) -> np.ndarray:
        """Return each band's gain (size, bins) in an n-point real FFT. The squares sum to one."""
        return _weights(self, n)


@lru_cache(maxsize=8)
def _weights(bands: Bands, n: int) -> np.ndarray:
    position = warped_position(n, bands.sfreq, bands.logarithmic_steps + 1)
    position = position + bands.linear_steps * 2 * fft.rfftfreq(n)
    distance = position - np.arange(bands.size)[:, None]
    return np.where(np.abs(distance) < 1, np.cos(np.pi / 2 * distance), 0).astype("f4")
