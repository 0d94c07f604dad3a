"""Sheets: the windows that one strip or grid recorded at once, and how its contacts correlate."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft, signal
from scipy.sparse import coo_array, csgraph, csr_array

from ioecog.signals.measures import TINY, standardise
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError

# Columns of the training windows' rows, which `with_sheets` adds.
SHEET = "sheet"
SHEET_PLACE = ["sheet_row", "sheet_column"]


class Sheet(NamedTuple):
    windows: np.ndarray  # (contacts,) positions among all windows
    places: np.ndarray  # (contacts, 2) rows and columns


def with_sheets(windows: Windows, sheets: Sequence[Sheet]) -> Windows:
    """Return the windows with their sheet's number and their place there in their rows."""
    columns = np.full((len(windows), 1 + len(SHEET_PLACE)), np.nan)
    for number, sheet in enumerate(sheets):
        columns[sheet.windows, 0] = number
        columns[sheet.windows, 1:] = sheet.places
    by_name = dict(zip([SHEET, *SHEET_PLACE], columns.T, strict=True))
    return replace(windows, rows=windows.rows.assign(**by_name))


def lattice(rows: int, columns: int) -> np.ndarray:
    """Return the places (contacts, 2) of a whole grid, row by row."""
    return np.indices((rows, columns)).reshape(2, -1).T


def offsets(places: np.ndarray) -> np.ndarray:
    """Return how many rows and columns lie between each two contacts: (contacts, contacts, 2)."""
    return np.abs(places[:, None] - places)


def distances_between(places: np.ndarray) -> np.ndarray:
    """Return the distances (contacts, contacts), in spacings of the grid."""
    return np.linalg.norm(offsets(places), axis=2)


def by_offset(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Replace each entry of (..., contacts, contacts) by the mean of all at the same offset."""
    _, offset_ids = np.unique(offsets(places).reshape(-1, 2), axis=0, return_inverse=True)
    flat_matrices = values.reshape(-1, len(offset_ids))
    sums = np.array([np.bincount(offset_ids, weights=matrix) for matrix in flat_matrices])
    means = sums / np.bincount(offset_ids)
    return means[:, offset_ids].reshape(values.shape)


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


def _checked_pairs(neighbours: object, windows: int) -> np.ndarray:
    """Return pairs (m, 2) of row numbers, each with the lower number first."""
    pairs = np.asarray(neighbours)
    is_shaped = pairs.ndim == 2 and pairs.shape[1] == 2 and len(pairs) > 0
    if (
        not is_shaped
        or pairs.dtype.kind not in "iu"
        or pairs.min() < 0
        or pairs.max() >= windows
        or (pairs[:, 0] == pairs[:, 1]).any()
    ):
        raise IoecogError(
            f"neighbours must be pairs (m, 2) of different row numbers from 0 to {windows - 1}."
        )
    return np.sort(pairs.astype(int), 1)


def _laid_out(graph: csr_array, first_window: int, column_step: int) -> Sheet:
    """Place all windows that are linked to the first, each beside the one that leads to it.

    Neighbours whose numbers differ by `column_step` share a row, and any others share a column.
    """
    order, predecessors = csgraph.breadth_first_order(graph, first_window, directed=False)
    places = {order[0]: np.zeros(2, int)}
    for window in order[1:]:
        step = window - predecessors[window]
        direction = np.array([0, 1] if abs(step) == column_step else [1, 0])
        places[window] = places[predecessors[window]] + np.sign(step) * direction
    return Sheet(order, np.array(list(places.values())))


def sheets_of_pairs(neighbours: object, windows: int) -> list[Sheet]:
    """Turn pairs of neighbouring windows into sheets.

    Linked pairs make a strip or grid if their numbers differ by at most two step sizes, such as 1
    and a row's length. Otherwise each pair is a strip of two.
    """
    pairs = _checked_pairs(neighbours, windows)
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(windows, windows)).tocsr()
    _, window_components = csgraph.connected_components(graph, directed=False)
    pair_components = window_components[pairs[:, 0]]
    sheets = []
    for component in np.unique(pair_components):
        linked_pairs = pairs[pair_components == component]
        steps = np.unique(np.diff(linked_pairs))
        if len(steps) <= 2:
            sheets.append(_laid_out(graph, linked_pairs[0, 0], column_step=steps[0]))
        else:
            sheets += [Sheet(pair, lattice(1, 2)) for pair in linked_pairs]
    return sheets
