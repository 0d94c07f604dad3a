"""The Python interface."""

import os
import warnings
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ioecog.generators.generator import MODELS, Generator, open_generator
from ioecog.generators.grids.field import fit_field
from ioecog.generators.grids.filling import FEWEST_GOOD, FilledGrid, fill
from ioecog.generators.grids.together import check_grid, sample_together
from ioecog.learning.devices import describe, device_map, one_thread_per_task, pick_device
from ioecog.params.data import Ingest
from ioecog.params.pipeline import Params
from ioecog.params.training import adaptation
from ioecog.signals.checks import as_array, check_count, check_seed, check_signals, is_grids
from ioecog.signals.sheets import Sheet, lattice, sheets_of_pairs
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError
from ioecog.system.text import suggestion
from ioecog.tracking.lookup import is_saved_model, saved_model

if TYPE_CHECKING:
    from ioecog.report.result import Evaluation

__all__ = ["Generator", "evaluate", "fill_grid", "fit", "load", "sample_grid"]

BEST_MODEL = "pulse_gan"
EVALUATED_WINDOWS = 1000  # drawn from a generator that is given in place of samples


def fit(
    signals: Any,
    sfreq: float | None = None,
    model: str | None = None,
    seed: int = 0,
    *,
    steps: int | None = None,
    neighbours: Any = None,
    device: str = "auto",
    labels: Any = None,
    groups: Any = None,
    base: Generator | str | Path | None = None,
    window_seconds: float | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
) -> Generator:
    """Train a generator. It counts as patient data, unless `epsilon` makes it private.

    Args:
        signals: Windows of shape (n, samples) in µV: at least 10, of at least a second.
            Each channel of (n, channels, samples) or (n, samples, channels) is such a window.
            Or whole grids (n, rows, columns, samples), which `sample_grid` then imitates.
            Or an MNE `Raw` or `Epochs`, or a list of them, whose good channels are cut into
            windows and not filtered. Or a path, which is read and filtered as the pipeline does.
        sfreq: An array's rate in Hz, or the rate that a path's recordings are brought to.
        model: `pulse_gan` (the best, and the default), `waveform_flow`, `envelope_gan` or
            `dcwgan_gp`.
        seed: The same seed gives the same generator on the same machine.
        steps: Training steps. The default takes a few minutes on two cores.
        neighbours: Pairs of rows (m, 2) that were recorded at once on adjacent contacts.
            `sample_grid` needs them, if the signals are single windows.
        device: `auto`, `gpu` to demand one, `cpu`, `mps`, `cuda` or `cuda:<n>`.
        labels: Each window's label, as text or a number. Those with None still train the networks.
            For a `Raw`, one per channel, and for `Epochs` one per epoch; or a dict by channel
            name. By default they are event names, or annotations that cover whole windows.
            Labels that may name a patient are refused, since the generator hands them on.
        groups: Each window's patient, given as `labels` are; by default each MNE object is one.
            The generator is then no finer than unseen patients bear out, and a few patients
            borrow a base's variety. That does not make it private.
        base: A generator to adapt, or its folder or URI. That takes a tenth of the steps.
        window_seconds: The length that recordings are cut to: 20 by default, or less if an MNE
            object is shorter.
        epsilon: Makes a generator with differential privacy for each patient, which needs
            `groups`. Lower is safer. Every call spends it anew, and `seed` does not fix the noise.
            No network is trained, so `model`, `steps`, `neighbours` and `device` are not used.
            Label names, the rate and the window length are public, and giving a `base` declares
            that it is too.
        delta: The chance that the bound of `epsilon` fails: 1e-5 by default.

    Examples:
        >>> generator = ioecog.fit(raw, window_seconds=5, steps=2)  # leave steps out to train well
        >>> generator.sample(10).shape
        (10, 2560)
    """
    from ioecog.generators.fitting import fit_generator
    from ioecog.recordings.given.windows import as_windows
    from ioecog.system.progress import progress_bar

    if not isinstance(base, Generator | str | int | os.PathLike | None):
        raise IoecogError("base must be one generator, or its folder or URI.")
    if not isinstance(model, str | None):
        raise IoecogError(f"model must be one of the names {', '.join(MODELS)}.")
    seed = check_seed(seed)
    start = base if base is None or isinstance(base, Generator) else load(base)
    if epsilon is not None:
        given = signals, sfreq, window_seconds, labels, groups
        return _fit_private(*given, epsilon, delta, seed, start)
    if delta is not None:
        raise IoecogError("delta belongs to a private generator. Give epsilon too.")
    if start and start.model not in MODELS:
        raise IoecogError("This private generator has no networks to adapt. Use it as a partner.")
    if (name := model or (start.model if start else BEST_MODEL)) not in MODELS:
        raise IoecogError(
            f"There is no model {name!r}; there are {', '.join(MODELS)}.{suggestion(name, MODELS)}"
        )
    budget = {} if steps is None else {"steps": check_count("steps", steps, 1)}
    settings = MODELS[name].Settings(**budget)
    if start and start.model == name:  # its networks' sizes hold
        settings = adaptation(
            settings.model_copy(update=start.settings.model_dump(include={"width"})), steps=steps
        )
    windows = as_windows(signals, sfreq, "training", Ingest(), window_seconds, labels, groups)
    _check_length(windows, window_seconds)
    if labels is None and not MODELS[name].learns_labels:
        windows = replace(windows, rows=windows.rows.drop(columns="label", errors="ignore"))
    sheets = _sheets(signals, windows, neighbours)
    with progress_bar(f"{name} on {describe(pick_device(device))}") as observe:
        generator = fit_generator(
            windows, name, settings, seed, device, observe=observe, base=start
        )
    field = fit_field(windows.signals, windows.sfreq, sheets)
    return generator.with_facts(field=field, processing=windows.about.get("processing"))


