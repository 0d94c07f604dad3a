"""`ioecog.evaluate`: from a caller's real and synthetic signals to scores and verdicts."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ioecog.api.loading import load
from ioecog.generators.generator import Generator
from ioecog.params.pipeline import Params
from ioecog.signals.checks import as_array, check_seed, is_grids, is_same_rate
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError
from ioecog.tracking.lookup import is_saved_model

if TYPE_CHECKING:
    from ioecog.report.result import Evaluation

EVALUATED_WINDOWS = 1000  # drawn from a generator that is given in place of samples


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
            If they are an `.npz` with labels, utility is measured too.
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
    return evaluate_with(
        Params(seed=check_seed(seed)),
        real,
        synthetic,
        sfreq,
        train=train,
        groups=groups,
        window_seconds=window_seconds,
        train_groups=train_groups,
    )


def _as_generator(synthetic: Any) -> Generator | None:
    """Return the generator that an argument is or names. Signals give None."""
    if isinstance(synthetic, Generator):
        return synthetic
    if isinstance(synthetic, str | Path) and is_saved_model(synthetic, "generator"):
        return load(synthetic)
    return None


def _check_rate(generator: Generator, sfreq: float | None) -> None:
    if sfreq is not None and not is_same_rate(sfreq, generator.sfreq):
        raise IoecogError(f"The generator has {generator.sfreq:g} Hz, not {sfreq!r}.")


def _patients_of_grids(windows: Windows, grids: int) -> np.ndarray | None:
    """Return each grid's patient, given windows that are the grids' contacts in order."""
    if windows.groups is None:
        return None
    contacts_per_grid = len(windows) // grids
    return windows.groups[::contacts_per_grid]


def evaluate_with(
    params: Params,
    real: Any,
    synthetic: Any,
    sfreq: float | None = None,
    *,
    train: Any = None,
    groups: Any = None,
    window_seconds: float | None = None,
    train_groups: Any = None,
) -> "Evaluation":
    """Do as `evaluate` does, under any parameters. The command line can set them all."""
    from ioecog.evaluation.grids import grid_scores
    from ioecog.evaluation.standalone import compare_given, read_given, utility_of_given
    from ioecog.report.result import Evaluation
    from ioecog.system.progress import step_line

    generator = _as_generator(synthetic)
    with step_line("Evaluating") as announce:
        if generator:
            _check_rate(generator, sfreq)
            announce("sampling")
            count = max(params.evaluate.windows, EVALUATED_WINDOWS)
            synthetic, labels = generator.sample_labelled(count, seed=params.seed)
            sfreq = generator.sfreq

        announce("reading")
        real_windows, synthetic_windows, train_windows = read_given(
            real, synthetic, train, params.ingest, sfreq, groups, window_seconds, train_groups
        )
        if generator:
            synthetic_windows.about["simulated"] = generator.facts.simulated
            synthetic_windows.rows["label"] = np.array(labels, object)
        comparison, compared_sets = compare_given(
            real_windows, synthetic_windows, train_windows, params, generator, announce
        )
        announce("classifiers")
        utility = utility_of_given(real_windows, synthetic_windows, train_windows, params)
        evaluation = Evaluation.of(comparison, compared_sets, params, utility)

        if is_grids(real) and is_grids(synthetic):
            announce("judging whole grids")
            real = as_array(real, "real")
            synthetic = as_array(synthetic, "synthetic")
            patients = _patients_of_grids(real_windows, len(real))
            scores = grid_scores(real, synthetic, real_windows.sfreq, patients, params.seed)
            evaluation.update(scores)
    return evaluation
