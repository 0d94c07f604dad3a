"""Sheets from generators that were stored with a histogram of neighbours' correlations.

Those have no field, and must go on giving the same signals. Every contact's noise is correlated
with its left and upper neighbour's, and no signal is mixed into another.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ioecog.generators.facts import Coupling
from ioecog.generators.noise import Level, Noise
from ioecog.signals.measures import standardise
from ioecog.signals.sheets import envelopes

BINS = 20  # per axis, over correlations from -1 to 1
ROUNDS = 3
STRONGEST = 0.995  # correlation
CORRECTION_GAINS = [1.3, 1.0]  # for what is missing of the signals' and the envelopes' correlation

Edges = list[tuple[int, int]]


def pair_correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the correlation of each pair of rows, and of their Hilbert envelopes, as (n, 2)."""
    first = standardise(first)
    second = standardise(second)
    envelope_products = standardise(envelopes(first)) * standardise(envelopes(second))
    return np.column_stack([(first * second).mean(1), envelope_products.mean(1)])


def _draw_target(histograms: Sequence[Coupling], rng: np.random.Generator) -> np.ndarray:
    """Draw a pair's two correlations from the histogram of either of its contacts."""
    histogram = np.array(histograms[int(rng.integers(len(histograms)))])
    counts = histogram[:, 2]
    cell = rng.choice(histogram[:, :2], p=counts / counts.sum())
    return (cell + rng.random(2)) / BINS * 2 - 1


def grid_edges(rows: int, columns: int) -> Edges:
    """Return each contact's pairs with its left and upper neighbours, numbering row by row."""
    contacts = range(rows * columns)
    with_left = [(contact - 1, contact) for contact in contacts if contact % columns]
    with_upper = [(contact - columns, contact) for contact in contacts if contact >= columns]
    return with_left + with_upper


def mixing_matrix(contacts: int, edges: Edges, correlations: np.ndarray) -> np.ndarray:
    """Return M with unit rows, such that M @ white noise has these correlations on the edges.

    Where a contact's two neighbours ask the impossible of it, both requests are scaled down.
    """
    starts, ends = np.array(edges).T
    mixing = np.eye(contacts)
    for contact in np.unique(ends):
        incoming = ends == contact
        neighbours = mixing[starts[incoming]]
        among_neighbours = neighbours @ neighbours.T + 1e-6 * np.eye(len(neighbours))
        shared = np.linalg.solve(among_neighbours, correlations[incoming]) @ neighbours
        shared *= min(1.0, STRONGEST / (np.linalg.norm(shared) + 1e-12))
        mixing[contact] = shared + np.sqrt(1 - shared @ shared) * mixing[contact]
    return mixing.astype("f4")


def _noise(contacts: int, edges: Edges, strengths: np.ndarray, seed: int) -> Noise:
    waveform, envelope = strengths.T
    # Contacts can only move together as far as their spectra agree.
    by_level = {
        "waveform": waveform,
        "envelope": envelope,
        "code": np.sqrt(np.maximum(np.abs(waveform), envelope)),
    }

    def mixed(level: Level, shape: tuple[int, ...]) -> np.ndarray:
        rng = np.random.default_rng([seed, list(by_level).index(level)])
        white = rng.standard_normal((contacts, *shape), "f4")
        return np.tensordot(mixing_matrix(contacts, edges, by_level[level]), white, 1)

    return mixed


def sample_chained(
    synthesise: Callable[[Callable[[], Noise]], np.ndarray],
    couplings: Sequence[Coupling],
    columns: int,
    seed: int,
    rng: np.random.Generator,
) -> np.ndarray:
    """Return one sheet's signals (contacts, samples), given each contact's histogram."""
    edges = grid_edges(len(couplings) // columns, columns)
    first, second = np.array(edges).T
    target = np.array([_draw_target([couplings[end] for end in edge], rng) for edge in edges])
    # The noise's correlation on each edge: for the waveforms, and for the envelopes.
    strengths = np.column_stack([target[:, 0], np.maximum(target[:, 1], 0)])
    # Filters and networks weaken correlation by an amount that depends on the draw. So the same
    # noise is used again, with its correlation corrected by what was missing.
    for _ in range(ROUNDS - 1):
        signals = synthesise(partial(_noise, len(couplings), edges, strengths, seed))
        missing = target - pair_correlations(signals[first], signals[second])
        strengths = strengths + CORRECTION_GAINS * missing
        # Signals that burst at different times cannot correlate closely, however alike their noise.
        strengths[:, 1] += np.maximum(np.abs(strengths[:, 0]) - STRONGEST, 0)
        strengths = np.clip(strengths, [-STRONGEST, 0], STRONGEST)
    return synthesise(partial(_noise, len(couplings), edges, strengths, seed))