def _check_length(windows: Windows, seconds: float | None) -> None:
    if seconds and abs(seconds * windows.sfreq - windows.signals.shape[1]) > 1:
        raise IoecogError("window_seconds is for recordings. An array's rows are windows already.")


def _fit_private(
    signals: Any,
    sfreq: float | None,
    seconds: float | None,
    labels: Any,
    groups: Any,
    epsilon: float,
    delta: float | None,
    seed: int,
    base: Generator | None,
) -> Generator:
    from ioecog.privacy import private
    from ioecog.privacy.mechanism import DELTA, Budget
    from ioecog.recordings.given.private import private_windows

    budget = Budget(epsilon, DELTA if delta is None else delta)
    windows = private_windows(signals, sfreq, seconds, labels, groups)
    _check_length(windows, seconds)
    if windows.groups is None:
        raise IoecogError("The guarantee is for each patient, so epsilon needs groups.")
    names = private.label_names(windows)
    doubts = [private.noise_warning(windows, names, budget)]
    for label in private.rare_labels(windows):
        doubts.append(f"Label names are public, and {label!r} points to one or two patients.")
        if labels is None:  # the caller has not even stated it
            raise IoecogError(f"{doubts[-1]} Give labels, or labels={{}} for none.")
    for doubt in filter(None, doubts):
        warnings.warn(doubt, stacklevel=3)  # so that a caller can make it an error, and stop
    generator = private.fit_private(windows, names, budget, seed, base)
    if "processing" in windows.about:
        return generator.with_facts(processing=private.stated_processing(Ingest()))
    return generator


