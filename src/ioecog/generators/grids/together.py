"""Sample a sheet. Each contact's own generator gets noise that is correlated with the others'.

Networks and filters weaken that correlation, so the signals are then mixed, by the least that
gives them the drawn correlations.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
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
NOISE_BOOST = 0.5
BURST_BOOST = 0.25
MIXING_ROUNDS = 2  # bands overlap, so one falls short


def check_grid(contacts: Sequence[Generator]) -> None:
    if len(contacts) < 2:
        raise IoecogError("A strip or grid needs at least two contacts.")
    if len({(generator.sfreq, generator.seconds) for generator in contacts}) > 1:
        raise IoecogError("The contacts' generators must share one rate and window length.")
    for generator in contacts:
        if generator.facts.epsilon:
            raise IoecogError("A private generator makes single channels, and no strips or grids.")
        if not MODELS[generator.model].makes_grids:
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
    """Return noise (contacts, *shape) with the wanted correlations between contacts."""
    mixing = matrix_power(possible(wanted), 0.5, floor=0).astype("f4")
    return np.tensordot(mixing, rng.standard_normal((len(wanted), *shape), "f4"), 1)


def _in_patches(shares: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return noise that two contacts have in common for about their share of the last axis.

    Noise that is merely correlated would not put two spikes on the same sample. So in each block
    of frames, each contact joins one of a few patches, and takes that patch's noise.
    """
    block_of_frame = np.arange(shape[-1]) // PATCH_FRAMES
    blocks = block_of_frame[-1] + 1
    preferences = _correlated(1 - np.square(1 - shares.clip(0)), (PATCHES, blocks), rng)
    patch_by_frame = preferences.argmax(1)[:, block_of_frame]
    middle_axes = tuple(range(1, len(shape)))
    patch_noise = rng.standard_normal((PATCHES, *shape), "f4")
    return np.take_along_axis(patch_noise, np.expand_dims(patch_by_frame, middle_axes), 0)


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
            case "envelope" | "mark":
                return _correlated(burst_correlation, shape, rng)
            case "waveform":
                return _correlated(waveform_correlation, shape, rng)
            case "event":
                return _in_patches(burst_correlation, shape, rng)
            case "clock":
                return np.tile(rng.standard_normal(shape, "f4"), (len(strength), 1))

    return noise


def _with_correlations(signals: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Give signals (..., contacts, samples) these correlations by the smallest change.

    The mixing is the optimal transport from one Gaussian to the other.
    """
    mean = signals.mean(-1, keepdims=True)
    sd = signals.std(-1, keepdims=True)
    present = correlation(signals)
    root = matrix_power(present, 0.5)
    inverse_root = matrix_power(present, -0.5)
    mixing = inverse_root @ matrix_power(root @ wanted @ root, 0.5, floor=0) @ inverse_root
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


def sample_together(
    contacts: Sequence[Generator],
    labels: Sequence[Any],
    columns: int,
    samples: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return one sheet's signals (contacts, samples), row by row. A label may be None."""
    seed = int(rng.integers(2**63))
    classes = np.concatenate(
        [
            generator.classes(1, label, seed + contact)
            for contact, (generator, label) in enumerate(zip(contacts, labels, strict=True))
        ]
    )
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
