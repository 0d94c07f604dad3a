"""Sample a sheet. Each contact's own generator gets noise that is correlated with the others'.

Networks and filters weaken that correlation, so the signals are then mixed, by the least that
gives them the drawn correlations.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, get_args

import numpy as np

from ioecog.compat import chained_grids
from ioecog.generators.generator import MODELS, Generator
from ioecog.generators.grids.field import (
    BY_BAND,
    ENVELOPE,
    POWERS,
    SIGNAL,
    draw_correlations,
    expected,
    matrix_power,
    possible,
    split_bands,
)
from ioecog.generators.noise import Level, Noise
from ioecog.signals.sheets import correlation, lattice
from ioecog.system.errors import IoecogError

PATCHES = 8  # of contacts that share their events' timing, at any moment
PATCH_FRAMES = 32
# Exponents that make up for what networks and filters lose of a correlation.
NOISE_BOOST, BURST_BOOST = 0.5, 0.25
MIXING_ROUNDS = 2  # bands overlap, so one falls short


def check_grid(contacts: Sequence[Generator]) -> None:
    if len(contacts) < 2:
        raise IoecogError("A strip or grid needs at least two contacts.")
    if len({(generator.sfreq, generator.seconds) for generator in contacts}) > 1:
        raise IoecogError("The contacts' generators must share one rate and window length.")
    for generator in contacts:
        if generator.facts.epsilon:
            raise IoecogError("A private generator makes single channels, and no strips or grids.")
        if not MODELS[generator.model].couples:
            raise IoecogError(
                f"{generator.model} cannot make contacts that depend on each other; use another "
                "model."
            )
        if not generator.facts.field and not generator.facts.coupling:
            raise IoecogError(
                f"{generator} has seen no simultaneous neighbours. Give fit whole grids or their "
                "neighbours, or, in the pipeline, use channels that are numbered along their "
                "electrode, such as Gr01 and Gr02."
            )


def _correlated(wanted: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    mixing = matrix_power(possible(wanted), 0.5, floor=0).astype("f4")
    return np.tensordot(mixing, rng.standard_normal((len(wanted), *shape), "f4"), 1)


def _in_patches(shares: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return noise that two contacts have in common for about their share of the last axis.

    Noise that is merely correlated would not put two spikes on the same sample.
    """
    blocks = np.arange(shape[-1]) // PATCH_FRAMES
    pull = _correlated(1 - np.square(1 - shares.clip(0)), (PATCHES, blocks[-1] + 1), rng)
    chosen = pull.argmax(1)[:, blocks].reshape(len(shares), *[1] * (len(shape) - 1), -1)
    return np.take_along_axis(rng.standard_normal((PATCHES, *shape), "f4"), chosen, 0)


def _shared_noise(field: np.ndarray, signal: np.ndarray, seed: int) -> Noise:
    strength = np.abs(signal) ** NOISE_BOOST
    bursts = np.maximum(field[ENVELOPE].clip(0) ** BURST_BOOST, np.abs(signal))

    @cache
    def noise(level: Level, shape: tuple[int, ...]) -> np.ndarray:
        rng = np.random.default_rng([seed, get_args(Level).index(level)])
        if level == "clock":
            return np.tile(rng.standard_normal(shape, "f4"), (len(signal), 1))
        if level == "event":
            return _in_patches(bursts, shape, rng)
        if level == "code":
            # Contacts can only move together as far as their spectra agree.
            alike = np.maximum(field[POWERS], np.abs(signal))
            drawn = _correlated(alike, shape, rng)
            drawn[:, :1] = _in_patches(alike, (1,), rng)  # picks a mixture's component
            return drawn
        return _correlated(bursts if level == "envelope" else signal * (2 - strength), shape, rng)

    return noise


def _transported(signals: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Give signals (..., contacts, samples) these correlations by the smallest change."""
    mean, sd = signals.mean(-1, keepdims=True), signals.std(-1, keepdims=True)
    has = correlation(signals)
    root, inverse = matrix_power(has, 0.5), matrix_power(has, -0.5)
    mixing = inverse @ matrix_power(root @ wanted @ root, 0.5, floor=0) @ inverse
    mixed = mixing.astype("f4") @ ((signals - mean) / sd)
    return mixed * (sd / mixed.std(-1, keepdims=True)) + mean


def sample_together(
    contacts: Sequence[Generator],
    labels: Sequence[Any],
    columns: int,
    samples: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return one sheet's signals (contacts, samples), row by row. A label may be None."""
    seed, pairs = int(rng.integers(2**63)), enumerate(zip(contacts, labels, strict=True))
    classes = np.concatenate([own.classes(1, label, seed + at) for at, (own, label) in pairs])
    sfreq = contacts[0].sfreq
    whole = max(samples, round(contacts[0].seconds * sfreq))

    def synthesise(noise: Noise) -> np.ndarray:
        def noise_of(own: list[int]) -> Noise:
            return lambda level, shape: noise(level, shape)[own]

        signals = np.empty((len(contacts), whole), "f4")
        for generator in dict.fromkeys(contacts):
            own = [index for index, other in enumerate(contacts) if other is generator]
            signals[own] = generator.synthesise(whole, noise_of(own), classes[own])
        return signals

    if not any(fields := [own.facts.field for own in contacts]):
        couplings = [own.facts.coupling for own in contacts]
        return chained_grids.sample_chained(synthesise, couplings, columns, seed, rng)[:, :samples]
    field = expected(fields, places := lattice(len(contacts) // columns, columns))
    wanted = draw_correlations(field, places, rng)
    signals = synthesise(_shared_noise(field, wanted[SIGNAL], seed))
    for _ in range(MIXING_ROUNDS):
        signals = _transported(split_bands(signals, sfreq), wanted[BY_BAND]).sum(0)
    return _transported(signals, wanted[SIGNAL])[:, :samples]
