"""Sheets of the models of release 0.2. Each contact gets noise that is correlated with the others'.

Networks and filters weaken that correlation, so the signals are then mixed, by the least that
gives them the drawn correlations.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import get_args

import numpy as np
from scipy.special import betaincinv, ndtr

from ioecog.compat import chained_grids
from ioecog.generators.generator import Generator
from ioecog.generators.grids.conduction import least_mixing
from ioecog.generators.grids.field import (
    BY_BAND,
    ENVELOPE,
    POWERS,
    SIGNAL,
    SIGNAL_AND_BANDS,
    SPREADS,
    expected,
    matrix_power,
    mended,
    possible,
    split_bands,
)
from ioecog.generators.grids.sheet_noise import correlated, in_patches, mixing_for, patch_mixing
from ioecog.generators.noise import Level, Noise
from ioecog.signals.sheets import correlation, lattice

STRONGEST = 0.99  # correlation
FREEDOM = 12  # the independent sources that make pairs at one offset differ
# Exponents that make up for what networks and filters lose of a correlation.
NOISE_BOOST = 0.5
BURST_BOOST = 0.25
MIXING_ROUNDS = 2  # bands overlap, so one falls short


def _fisher_z(correlations: np.ndarray) -> np.ndarray:
    return np.arctanh(correlations.clip(-STRONGEST, STRONGEST))


def _spread_around(means: np.ndarray, spreads: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """Turn standard normal deviations into beta-distributed correlations of these means and SDs."""
    beta_mean = np.clip((means + 1) / 2, 0.005, 0.995)
    beta_variance = np.square(spreads / 2) + 1e-5
    concentration = np.maximum(beta_mean * (1 - beta_mean) / beta_variance - 1, 0.5)
    alpha = beta_mean * concentration
    beta = (1 - beta_mean) * concentration
    return 2 * betaincinv(alpha, beta, ndtr(deviations)) - 1


def draw_correlations(
    field: np.ndarray, places: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw one sheet's correlations, of the signal and of each band, around those `expected`."""
    means = possible(field[SIGNAL_AND_BANDS])
    # The correlations of a short random sample deviate from the means in ways that fit together.
    short_sample = matrix_power(means, 0.5) @ rng.standard_normal((len(places), FREEDOM + 1))
    # On Fisher's scale, they do so with a known bias and spread.
    bias = means / (2 * FREEDOM)
    gaps = _fisher_z(correlation(short_sample)) - _fisher_z(means) - bias
    drawn = _spread_around(field[SIGNAL_AND_BANDS], field[SPREADS], gaps * np.sqrt(FREEDOM - 2))
    return mended(drawn, places)


def _correlated(wanted: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return correlated(mixing_for(wanted), shape, rng)


def _in_patches(shares: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return in_patches(patch_mixing(shares), shape, rng)


def _shared_noise(field: np.ndarray, signal_correlation: np.ndarray, seed: int) -> Noise:
    """Return noise for all contacts. With one seed, every generator meets the same."""
    strength = np.abs(signal_correlation)
    waveform_correlation = signal_correlation * (2 - strength**NOISE_BOOST)
    burst_correlation = np.maximum(field[ENVELOPE].clip(0) ** BURST_BOOST, strength)
    # Contacts can only move together as far as their spectra agree.
    code_correlation = np.maximum(field[POWERS], strength)

    draws = Counter[Level]()

    def noise(level: Level, shape: tuple[int, ...]) -> np.ndarray:
        # Each draw has its own seed, so that one of another shape does not shift those after it.
        rng = np.random.default_rng([seed, get_args(Level).index(level), draws[level]])
        draws[level] += 1
        match level:
            case "code":
                normal = _correlated(code_correlation, shape, rng)
                normal[:, :1] = _in_patches(code_correlation, (1,), rng)  # picks a component
                return normal
            case "waveform":
                return _correlated(waveform_correlation, shape, rng)
            case "event":
                return _in_patches(burst_correlation, shape, rng)
            case "clock":
                return np.tile(rng.standard_normal(shape, "f4"), (len(strength), 1))
            case _:
                return _correlated(burst_correlation, shape, rng)

    return noise


def _with_correlations(signals: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Give signals (..., contacts, samples) these correlations by the smallest change."""
    mean = signals.mean(-1, keepdims=True)
    sd = signals.std(-1, keepdims=True)
    mixing = least_mixing(correlation(signals), wanted)
    mixed = mixing.astype("f4") @ ((signals - mean) / sd)
    return mixed * (sd / mixed.std(-1, keepdims=True)) + mean


def _rows_of(noise: Noise, rows: list[int]) -> Noise:
    return lambda level, shape: noise(level, shape)[rows]


def _synthesise(
    contacts: Sequence[Generator], classes: np.ndarray, samples: int, new_noise: Callable[[], Noise]
) -> np.ndarray:
    """Return signals (contacts, samples). Each generator makes all of its contacts at once."""
    signals = np.empty((len(contacts), samples), "f4")
    for generator in dict.fromkeys(contacts):
        rows = [row for row, contact in enumerate(contacts) if contact is generator]
        signals[rows] = generator.synthesise(samples, _rows_of(new_noise(), rows), classes[rows])
    return signals


def sample_mixed(
    contacts: Sequence[Generator],
    classes: np.ndarray,
    columns: int,
    samples: int,
    seed: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return one sheet's signals (contacts, samples), row by row."""
    sfreq = contacts[0].sfreq
    window_samples = round(contacts[0].seconds * sfreq)
    synthesise = partial(_synthesise, contacts, classes, max(samples, window_samples))

    fields = [generator.facts.field for generator in contacts]
    if not any(fields):
        couplings = [generator.facts.coupling for generator in contacts]
        return chained_grids.sample_chained(synthesise, couplings, columns, seed, rng)[:, :samples]

    places = lattice(len(contacts) // columns, columns)
    field = expected(fields, places)
    wanted = draw_correlations(field, places, rng)
    signals = synthesise(partial(_shared_noise, field, wanted[SIGNAL], seed))
    for _ in range(MIXING_ROUNDS):
        signals = _with_correlations(split_bands(signals, sfreq), wanted[BY_BAND]).sum(0)
    return _with_correlations(signals, wanted[SIGNAL])[:, :samples]
