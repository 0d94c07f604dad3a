"""Strips and grids: contacts that share signal and bursts as real neighbours do.

Every contact is sampled by its own generator, from noise that is correlated with its neighbours'.
No signal is mixed into another, so a spike stays on the contact whose generator made it.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import signal

from ioecog.generators.facts import Coupling
from ioecog.generators.generator import MODELS, Generator
from ioecog.generators.noise import Level, Noise
from ioecog.signals.measures import standardise
from ioecog.signals.windows import at_most
from ioecog.system.errors import IoecogError

BINS = 20  # per axis, over correlations from -1 to 1
MOST_PAIRS = 3000
ROUNDS = 3
STRONGEST = 0.995

Edges = list[tuple[int, int]]


def pair_correlations(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return the correlation of each pair of rows, and of their Hilbert envelopes, as (n, 2)."""
    a, b = standardise(a), standardise(b)
    envelopes = [standardise(np.abs(signal.hilbert(x))) for x in (a, b)]
    return np.column_stack([(a * b).mean(1), (envelopes[0] * envelopes[1]).mean(1)])


def check_pairs(neighbours: object, signals: int) -> np.ndarray:
    pairs = np.asarray(neighbours)
    shaped = pairs.ndim == 2 and pairs.shape[1] == 2 and pairs.dtype.kind in "iu" and len(pairs)
    if (
        not shaped
        or pairs.min() < 0
        or pairs.max() >= signals
        or (pairs[:, 0] == pairs[:, 1]).any()
    ):
        raise IoecogError(
            f"neighbours must be pairs (m, 2) of different row numbers from 0 to {signals - 1}."
        )
    return pairs


def fit_coupling(signals: np.ndarray, pairs: np.ndarray) -> Coupling:
    """Return a histogram of neighbours' two correlations, as rows of [bin, bin, count]."""
    if not len(pairs):
        return ()
    pairs = pairs[at_most(MOST_PAIRS, len(pairs), 0)]
    found = np.concatenate(
        [
            pair_correlations(*signals[part.T])
            for part in np.array_split(pairs, -(-len(pairs) // 50))
        ]
    )
    cells, counts = np.unique(
        np.clip((found + 1) / 2 * BINS, 0, BINS - 1).astype(int), axis=0, return_counts=True
    )
    return tuple((int(i), int(j), int(n)) for (i, j), n in zip(cells, counts, strict=True))


def _draw_target(histograms: Sequence[Coupling], rng: np.random.Generator) -> np.ndarray:
    histogram = np.array(histograms[int(rng.integers(len(histograms)))])
    cell = rng.choice(histogram[:, :2], p=histogram[:, 2] / histogram[:, 2].sum())
    return (cell + rng.random(2)) / BINS * 2 - 1


def grid_edges(rows: int, columns: int) -> Edges:
    """Return each contact's pairs with its left and upper neighbours, numbering row by row."""
    contacts = range(rows * columns)
    return [(c - 1, c) for c in contacts if c % columns] + [
        (c - columns, c) for c in contacts if c >= columns
    ]


def mixing_matrix(contacts: int, edges: Edges, correlations: np.ndarray) -> np.ndarray:
    """Return M with unit rows, such that M @ white noise has these correlations on the edges.

    Where a contact's two neighbours ask the impossible of it, both requests are scaled down.
    """
    mixing = np.eye(contacts)
    for contact in range(contacts):
        if own := [index for index, edge in enumerate(edges) if edge[1] == contact]:
            earlier = mixing[[edges[index][0] for index in own]]
            shared = (
                np.linalg.solve(earlier @ earlier.T + 1e-6 * np.eye(len(own)), correlations[own])
                @ earlier
            )
            shared *= min(1.0, STRONGEST / (np.linalg.norm(shared) + 1e-12))
            mixing[contact] = shared + np.sqrt(1 - shared @ shared) * mixing[contact]
    return mixing.astype("f4")


def _sample_once(
    contacts: Sequence[Generator],
    classes: np.ndarray,
    edges: Edges,
    strengths: np.ndarray,
    samples: int,
    seed: int,
) -> np.ndarray:
    waveform, envelope = strengths.T
    # Contacts can only move together as far as their spectra agree.
    by_level = {
        "waveform": waveform,
        "envelope": envelope,
        "code": np.sqrt(np.maximum(np.abs(waveform), envelope)),
    }

    @cache
    def mixed(level: Level, shape: tuple[int, ...]) -> np.ndarray:
        white = np.random.default_rng([seed, list(by_level).index(level)]).standard_normal(
            (len(contacts), *shape), "f4"
        )
        return np.tensordot(mixing_matrix(len(contacts), edges, by_level[level]), white, 1)

    def noise_of(own: list[int]) -> Noise:
        return lambda level, shape: mixed(level, shape)[own]

    signals = np.empty((len(contacts), samples), "f4")
    for generator in dict.fromkeys(contacts):
        own = [index for index, other in enumerate(contacts) if other is generator]
        signals[own] = generator.synthesise(samples, noise_of(own), classes[own])
    return signals


def sample_together(
    contacts: Sequence[Generator],
    labels: Sequence[Any],
    columns: int,
    samples: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return one grid's signals (contacts, samples), row by row. A label may be None."""
    edges, seed = grid_edges(len(contacts) // columns, columns), int(rng.integers(2**63))
    first, second = np.array(edges).T
    pairs = enumerate(zip(contacts, labels, strict=True))
    classes = np.concatenate([own.classes(1, label, seed + at) for at, (own, label) in pairs])
    target = np.array(
        [_draw_target([contacts[c].facts.coupling for c in edge], rng) for edge in edges]
    )
    strengths = np.column_stack([target[:, 0], np.maximum(target[:, 1], 0)])
    # Filters and networks weaken correlation by an amount that depends on the draw. So the same
    # noise is used again, with its correlation corrected by what was missing.
    judged = max(samples, *(round(generator.seconds * generator.sfreq) for generator in contacts))
    for _ in range(ROUNDS - 1):
        signals = _sample_once(contacts, classes, edges, strengths, judged, seed)
        missing = target - pair_correlations(signals[first], signals[second])
        strengths = strengths + [1.3, 1.0] * missing
        # Signals that burst at different times cannot correlate closely, however alike their noise.
        strengths[:, 1] += np.maximum(np.abs(strengths[:, 0]) - STRONGEST, 0)
        strengths = np.clip(strengths, [-STRONGEST, 0], STRONGEST)
    return _sample_once(contacts, classes, edges, strengths, judged, seed)[:, :samples]


def check_grid(contacts: Sequence[Generator]) -> None:
    if len(contacts) < 2:
        raise IoecogError("A strip or grid needs at least two contacts.")
    if len({(generator.sfreq, generator.seconds) for generator in contacts}) > 1:
        raise IoecogError("The contacts' generators must share one rate and window length.")
    for generator in contacts:
        if not MODELS[generator.model].couples:
            raise IoecogError(
                f"{generator.model} cannot make contacts that depend on each other; use another "
                "model."
            )
        if not generator.facts.coupling:
            raise IoecogError(
                f"{generator} has seen no simultaneous neighbours. Give fit its neighbours, or, "
                "in the pipeline, use channels that are numbered along their electrode, such as "
                "Gr01 and Gr02."
            )
