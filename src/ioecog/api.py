"""The Python interface."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.generators.generator import MODELS, Generator, open_generator
from ioecog.generators.grids.field import fit_field
from ioecog.generators.grids.filling import FEWEST_GOOD, FilledGrid, fill
from ioecog.generators.grids.together import check_grid, sample_together
from ioecog.learning.devices import describe, device_map, one_thread_per_task, pick_device
from ioecog.params.pipeline import Params
from ioecog.params.training import adaptation
from ioecog.signals.checks import check_count, check_signals, check_windows, is_grids
from ioecog.signals.sheets import Sheet, lattice, sheets_of_pairs
from ioecog.system.errors import IoecogError
from ioecog.system.text import suggestion
from ioecog.tracking.lookup import saved_model

__all__ = ["Generator", "evaluate", "fill_grid", "fit", "load", "sample_grid"]

BEST_MODEL = "pulse_gan"


def fit(
    signals: Any,
    sfreq: float,
    model: str | None = None,
    seed: int = 0,
    *,
    steps: int | None = None,
    neighbours: Any = None,
    device: str = "auto",
    labels: Any = None,
    groups: Any = None,
    base: Generator | str | Path | None = None,
) -> Generator:
    """Train a generator.

    Args:
        signals: Windows of shape (n, samples) in µV: at least 10, of at least a second.
            Or whole grids (n, rows, columns, samples), which `sample_grid` then imitates.
        sfreq: Their sampling rate in Hz.
        model: `pulse_gan` (the best, and the default), `waveform_flow`, `envelope_gan` or
            `dcwgan_gp`.
        seed: The same seed gives the same generator on the same machine.
        steps: Training steps. The default takes a few minutes on two cores.
        neighbours: Pairs of rows (m, 2) that were recorded at once on adjacent contacts.
            `sample_grid` needs them, unless the signals are grids.
        device: `auto`, `gpu` to demand one, `cpu`, `mps`, `cuda` or `cuda:<n>`.
        labels: Each window's label, as text or a number. Those with None still train the networks.
        groups: Each window's patient. No stored summary then rests on fewer than three of them,
            where there are as many, and a few patients borrow a base's variety.
        base: A generator to adapt, or its folder or URI. That takes a tenth of the steps.
    """
    from ioecog.generators.fitting import fit_generator
    from ioecog.system.progress import progress_bar

    start = base if base is None or isinstance(base, Generator) else load(base)
    if (name := model or (start.model if start else BEST_MODEL)) not in MODELS:
        raise IoecogError(
            f"There is no model {name!r}; there are {', '.join(MODELS)}.{suggestion(name, MODELS)}"
        )
    budget = {} if steps is None else {"steps": check_count("steps", steps, 1)}
    settings, seed = MODELS[name].Settings(**budget), check_count("seed", seed, 0)
    if start and start.model == name:  # its networks' sizes hold
        settings = adaptation(
            settings.model_copy(update=start.settings.model_dump(include={"width"})), steps=steps
        )
    windows = check_windows(signals, sfreq, "training", groups=groups, labels=labels)
    sheets = [] if neighbours is None else sheets_of_pairs(neighbours, len(windows))
    if is_grids(signals) and neighbours is None and len(places := lattice(*signals.shape[1:3])) > 1:
        sheets = [Sheet(own, places) for own in np.arange(len(windows)).reshape(len(signals), -1)]
    with progress_bar(f"{name} on {describe(pick_device(device))}") as observe:
        generator = fit_generator(
            windows, name, settings, seed, device, observe=observe, base=start
        )
    return generator.with_facts(field=fit_field(windows.signals, windows.sfreq, sheets))


def sample_grid(
    generators: Any,
    n: int = 1,
    seconds: float | None = None,
    seed: int | None = None,
    *,
    label: Any = None,
) -> np.ndarray:
    """Sample strips or grids whose neighbouring contacts depend on each other as real ones do.

    Args:
        generators: One per contact: a list for a strip, or a list of rows for a grid.
        n: Number of strips or grids.
        seconds: Length; the trained one by default.
        seed: The same seed gives the same signals.
        label: One label for all contacts, or one for each, laid out as `generators` is.

    Returns:
        Signals in µV: (n, contacts, samples), or (n, rows, columns, samples).
    """
    layout = np.array(generators, object)
    if layout.ndim not in (1, 2) or not all(isinstance(item, Generator) for item in layout.flat):
        raise IoecogError(
            "generators must be a list of generators, or a list of equally long such lists."
        )
    contacts = list(layout.flat)
    check_grid(contacts)
    if (labels := np.array(label, object)).shape not in ((), layout.shape):
        raise IoecogError("label must be one label, or one for each contact, laid out as they are.")
    wanted = list(np.broadcast_to(labels, layout.shape).flat)
    samples = contacts[0].checked_length(check_count("n", n, 1) * len(contacts), seconds)
    rngs = np.random.default_rng(None if seed is None else check_count("seed", seed, 0)).spawn(n)
    device = max((own.device for own in contacts), key=lambda own: own.type != "cpu")
    with one_thread_per_task():
        made = device_map(
            partial(sample_together, contacts, wanted, layout.shape[-1], samples), rngs, device
        )
    return np.reshape(made, (n, *layout.shape, samples))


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
        bad: True (rows, columns) where a contact is bad. Flat ones and those with NaN always are.
        seed: The same seed gives the same signals.
        label: The generator's label to draw from.

    Returns:
        `signals` with the good contacts unchanged, and `synthetic`, which marks the others.
    """
    grid = np.asarray(signals)
    if grid.ndim != 3 or grid.dtype.kind not in "iuf" or not grid.size:
        raise IoecogError(
            f"signals must be numbers of shape (rows, columns, samples), not {grid.shape}."
        )
    marked = np.zeros(grid.shape[:2], bool) if bad is None else np.asarray(bad)
    if marked.shape != grid.shape[:2] or marked.dtype != bool:
        raise IoecogError(f"bad must be True or False for each of {grid.shape[:2]} contacts.")
    marked = marked | ~np.isfinite(grid).all(2) | (grid == grid[..., :1]).all(2)
    if (~marked).sum() < FEWEST_GOOD:
        raise IoecogError(f"Filling in takes at least {FEWEST_GOOD} good contacts.")
    check_signals(grid[~marked], sfreq, "The good contacts")
    if abs(sfreq / generator.sfreq - 1) > 1e-4:
        raise IoecogError(
            f"The generator has {generator.sfreq:g} Hz and the grid {sfreq:g} Hz. Resample it."
        )
    filled = grid.astype(np.result_type(grid, "f4"))
    if count := int(marked.sum()):
        made = generator.sample(count, grid.shape[2] / generator.sfreq, seed, label=label)
        filled[marked] = fill(grid[~marked], marked, made, sfreq)
    return FilledGrid(filled, marked)


