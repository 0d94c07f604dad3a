"""Fill in a grid's bad contacts: what neighbours predict of each, and a generator for the rest.

Interpolation gives only the predictable part, so it is too quiet and too like its neighbours.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ioecog.generators.grids.field import possible, split_bands
from ioecog.generators.levels.spectrum import fit_spectrum, gain
from ioecog.signals.sheets import by_offset, correlation, lattice, offsets

BANDS = 8
NEAREST = 12  # contacts that predict a missing one
FEWEST_GOOD = 3
SHRINKAGE = 0.05
FALL = 4.0  # the power of the distance by which a neighbour's say in the spectrum falls


class FilledGrid(NamedTuple):
    signals: np.ndarray  # (rows, columns, samples) in µV
    synthetic: np.ndarray  # (rows, columns): True where a contact was generated


def _usual_correlations(bands: np.ndarray, good: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return each band's correlations, as the mean of this grid's good pairs at the same offset."""
    both = np.outer(good, good).astype("f8")
    return by_offset(correlation(bands) * both, places) / np.maximum(by_offset(both, places), 1e-9)


def _with_spectrum(trace: np.ndarray, spectrum: np.ndarray, sfreq: float) -> np.ndarray:
    padded = np.pad(trace, (len(trace) // 2, len(trace) - len(trace) // 2), "reflect")
    change = gain(spectrum - fit_spectrum(trace[None], sfreq), len(padded), sfreq)[0]
    return fft.irfft(fft.rfft(padded) * change, len(padded))[len(trace) // 2 :][: len(trace)]


def _unit(bands: np.ndarray) -> np.ndarray:
    return bands / (bands.std(2, keepdims=True) + 1e-12)


def fill(good: np.ndarray, missing: np.ndarray, made: np.ndarray, sfreq: float) -> np.ndarray:
    """Return a signal for each True of `missing` (rows, columns), given those of the rest.

    `made` has as many signals of a generator.
    """
    places, bad = lattice(*missing.shape), missing.ravel()
    signals, means = np.zeros((len(bad), good.shape[1]), "f4"), good.mean(1, keepdims=True)
    signals[~bad] = good - means
    bands, spectra = split_bands(signals, sfreq, BANDS), fit_spectrum(signals[~bad], sfreq)
    usual, known = possible(_usual_correlations(bands, ~bad, places)), ~bad
    distances = np.linalg.norm(offsets(places), axis=2)
    for contact, own in zip(np.flatnonzero(bad), made, strict=True):
        say = distances[contact, ~bad] ** -FALL
        spectrum = np.average(spectra, 0, say).astype("f4")
        rest = split_bands(_with_spectrum(own - own.mean(), spectrum, sfreq)[None], sfreq, BANDS)
        near = np.flatnonzero(known)[np.argsort(distances[contact, known], kind="stable")[:NEAREST]]
        # Kriging, band by band.
        among, towards = usual[:, near][:, :, near], usual[:, near, contact]
        weights = np.linalg.solve(among + SHRINKAGE * np.eye(len(near)), towards[..., None])
        share = (weights[..., 0] * towards).sum(1).clip(0, 1)[:, None, None]
        predicted = _unit(weights.mT @ _unit(bands[:, near]))
        mixed = np.sqrt(share) * predicted + np.sqrt(1 - share) * _unit(rest)
        trace = _with_spectrum((mixed * rest.std(2, keepdims=True)).sum((0, 1)), spectrum, sfreq)
        signals[contact] = trace + np.average(means, 0, say)
        # The next bad contact may be this one's neighbour.
        bands[:, contact], known[contact] = split_bands(trace[None], sfreq, BANDS)[:, 0], True
    return signals[bad]
