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

# Added to both matrices' diagonals. Without it, faint differences between contacts are blown up,
# which turns spikes and waves into noise.
RIDGE = 0.3
MOST_WEIGHT = 30.0  # of a contact, against the median one


def least_mixing(present: np.ndarray, wanted: np.ndarray, floor: float = 1e-3) -> np.ndarray:
    """Return the optimal transport from a Gaussian of this covariance to one of that."""
    root = matrix_power(present, 0.5, floor)
    inverse_root = matrix_power(present, -0.5, floor)
    return inverse_root @ matrix_power(root @ wanted @ root, 0.5, floor=0) @ inverse_root


def _with_coherency(transform: np.ndarray, wanted: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Mix a band's transform (contacts, bins). Each keeps its power; heavy ones change least."""
    norms = np.linalg.norm(transform, axis=1, keepdims=True) + TINY
    unit = transform / norms
    ridge = RIDGE * np.eye(len(unit))
    present = unit @ unit.conj().T
    scales = np.outer(weights, weights)
    weighted = least_mixing(scales * (present + ridge), scales * (wanted + ridge), floor=0)
    mixed = (weighted * weights).astype("c8") @ unit
    return mixed * (norms / (np.linalg.norm(mixed, axis=1, keepdims=True) + TINY))


def conducted(backgrounds: np.ndarray, coherency: np.ndarray, sfreq: float) -> np.ndarray:
    """Bring signals (contacts, samples) near this coherency (BANDS, contacts, contacts)."""
    # A loud contact shows on a quiet one, and not the other way round.
    powers = np.diff(backgrounds).var(1, dtype="f8")
    weights = (powers / np.median(powers)).clip(1 / MOST_WEIGHT, MOST_WEIGHT)

    padded = pad(backgrounds, sfreq, mirror="even")
    transform = fft.rfft(padded)
    mixed = np.zeros_like(transform)
    shares = np.square(band_weights(padded.shape[1], sfreq, BANDS))
    for share, wanted in zip(shares, coherency, strict=True):
        bins = np.flatnonzero(share)
        mixed[:, bins] += _with_coherency(transform[:, bins] * share[bins], wanted, weights)
    return without_margins(fft.irfft(mixed, padded.shape[1]), backgrounds.shape[1], sfreq)