def load(model: str | int | Path) -> Generator:
    """Open a generator. No code from the model's folder is run.

    Args:
        model: A saved folder; an MLflow URI such as `models:/ioecog-cluster-1@champion`; or a
            cluster's id or name, for its champion in the current project.
    """
    with saved_model(model, "generator") as (folder, source):
        return open_generator(folder, source)


def evaluate(
    real: Any, synthetic: Any, sfreq: float, *, train: Any = None, groups: Any = None, seed: int = 0
) -> dict[str, float]:
    """Score any generator's output; docs/evaluation.md defines the measures.

    Args:
        real: Real windows (n, samples) in µV, best ones that the generator has not seen.
        synthetic: Synthetic windows (m, samples) in µV. If both are arrays of grids
            (n, rows, columns, samples), whole grids are scored too.
        sfreq: The rate of all, in Hz.
        train: The generator's training windows, for the copy check; `real` by default.
        groups: Each real window's patient, which keeps a patient within one fold.
        seed: Seeds the subsamples and classifiers.

    Returns:
        `detection_auc`, `coverage`, `copy_rate` and the other scores of the synthetic windows.
    """
    from ioecog.evaluation.grids import grid_scores
    from ioecog.evaluation.standalone import compare_given, synthetic_scores

    given = check_windows(real, sfreq, "real", groups=groups)
    # A wrong amplitude or a flat window is for the measures to find.
    made = check_windows(synthetic, sfreq, "synthetic", plausible=False)
    trained = None if train is None else check_windows(train, sfreq, "training")
    params, whole = Params(seed=check_count("seed", seed, 0)), {}
    if is_grids(real) and is_grids(synthetic):
        patients = None if given.groups is None else given.groups[:: len(given) // len(real)]
        whole = grid_scores(real, synthetic, sfreq, patients, seed)
    return synthetic_scores(compare_given(given, made, trained, params)[0]) | whole
