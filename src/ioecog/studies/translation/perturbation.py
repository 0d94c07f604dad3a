"""Which bands of which scalp channels a translation depends on: section 3.8 of the paper."""

import numpy as np
import pandas as pd
import torch

from ioecog.features.descriptors import welch
from ioecog.signals.measures import standardise
from ioecog.studies.translation.measures import psd_error
from ioecog.studies.translation.representation import FFT, from_spectra, to_spectra
from ioecog.studies.translation.translator import Network

BANDS = {"delta": (0, 4), "theta": (4, 7), "alpha": (8, 15), "beta": (16, 31)}  # the paper's
DRAWS_PER_PAIR = 5


def perturb(
    network: Network, scalp: np.ndarray, depth: np.ndarray, sfreq: float, draws: int, seed: int
) -> pd.Series:
    """Return, per band, how noise on one channel's magnitudes correlates with the PSD error.

    The noise has the deviation of the band's own magnitudes.
    """
    rng, correlations = np.random.default_rng(seed), {}
    picks = rng.integers(len(scalp), size=-(-draws // DRAWS_PER_PAIR))
    rows = np.arange(draws) // DRAWS_PER_PAIR
    plain, wanted = (
        to_spectra(torch.tensor(scalp[picks], dtype=torch.float32)),
        welch(depth[picks], sfreq)[1],
    )

    def errors(images: torch.Tensor) -> np.ndarray:
        made = network.translate(from_spectra(images).numpy())
        return psd_error(welch(made, sfreq)[1], wanted[rows])

    before = errors(plain[rows])
    for band, (low, high) in BANDS.items():
        images = plain[rows].clone()
        inside = slice(round(low * FFT / sfreq), round(high * FFT / sfreq))
        own = images[:, 0, inside]
        # One draw per window: independent noise per cell would average to nearly nothing.
        noise = rng.standard_normal(draws)
        own += torch.tensor(noise).float()[:, None, None] * torch.std(own, (1, 2), keepdim=True)
        change = errors(images) / before - 1
        correlations[band] = np.prod(standardise(np.array([noise, change])), 0).mean()
    return pd.Series(correlations)
