"""The field: how alike two contacts are, by the rows and columns that lie between them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ioecog.generators.facts import Field
from ioecog.generators.levels.envelopes import band_weights
from ioecog.signals.measures import TINY
from ioecog.signals.sheets import Sheet, by_offset, correlation, envelopes, in_bands, offsets
from ioecog.system.cores import parallel_map

BANDS = 5
# What the field holds for each offset. First come mean correlations:
SIGNAL = 0
BY_BAND = slice(1, BANDS + 1)
ENVELOPE = BANDS + 1
POWERS = BANDS + 2  # of the bands' log powers
MEANS = slice(POWERS + 1)
# Then come the SDs, between pairs, of the signal's and the bands' correlations.
SIGNAL_AND_BANDS = slice(BY_BAND.stop)
SPREADS = slice(MEANS.stop, None)

MOST_WINDOWS = 4000  # that a field is fitted to
FEWEST_PAIRS = 10  # at an offset, for it to be stored
MENDING_ROUNDS = 10


def split_bands(signals: np.ndarray, sfreq: float, count: int = BANDS) -> np.ndarray:
    """Return bands (count, contacts, samples) that add up to the signals."""
    return in_bands(signals, np.square(band_weights(signals.shape[1], sfreq, count)))


def some_sheets(sheets: Sequence[Sheet]) -> list[Sheet]:
    """Pick sheets at random, the same every time, until they have `MOST_WINDOWS`."""
    order = np.random.default_rng(0).permutation(len(sheets))
    sizes = np.array([len(sheets[index].windows) for index in order])
    windows_before = np.cumsum(sizes) - sizes
    return [sheets[index] for index in order[windows_before < MOST_WINDOWS]]


def fit_field(signals: np.ndarray, sfreq: float, sheets: Sequence[Sheet]) -> Field:
    """Return a row for each offset: its rows, its columns, `MEANS` and `SPREADS`."""
    if not sheets:
        return ()
    sheets = some_sheets(sheets)

    def correlations_and_log_powers(sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
        traces = np.asarray(signals[sheet.windows], "f4")
        bands = split_bands(traces, sfreq)
        series = np.concatenate([traces[None], bands, envelopes(traces)[None]])
        return correlation(series), np.log(bands.var(2).T + TINY)

    measured = parallel_map(correlations_and_log_powers, sheets)
    power_variance = np.concatenate([log_powers for _, log_powers in measured]).var(0) + TINY
    pairs = []
    for sheet, (correlations, log_powers) in zip(sheets, measured, strict=True):
        first, second = np.triu_indices(len(log_powers), 1)
        squared_gaps = np.square(log_powers[first] - log_powers[second])
        power_correlation = 1 - (squared_gaps / (2 * power_variance)).mean(1)
        apart = offsets(sheet.places)[first, second]
        pairs.append(np.column_stack([apart, correlations[:, first, second].T, power_correlation]))

    at_offset = pd.DataFrame(np.concatenate(pairs)).groupby([0, 1])
    spreads = at_offset.std(ddof=0).iloc[:, SIGNAL_AND_BANDS]
    table = np.hstack([at_offset.mean().reset_index(), spreads])
    counts = at_offset.size().to_numpy()
    has_enough = counts >= min(FEWEST_PAIRS, counts.max())
    return tuple(map(tuple, table[has_enough].round(3).tolist()))


def _look_up(field: Field, apart: np.ndarray) -> np.ndarray:
    """Return the field at offsets (..., 2). One that was not recorded goes by its distance."""
    table = np.array(field)
    recorded_offsets = table[:, :2]
    recorded_measures = table[:, 2:]
    by_distance = pd.DataFrame(recorded_measures).groupby(np.hypot(*recorded_offsets.T)).mean()
    distance = np.hypot(apart[..., 0], apart[..., 1])
    measures = np.stack(
        [np.interp(distance, by_distance.index, column) for column in by_distance.T.values], -1
    )
    # Beyond the farthest recorded distance, contacts correlate through those between them. The
    # power is complex, so that a negative correlation alternates in sign.
    steps = np.maximum(distance / by_distance.index[-1], 1)[..., None]
    measures[..., MEANS] = ((measures[..., MEANS] + 0j) ** steps).real
    for offset, row in zip(recorded_offsets, recorded_measures, strict=True):
        measures[(apart == offset).all(-1)] = row
    return measures


def expected(fields: Sequence[Field], places: np.ndarray) -> np.ndarray:
    """Return (measures, contacts, contacts): for each pair, the mean of its two contacts' fields.

    A contact without a field takes the mean of the others'.
    """
    apart = offsets(places)
    tables = {field: _look_up(field, apart) for field in set(fields) if field}
    mean_table = np.mean(list(tables.values()), 0)
    contact_tables = [tables[field] if field else mean_table for field in fields]
    by_contact = np.stack([table[contact] for contact, table in enumerate(contact_tables)])
    return np.moveaxis(by_contact + by_contact.swapaxes(0, 1), 2, 0) / 2


def matrix_power(matrices: np.ndarray, exponent: float, floor: float = 1e-3) -> np.ndarray:
    """Raise Hermitian matrices to a power, with their eigenvalues lifted to the floor first."""
    eigenvalues, vectors = np.linalg.eigh(matrices)
    return vectors * np.maximum(eigenvalues, floor)[..., None, :] ** exponent @ vectors.conj().mT


def possible(wanted: np.ndarray) -> np.ndarray:
    """Return valid correlation matrices near the wanted ones, which need not be valid."""
    unit_diagonal = np.where(np.eye(wanted.shape[-1], dtype=bool), 1, wanted)
    covariance = matrix_power(unit_diagonal, 1)
    sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1).real)
    return covariance / sd[..., None] / sd[..., None, :]


def mended(wanted: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return `possible` matrices, with what that takes from each offset's mean put back."""
    valid = possible(wanted)
    for _ in range(MENDING_ROUNDS):
        valid = possible(valid + by_offset((wanted - valid).real, places))
    return valid
