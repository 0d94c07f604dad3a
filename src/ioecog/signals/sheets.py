"""Sheets: the windows that one strip or grid recorded at once, and how its contacts correlate."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal
from scipy.sparse import coo_array, csgraph

from ioecog.signals.measures import TINY, standardise
from ioecog.system.errors import IoecogError


class Sheet(NamedTuple):
    windows: np.ndarray  # (contacts,) positions among all windows
    places: np.ndarray  # (contacts, 2) rows and columns


def lattice(rows: int, columns: int) -> np.ndarray:
    """Return the places (contacts, 2) of a whole grid, row by row."""
    return np.indices((rows, columns)).reshape(2, -1).T


def offsets(places: np.ndarray) -> np.ndarray:
    """Return how many rows and columns lie between each two contacts: (contacts, contacts, 2)."""
    return np.abs(places[:, None] - places)


def by_offset(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Replace each entry of (..., contacts, contacts) by the mean of all at the same offset."""
    kinds = np.unique(offsets(places).reshape(-1, 2), axis=0, return_inverse=True)[1]
    flat = values.reshape(-1, len(kinds))
    means = np.array([np.bincount(kinds, own) for own in flat]) / np.bincount(kinds)
    return means[:, kinds].reshape(values.shape)


def correlation(signals: np.ndarray) -> np.ndarray:
    """Return the correlations (..., contacts, contacts) of signals (..., contacts, samples)."""
    centred = signals - signals.mean(-1, keepdims=True)
    unit = centred / (np.linalg.norm(centred, axis=-1, keepdims=True) + TINY)
    return (unit @ unit.mT).astype("f8")


def in_bands(signals: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Filter signals (contacts, samples) by gains (bands, bins): (bands, contacts, samples).

    The line between a signal's ends goes to the first band, or its step would reach all bands.
    """
    ramp = np.linspace(signals[:, 0], signals[:, -1], signals.shape[1], axis=1, dtype="f4")
    bands = fft.irfft(fft.rfft(signals - ramp) * gains[:, None], signals.shape[1])
    bands[0] += ramp * gains[0, 0]
    return bands


def envelopes(signals: np.ndarray) -> np.ndarray:
    return np.abs(signal.hilbert(standardise(signals)))


def sheets_of_pairs(neighbours: object, windows: int) -> list[Sheet]:
    """Lay out pairs of neighbouring rows. Where they step by 1 and by a row's length, as a grid."""
    pairs = np.asarray(neighbours)
    shaped = pairs.ndim == 2 and pairs.shape[1] == 2 and pairs.dtype.kind in "iu" and len(pairs)
    if not shaped or pairs.min() < 0 or pairs.max() >= windows or not np.diff(pairs).all():
        raise IoecogError(
            f"neighbours must be pairs (m, 2) of different row numbers from 0 to {windows - 1}."
        )
    pairs = np.sort(pairs.astype(int), 1)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (windows, windows)).tocsr()
    parts, sheets = csgraph.connected_components(graph, directed=False)[1][pairs[:, 0]], []
    for own in (pairs[parts == part] for part in np.unique(parts)):
        steps = np.unique(np.diff(own))
        if len(steps) > 2:
            sheets += [Sheet(pair, lattice(1, 2)) for pair in own]
            continue
        order, before = csgraph.breadth_first_order(graph, own[0, 0], directed=False)
        places = {order[0]: np.zeros(2, int)}
        for row in order[1:]:
            along = abs(gap := row - before[row]) == steps[0]
            places[row] = places[before[row]] + np.sign(gap) * np.array([not along, along])
        sheets.append(Sheet(order, np.array(list(places.values()))))
    return sheets
