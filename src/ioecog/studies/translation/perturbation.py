"""Which bands of which scalp channels a translation depends on: section 3.8 of the paper."""

import math

import numpy as np
import pandas as pd
import torch

from ioecog.signals.measures import standardise
from ioecog.studies.translation.measures import power_spectra, psd_error
from ioecog.studies.translation.representation import FFT, MAGNITUDE, from_spectra, to_spectra
from ioecog.studies.translation.translator import Network

BANDS_HZ = {"delta": (0, 4), "theta": (4, 7), "alpha": (8, 15), "beta": (16, 31)}  # the paper's
DRAWS_PER_PAIR = 5


def _with_noise(spectra: torch.Tensor, bins: slice, noise: np.ndarray) -> torch.Tensor:
    """Raise each image's magnitudes in these bins, by its `noise` times their deviation."""
    deviation = torch.std(spectra[:, MAGNITUDE, bins], (1, 2), keepdim=True)
    perturbed = spectra.clone()
    perturbed[:, MAGNITUDE, bins] += torch.tensor(noise).float()[:, None, None] * deviation
    return perturbed


def perturb(
    network: Network, scalp: np.ndarray, depth: np.ndarray, sfreq: float, draws: int, seed: int
) -> pd.Series:
    """Return, per band, how noise on one channel's magnitudes correlates with the PSD error."""
    rng = np.random.default_rng(seed)
    pairs = rng.integers(len(scalp), size=math.ceil(draws / DRAWS_PER_PAIR))
    pair_of_draw = np.arange(draws) // DRAWS_PER_PAIR
    scalp_spectra = to_spectra(torch.tensor(scalp[pairs], dtype=torch.float32))[pair_of_draw]
    depth_power = power_spectra(depth[pairs], sfreq)[pair_of_draw]

    def errors(spectra: torch.Tensor) -> np.ndarray:
        translated = network.translate(from_spectra(spectra).numpy())
        return psd_error(power_spectra(translated, sfreq), depth_power)

    unperturbed_errors = errors(scalp_spectra)
    correlations = {}
    for band, (low, high) in BANDS_HZ.items():
        bins = slice(round(low * FFT / sfreq), round(high * FFT / sfreq))
        # One draw per window: independent noise per cell would average to nearly nothing.
        noise = rng.standard_normal(draws)
        change = errors(_with_noise(scalp_spectra, bins, noise)) / unperturbed_errors - 1
        noise_scores, change_scores = standardise(np.array([noise, change]))
        correlations[band] = (noise_scores * change_scores).mean()
    return pd.Series(correlations)
