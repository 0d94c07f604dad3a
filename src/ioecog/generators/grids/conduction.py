"""Let each contact pick up its neighbours' backgrounds, as electrodes do through the tissue.

Shared noise alone cannot make contacts as alike as real ones are, since each has a spectrum and
rhythms of its own. This supplies the rest, by the smallest change that does.
"""

import numpy as np
from scipy import fft

from ioecog.generators.grids.field import BANDS, matrix_power
from ioecog.generators.levels.analysis import pad, without_margins
from ioecog.generators.levels.envelopes import band_weights
from ioecog.signals.measures import TINY

ROUNDS = 2  # bands overlap, so one falls short


def least_mixing(present: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return the optimal transport from a Gaussian of these correlations to one of those."""
    root = matrix_power(present, 0.5)
    inverse_root = matrix_power(present, -0.5)
    return inverse_root @ matrix_power(root @ wanted @ root, 0.5, floor=0) @ inverse_root


def _with_coherency(transform: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Mix a band's transform (contacts, bins). Each contact keeps its power."""
    norms = np.linalg.norm(transform, axis=1, keepdims=True) + TINY
    unit = transform / norms
    mixed = least_mixing((unit @ unit.conj().T).astype("c16"), wanted).astype("c8") @ unit
    return mixed * (norms / (np.linalg.norm(mixed, axis=1, keepdims=True) + TINY))


def conducted(backgrounds: np.ndarray, coherency: np.ndarray, sfreq: float) -> np.ndarray:
    """Give signals (contacts, samples) this coherency (BANDS, contacts, contacts)."""
    padded = pad(backgrounds, sfreq, mirror="even")
    transform = fft.rfft(padded)
    shares = np.square(band_weights(padded.shape[1], sfreq, BANDS))
    for _ in range(ROUNDS):
        mixed = np.zeros_like(transform)
        for share, wanted in zip(shares, coherency, strict=True):
            bins = np.flatnonzero(share)
            mixed[:, bins] += _with_coherency(transform[:, bins] * share[bins], wanted)
        transform = mixed
    return without_margins(fft.irfft(transform, padded.shape[1]), backgrounds.shape[1], sfreq)
