"""The random numbers of one sheet. Contacts depend on each other through these, and nothing else.

Each contact's numbers are standard normal on their own, so it is a signal like any other.
"""

from collections import Counter
from typing import NamedTuple, get_args

import numpy as np
from scipy import fft

from ioecog.generators.grids.field import BANDS, matrix_power, possible
from ioecog.generators.levels.envelopes import band_weights
from ioecog.generators.levels.variation import SMOOTH, WIDE
from ioecog.generators.noise import LASTING_LEVELS, Level

PATCHES = 8  # of contacts that share their events' timing, at any moment
PATCH_FRAMES = 32


def mixing_for(correlations: np.ndarray) -> np.ndarray:
    """Return the matrices that give independent contacts about these correlations."""
    return matrix_power(possible(correlations), 0.5, floor=0)


def correlated(mixing: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return mixed noise (contacts, *shape)."""
    return np.tensordot(mixing.astype("f4"), rng.standard_normal((len(mixing), *shape), "f4"), 1)


def patch_mixing(shares: np.ndarray) -> np.ndarray:
    """Return the mixing with which contacts are in one patch for about these shares of the time."""
    return mixing_for(1 - np.square(1 - shares.clip(0)))


def in_patches(mixing: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return noise (contacts, *shape) that some contacts have in common along its last axis.

    Noise that is merely correlated would not put two spikes on the same sample. So in each block
    of frames, each contact joins one of a few patches, and takes that patch's noise.
    """
    block_of_frame = np.arange(shape[-1]) // PATCH_FRAMES
    preferences = correlated(mixing, (PATCHES, block_of_frame[-1] + 1), rng)
    patch_by_frame = preferences.argmax(1)[:, block_of_frame]
    middle_axes = tuple(range(1, len(shape)))
    patch_noise = rng.standard_normal((PATCHES, *shape), "f4")
    return np.take_along_axis(patch_noise, np.expand_dims(patch_by_frame, middle_axes), 0)


class Mixings(NamedTuple):
    """Each is (contacts, contacts)."""

    bands: np.ndarray  # a complex one for each band of the waveform
    bursts: np.ndarray
    patches: np.ndarray | None  # None if no events are shared
    codes: np.ndarray  # for their smooth part


class SheetNoise:
    """A `Noise` for some rows of a sheet. With the same seeds, all rows meet the same numbers."""

    def __init__(
        self, mixings: Mixings, sfreq: float, patient: int, recording: int, rows: list[int]
    ) -> None:
        self._mixings = mixings
        self._sfreq = sfreq
        self._patient = patient
        self._recording = recording
        self._rows = rows
        self._draws = Counter[Level]()

    def __call__(self, level: Level, shape: tuple[int, ...]) -> np.ndarray:
        # Each draw has its own seed, so that one of another shape does not shift those after it.
        recording = 0 if level in LASTING_LEVELS else self._recording
        number = get_args(Level).index(level)
        rng = np.random.default_rng([self._patient, recording, number, self._draws[level]])
        self._draws[level] += 1
        return self._draw(level, shape, rng)[self._rows]

    def _draw(self, level: Level, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        mixings = self._mixings
        contacts = len(mixings.codes)
        match level:
            case "patient" | "clock":
                return np.tile(rng.standard_normal(shape, "f4"), (contacts, 1))
            case "contact" | "change":  # these have a row for each part of a `Variation`
                parts = rng.standard_normal((contacts, *shape), "f4")
                parts[:, WIDE] = parts[0, WIDE]
                parts[:, SMOOTH] = mixings.codes @ parts[:, SMOOTH]
                return parts
            case "waveform":
                return self._white(shape[0], rng)
            case "event" if mixings.patches is not None:
                return in_patches(mixings.patches, shape, rng)
            case _:
                return correlated(mixings.bursts, shape, rng)

    def _white(self, samples: int, rng: np.random.Generator) -> np.ndarray:
        """Return white noise (contacts, samples) that has each band's coherency."""
        transform = fft.rfft(rng.standard_normal((len(self._mixings.codes), samples), "f4"))
        # Each bin is mixed as one band is, and the bands take turns where they overlap.
        shares = np.square(band_weights(samples, self._sfreq, BANDS)).cumsum(0)
        band_of_bin = (shares[:-1] < rng.random(transform.shape[1])).sum(0)
        for band, mixing in enumerate(self._mixings.bands.astype("c8")):
            in_band = band_of_bin == band
            transform[:, in_band] = mixing @ transform[:, in_band]
        return fft.irfft(transform, samples)
