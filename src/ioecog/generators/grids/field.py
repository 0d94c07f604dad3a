"""The field: how alike two contacts are, by the rows and columns that lie between them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtr

from ioecog.generators.facts import Field
from ioecog.generators.levels.envelopes import band_weights
from ioecog.signals.measures import TINY
from ioecog.signals.sheets import Sheet, by_offset, correlation, envelopes, in_bands, offsets
from ioecog.system.cores import parallel_map

BANDS = 5
# What the field holds for each offset: correlations of the signal, of each band, of envelopes and
# of band powers, and then how far those of signal and bands spread between pairs.
SIGNAL, BY_BAND, ENVELOPE, POWERS = 0, slice(1, BANDS + 1), BANDS + 1, BANDS + 2
MEANS, SPREADS = slice(BANDS + 3), slice(BANDS + 3, None)
MOST_WINDOWS, FEWEST_PAIRS = 4000, 10
STRONGEST = 0.99
FREEDOM = 12  # the independent sources that make pairs at one offset differ
MENDING_ROUNDS = 10


def split_bands(signals: np.ndarray, sfreq: float, count: int = BANDS) -> np.ndarray:
    """Return bands (count, contacts, samples) that add up to the signals."""
    return in_bands(signals, np.square(band_weights(signals.shape[1], sfreq, count)))


def fit_field(signals: np.ndarray, sfreq: float, sheets: Sequence[Sheet]) -> Field:
    """Return a row for each offset: its rows, its columns, `MEANS` and `SPREADS`."""
    if not sheets:
        return ()
    order = np.random.default_rng(0).permutation(len(sheets))
    sizes = np.array([len(sheets[at].windows) for at in order])
    sheets = [sheets[at] for at in order[np.cumsum(sizes) - sizes < MOST_WINDOWS]]

    def measure(sheet: Sheet) -> tuple[np.ndarray, np.ndarray]:
        bands = split_bands(own := np.asarray(signals[sheet.windows], "f4"), sfreq)
        series = np.concatenate([own[None], bands, envelopes(own)[None]])
        return correlation(series), np.log(bands.var(2).T + TINY)

    found = parallel_map(measure, sheets)
    variance, rows = np.concatenate([powers for _, powers in found]).var(0) + TINY, []
    for sheet, (correlations, powers) in zip(sheets, found, strict=True):
        a, b = np.triu_indices(len(powers), 1)
        alike = 1 - (np.square(powers[a] - powers[b]) / (2 * variance)).mean(1)
        rows.append(np.column_stack([offsets(sheet.places)[a, b], correlations[:, a, b].T, alike]))
    pairs = pd.DataFrame(np.concatenate(rows)).groupby([0, 1])
    table = np.hstack([pairs.mean().reset_index(), pairs.std(ddof=0).iloc[:, :ENVELOPE]])
    enough = pairs.size().to_numpy() >= min(FEWEST_PAIRS, pairs.size().max())
    return tuple(map(tuple, table[enough].round(3).tolist()))


def _look_up(field: Field, apart: np.ndarray) -> np.ndarray:
    """Return the field at offsets (..., 2). One that was not recorded goes by its distance."""
    table = np.array(field)
    known, values = table[:, :2], table[:, 2:]
    by_distance = pd.DataFrame(values).groupby(np.hypot(*known.T)).mean()
    distance, farthest = np.hypot(*np.moveaxis(apart, -1, 0)), by_distance.index[-1]
    found = np.stack([np.interp(distance, by_distance.index, c) for c in by_distance.T.values], -1)
    # Farther still, contacts correlate through those between them.
    steps, means = np.maximum(distance / farthest, 1)[..., None], found[..., MEANS]
    found[..., MEANS] = ((means + 0j) ** steps).real  # a negative one alternates in sign
    for offset, own in zip(known, values, strict=True):
        found[(apart == offset).all(-1)] = own
    return found


def expected(fields: Sequence[Field], places: np.ndarray) -> np.ndarray:
    """Return the field (columns, contacts, contacts): for each pair, the mean of its two ends'."""
    apart = offsets(places)
    tables = {field: _look_up(field, apart) for field in set(fields) if field}
    usual = np.mean(list(tables.values()), 0)
    found = np.stack([(tables[field] if field else usual)[at] for at, field in enumerate(fields)])
    return np.moveaxis(found + found.swapaxes(0, 1), 2, 0) / 2


def matrix_power(matrices: np.ndarray, exponent: float, floor: float = 1e-3) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.maximum(values, floor)[..., None, :] ** exponent @ vectors.mT


def possible(wanted: np.ndarray) -> np.ndarray:
    """Return correlation matrices near the wanted ones, which no signals may be able to have."""
    found = matrix_power(np.where(np.eye(wanted.shape[-1], dtype=bool), 1, wanted), 1)
    scale = np.sqrt(np.diagonal(found, 0, -2, -1))
    return found / scale[..., None] / scale[..., None, :]


def draw_correlations(
    field: np.ndarray, places: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw one sheet's correlations, of the signal and of each band, around those expected."""
    means = possible(field[:ENVELOPE])
    chance = correlation(matrix_power(means, 0.5) @ rng.standard_normal((len(places), FREEDOM + 1)))
    # On Fisher's scale, a chance correlation has a known bias and spread.
    centres, chance = (np.arctanh(r.clip(-STRONGEST, STRONGEST)) for r in (means, chance))
    deviations = (chance - centres - means / (2 * FREEDOM)) * np.sqrt(FREEDOM - 2)
    drawn = _spread_around(field[:ENVELOPE], field[SPREADS], deviations)
    mended = possible(drawn)
    for _ in range(MENDING_ROUNDS):  # what is impossible comes out weaker, so that is put back
        mended = possible(mended + by_offset(drawn - mended, places))
    return mended


def _spread_around(means: np.ndarray, spreads: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """Turn standard normal deviations into correlations of these means and spreads."""
    share = np.clip((means + 1) / 2, 0.005, 0.995)
    count = np.maximum(share * (1 - share) / (np.square(spreads / 2) + 1e-5) - 1, 0.5)
    return 2 * betaincinv(share * count, (1 - share) * count, ndtr(deviations)) - 1