def _sheets(signals: Any, windows: Windows, neighbours: Any) -> list[Sheet]:
    from ioecog.recordings.channels import sheets_of

    if "channel" in windows.rows:
        if neighbours is not None:
            raise IoecogError("neighbours is for arrays. Recordings bring their own geometry.")
        return sheets_of(windows.rows)
    if neighbours is not None:
        return sheets_of_pairs(neighbours, len(windows))
    if is_grids(signals) and len(places := lattice(*signals.shape[1:3])) > 1:
        return [Sheet(own, places) for own in np.arange(len(windows)).reshape(len(signals), -1)]
    return []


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

    Examples:
        >>> ioecog.sample_grid([[generator] * 3] * 2, n=4, seconds=2, seed=0).shape
        (4, 2, 3, 1024)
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

    Examples:
        >>> generator.save("saved")
        >>> ioecog.load("saved").digest == generator.digest
        True
    """
    if not isinstance(model, str | Integral | os.PathLike):
        raise IoecogError(f"model must be a folder, a URI or a cluster, not {model!r}.")
    with saved_model(model, "generator") as (folder, source):
        return open_generator(folder, source)


def evaluate(
    real: Any,
    synthetic: Any,
    sfreq: float | None = None,
    *,
    train: Any = None,
    groups: Any = None,
    seed: int = 0,
    window_seconds: float | None = None,
    train_groups: Any = None,
) -> "Evaluation":
    """Score a generator, or any generator's output, against real signals.

    Args:
        real: Real signals in any form that `fit` takes, best ones that the generator has not seen.
        synthetic: A generator, or its folder or URI. Or synthetic signals in any such form, in
            which case the generator itself is not audited. If both are arrays of grids
            (n, rows, columns, samples), whole grids are scored too.
        sfreq: The rate of arrays in Hz, unless another argument carries it.
        train: The generator's training signals. Without them, copies are sought only in `real`,
            and membership is not measured.
        groups: The real signals' patients, as for `fit`. A patient stays within one fold.
        seed: Seeds the subsamples and classifiers.
        window_seconds: The length that recordings are cut to; by default that of the arrays.
        train_groups: The training signals' patients. A leak is ruled out only if these and
            `groups` name different patients.

    Returns:
        A dict of the synthetic windows' scores, such as `detection_auc`, `coverage` and
        `copy_rate`. It prints its verdicts, and has `table`, `verdicts`, `plot` and `save`.

    Examples:
        >>> result = ioecog.evaluate(raw, generator.sample(40, seed=0))
        >>> 0 <= result["coverage"] <= 1
        True
        >>> result.verdicts.loc["Copying?", "answer"]
        'Not measured'
        >>> list(result.table)
        ['synthetic', 'low', 'high', 'real', 'phase surrogates']
        >>> result.plot().savefig("overview.png")
        >>> result.save("scores").name
        'report.html'
    """
    params = Params(seed=check_seed(seed))
    return evaluate_with(
        params, real, synthetic, sfreq, train, groups, window_seconds, train_groups
    )


def _as_generator(synthetic: Any) -> Generator | None:
    """Return the generator that an argument is or names. Signals give None."""
    if isinstance(synthetic, str | Path):
        return load(synthetic) if is_saved_model(synthetic, "generator") else None
    return synthetic if isinstance(synthetic, Generator) else None


def evaluate_with(
    params: Params,
    real: Any,
    synthetic: Any,
    sfreq: float | None = None,
    train: Any = None,
    groups: Any = None,
    window_seconds: float | None = None,
    train_groups: Any = None,
) -> "Evaluation":
    """`evaluate` under any settings, which the command line has."""
    from ioecog.evaluation.grids import grid_scores
    from ioecog.evaluation.standalone import compare_given, read_given
    from ioecog.report.result import Evaluation
    from ioecog.system.progress import step_line

    generator = _as_generator(synthetic)
    with step_line("Evaluating") as announce:
        if generator:
            if sfreq is not None and not np.isclose(sfreq, generator.sfreq, rtol=1e-4):
                raise IoecogError(f"The generator has {generator.sfreq:g} Hz, not {sfreq!r}.")
            announce("sampling")
            count = max(params.evaluate.windows, EVALUATED_WINDOWS)
            synthetic, sfreq = generator.sample(count, seed=params.seed), generator.sfreq
        announce("reading")
        sets = read_given(
            real, synthetic, train, params.ingest, sfreq, groups, window_seconds, train_groups
        )
        if generator:
            sets[1].about["simulated"] = generator.facts.simulated
        result = Evaluation.of(*compare_given(*sets, params, generator, announce), params)
        if is_grids(real) and is_grids(synthetic):
            announce("judging whole grids")
            given = sets[0]
            real, synthetic = as_array(real, "real"), as_array(synthetic, "synthetic")
            patients = None if given.groups is None else given.groups[:: len(given) // len(real)]
            result.update(grid_scores(real, synthetic, given.sfreq, patients, params.seed))
    return result
