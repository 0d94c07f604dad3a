"""Fill in a grid's bad contacts: what neighbours predict of each, and a generator for the rest.

Interpolation gives only the predictable part, so it is too quiet and too like its neighbours.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ioecog.generators.grids.field import possible, split_bands
from ioecog.generators.levels.spectrum import fit_spectrum, gain
from ioecog.signals.sheets import by_offset, correlation, distances_between, lattice

BANDS = 8
NEAREST = 12  # contacts that predict a missing one
FEWEST_GOOD = 3
SHRINKAGE = 0.05  # keeps kriging stable where neighbours are nearly the same
DISTANCE_POWER = 4.0  # by which a neighbour's weight in the spectrum falls


class FilledGrid(NamedTuple):
    signals: np.ndarray  # (rows, columns, samples) in µV
    synthetic: np.ndarray  # (rows, columns): True where a contact was generated


def _usual_correlations(bands: np.ndarray, is_good: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return each band's correlations, as the mean of this grid's good pairs at the same offset."""
    both_good = np.outer(is_good, is_good).astype("f8")
    good_share = np.maximum(by_offset(both_good, places), 1e-9)
    return by_offset(correlation(bands) * both_good, places) / good_share


def _with_spectrum(trace: np.ndarray, spectrum: np.ndarray, sfreq: float) -> np.ndarray:
    margin = len(trace) // 2
    padded = np.pad(trace, (margin, len(trace) - margin), "reflect")
    gains = gain(spectrum - fit_spectrum(trace[None], sfreq), len(padded), sfreq)[0]
    return fft.irfft(fft.rfft(padded) * gains, len(padded))[margin : margin + len(trace)]


def _unit_sd(bands: np.ndarray) -> np.ndarray:
    return bands / (bands.std(2, keepdims=True) + 1e-12)


def _kriged(
    bands: np.ndarray, correlations: np.ndarray, contact: int, neighbours: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a contact's predicted bands at unit SD, and the share of variance they explain."""
    among_neighbours = correlations[:, neighbours][:, :, neighbours]
    with_contact = correlations[:, neighbours, contact]
    ridge = SHRINKAGE * np.eye(len(neighbours))
    weights = np.linalg.solve(among_neighbours + ridge, with_contact[..., None])
    explained = (weights[..., 0] * with_contact).sum(1).clip(0, 1)[:, None, None]
    return _unit_sd(weights.mT @ _unit_sd(bands[:, neighbours])), explained


def fill(good: np.ndarray, missing: np.ndarray, synthetic: np.ndarray, sfreq: float) -> np.ndarray:
    """Return a signal for each True of `missing` (rows, columns), given those of the rest.

    `synthetic` has a generator's signal for each missing one.
    """
    places = lattice(*missing.shape)
    distances = distances_between(places)
    is_good = ~missing.ravel()
    means = good.mean(1, keepdims=True)
    signals = np.zeros((len(places), good.shape[1]), "f4")
    signals[is_good] = good - means
    bands = split_bands(signals, sfreq, BANDS)
    spectra = fit_spectrum(signals[is_good], sfreq)
    correlations = possible(_usual_correlations(bands, is_good, places))

    has_signal = is_good.copy()
    for contact, sampled in zip(np.flatnonzero(~is_good).tolist(), synthetic, strict=True):
        closeness = distances[contact, is_good] ** -DISTANCE_POWER
        spectrum = np.average(spectra, axis=0, weights=closeness).astype("f4")
        recoloured = _with_spectrum(sampled - sampled.mean(), spectrum, sfreq)
        residual = split_bands(recoloured[None], sfreq, BANDS)

        nearest_first = np.argsort(distances[contact, has_signal], kind="stable")
        neighbours = np.flatnonzero(has_signal)[nearest_first[:NEAREST]]
        predicted, explained = _kriged(bands, correlations, contact, neighbours)
        mixed = np.sqrt(explained) * predicted + np.sqrt(1 - explained) * _unit_sd(residual)
        trace = (mixed * residual.std(2, keepdims=True)).sum((0, 1))
        trace = _with_spectrum(trace, spectrum, sfreq)
        signals[contact] = trace + np.average(means, axis=0, weights=closeness)

        # The next bad contact may be this one's neighbour.
        bands[:, contact] = split_bands(trace[None], sfreq, BANDS)[:, 0]
        has_signal[contact] = True
    return signals[~is_good]
