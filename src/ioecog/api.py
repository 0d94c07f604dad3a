"""The Python interface."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.generators import grids
from ioecog.generators.generator import MODELS, Generator, open_generator
from ioecog.learning.threads import one_thread_per_task
from ioecog.params.pipeline import Params
from ioecog.params.training import adaptation
from ioecog.signals.checks import check_count, check_windows
from ioecog.system.cores import parallel_map
from ioecog.system.errors import IoecogError
from ioecog.system.text import suggestion
from ioecog.tracking.lookup import saved_model

__all__ = ["Generator", "evaluate", "fit", "load", "sample_grid"]

BEST_MODEL = "waveform_flow"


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
        sfreq: Their sampling rate in Hz.
        model: `waveform_flow` (the best, and the default), `envelope_gan` or `dcwgan_gp`.
        seed: The same seed gives the same generator on the same machine.
        steps: Training steps. The default takes a few minutes on two cores.
        neighbours: Pairs of rows (m, 2) that were recorded at once on adjacent contacts.
            `sample_grid` needs them.
        device: `auto`, `cpu`, `mps`, `cuda` or `cuda:<n>`.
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
    pairs = np.empty((0, 2)) if neighbours is None else grids.check_pairs(neighbours, len(windows))
    with progress_bar(name) as observe:
        generator = fit_generator(
            windows, name, settings, seed, device, observe=observe, base=start
        )
    return generator.with_facts(coupling=grids.fit_coupling(windows.signals, pairs))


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
    grids.check_grid(contacts)
    if (labels := np.array(label, object)).shape not in ((), layout.shape):
        raise IoecogError("label must be one label, or one for each contact, laid out as they are.")
    wanted = list(np.broadcast_to(labels, layout.shape).flat)
    samples = contacts[0].checked_length(check_count("n", n, 1) * len(contacts), seconds)
    rngs = np.random.default_rng(None if seed is None else check_count("seed", seed, 0)).spawn(n)
    with one_thread_per_task():
        made = parallel_map(
            partial(grids.sample_together, contacts, wanted, layout.shape[-1], samples), rngs
        )
    return np.reshape(made, (n, *layout.shape, samples))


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
        synthetic: Synthetic windows (m, samples) in µV.
        sfreq: The rate of all, in Hz.
        train: The generator's training windows, for the copy check; `real` by default.
        groups: Each real window's patient, which keeps a patient within one fold.
        seed: Seeds the subsamples and classifiers.

    Returns:
        `detection_auc`, `coverage`, `copy_rate` and the other scores of the synthetic windows.
    """
    from ioecog.evaluation.standalone import compare_given, synthetic_scores

    tables, _ = compare_given(
        check_windows(real, sfreq, "real", groups=groups),
        # A wrong amplitude or a flat window is for the measures to find.
        check_windows(synthetic, sfreq, "synthetic", plausible=False),
        None if train is None else check_windows(train, sfreq, "training"),
        Params(seed=check_count("seed", seed, 0)),
    )
    return synthetic_scores(tables)
