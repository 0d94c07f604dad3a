"""`ioecog.sample_grid` and `ioecog.fill_grid`: contacts that depend on their neighbours."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ioecog.generators.generator import Generator, model_of
from ioecog.generators.grids.between import sample_between
from ioecog.generators.grids.filling import FEWEST_GOOD, FilledGrid, fill
from ioecog.generators.grids.together import check_grid, sample_together
from ioecog.generators.label_changes import checked_changes, faded
from ioecog.generators.models.pulse_gan import PulseGanModel
from ioecog.learning.devices import device_map, one_thread_per_task
from ioecog.signals.checks import (
    as_array,
    check_count,
    check_signals,
    is_same_rate,
    recordable_seed,
)
from ioecog.system.errors import IoecogError


def sample_grid(
    generators: Any,
    n: int = 1,
    seconds: float | None = None,
    seed: int | None = None,
    *,
    label: Any = None,
    label_changes: Mapping[float, Any] | None = None,
) -> np.ndarray:
    """Sample strips or grids whose neighbouring contacts depend on each other as real ones do.

    Args:
        generators: One per contact: a list for a strip, or a list of rows for a grid.
        n: Number of strips or grids.
        seconds: Length; the trained one by default.
        seed: The same seed gives the same signals.
        label: One label for all contacts, or one for each, laid out as `generators` is.
        label_changes: Maps a time in seconds to such a label, which holds from then on.

    Returns:
        Signals in µV: (n, contacts, samples), or (n, rows, columns, samples).

    Examples:
        >>> ioecog.sample_grid([[generator] * 3] * 2, n=4, seconds=2, seed=0).shape
        (4, 2, 3, 1024)
    """
    layout = np.array(generators, object)
    contacts = list(layout.flat)
    if layout.ndim not in (1, 2) or not all(isinstance(contact, Generator) for contact in contacts):
        raise IoecogError(
            "generators must be a list of generators, or a list of equally long such lists."
        )
    check_grid(contacts)
    samples = contacts[0].checked_length(check_count("n", n, 1) * len(contacts), seconds)
    seed = recordable_seed(seed)
    sfreq = contacts[0].sfreq
    changes = checked_changes(label_changes, samples / sfreq)
    grids = _sample_grids(layout, n, samples, seed, label)
    for time, later_label in changes:
        grids = faded(grids, _sample_grids(layout, n, samples, seed, later_label), time, sfreq)
    return grids


def _sample_grids(layout: np.ndarray, n: int, samples: int, seed: int, label: Any) -> np.ndarray:
    contacts = list(layout.flat)
    labels = np.array(label, object)
    if labels.shape not in ((), layout.shape):
        raise IoecogError("label must be one label, or one for each contact, laid out as they are.")
    contact_labels = list(np.broadcast_to(labels, layout.shape).flat)

    rngs = np.random.default_rng(seed).spawn(n)
    gpus = [contact.device for contact in contacts if contact.device.type != "cpu"]
    device = gpus[0] if gpus else contacts[0].device
    columns = layout.shape[-1]
    sample_one_grid = partial(sample_together, contacts, contact_labels, columns, samples)
    with one_thread_per_task():
        grids = device_map(sample_one_grid, rngs, device)
    return np.reshape([grid.signals for grid in grids], (n, *layout.shape, samples))


def _bad_contacts(grid: np.ndarray, bad: Any) -> np.ndarray:
    """Return True (rows, columns) where a contact is marked as bad, is flat or has a gap."""
    is_marked = np.zeros(grid.shape[:2], bool) if bad is None else np.asarray(bad)
    if is_marked.shape != grid.shape[:2] or is_marked.dtype != bool:
        raise IoecogError(f"bad must be True or False for each of {grid.shape[:2]} contacts.")
    has_gap = ~np.isfinite(grid).all(2)
    is_flat = (grid == grid[..., :1]).all(2)
    return is_marked | has_gap | is_flat


def _sample_bad_contacts(
    generator: Generator, grid: np.ndarray, is_bad: np.ndarray, seed: int | None, label: Any
) -> np.ndarray:
    count = int(is_bad.sum())
    model = model_of(generator)
    if generator.facts.epsilon or not isinstance(model, PulseGanModel):  # it knows no neighbours
        return generator.sample(count, grid.shape[2] / generator.sfreq, seed, label=label)
    seed = recordable_seed(seed)
    return sample_between(model, grid, is_bad, generator.classes(count, label, seed), seed)


def fill_grid(
    generator: Generator,
    signals: Any,
    sfreq: float,
    bad: Any = None,
    seed: int | None = None,
    *,
    label: Any = None,
) -> FilledGrid:
    """Generate a real grid's bad contacts from their neighbours.

    A generated contact looks like its neighbours. It says nothing of the tissue under it.

    Args:
        generator: Makes the part of a contact that its neighbours do not predict.
        signals: One grid (rows, columns, samples) in µV. A strip is a grid of one row.
        sfreq: Its rate in Hz, which must be the generator's.
        bad: True (rows, columns) where a contact is bad. Flat ones, and those with NaN or masked
            values, always are.
        seed: The same seed gives the same signals.
        label: The generator's label to draw from.

    Returns:
        `signals` with the good contacts unchanged, and `synthetic`, which marks the others.

    Examples:
        >>> grid = raw.get_data(units="uV", tmax=10).reshape(2, 3, -1)
        >>> grid[0, 1] = 0  # a contact that has come loose
        >>> ioecog.fill_grid(generator, grid, raw.info["sfreq"], seed=0).synthetic.tolist()
        [[False, True, False], [False, False, False]]
    """
    grid = as_array(signals, "signals")
    if grid.ndim != 3 or grid.dtype.kind not in "iuf" or not grid.size:
        raise IoecogError(
            f"signals must be numbers of shape (rows, columns, samples), not {grid.shape}."
        )
    is_bad = _bad_contacts(grid, bad)
    if (~is_bad).sum() < FEWEST_GOOD:
        raise IoecogError(f"Filling in takes at least {FEWEST_GOOD} good contacts.")
    check_signals(grid[~is_bad], sfreq, "The good contacts")
    if not is_same_rate(sfreq, generator.sfreq):
        raise IoecogError(
            f"The generator has {generator.sfreq:g} Hz and the grid {sfreq:g} Hz. Resample it."
        )
    filled = grid.astype(np.result_type(grid, "f4"))
    if is_bad.any():
        sampled = _sample_bad_contacts(generator, grid, is_bad, seed, label)
        filled[is_bad] = fill(grid[~is_bad], is_bad, sampled, sfreq)
    return FilledGrid(filled, is_bad)
