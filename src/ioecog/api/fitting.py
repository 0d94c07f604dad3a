"""`ioecog.fit`: from a caller's signals to a generator."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.api.loading import load
from ioecog.generators.catalogue import MODELS
from ioecog.generators.cohorts.areas import label_facts
from ioecog.generators.generator import Generator, plugin_version
from ioecog.generators.grids.together import with_grids
from ioecog.learning.devices import describe, pick_device
from ioecog.params.data import Ingest
from ioecog.params.section import Section
from ioecog.params.training import adaptation
from ioecog.signals.checks import check_count, check_seed, is_grids
from ioecog.signals.sheets import Sheet, lattice, sheets_of_pairs, with_sheets
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError
from ioecog.system.text import suggestion

BEST_MODEL = "pulse_gan"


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

    An array may be a torch tensor. Masked values count as NaN, which is refused. So is a wrong
    unit, although up to a fifth of the rows may be a thousand times off, as dead contacts are. An
    MNE object gives its intracranial channels, or its scalp ones if it has no others. In `Epochs`,
    annotations exclude only the epochs that MNE rejects. Training takes rates of up to 32,768 Hz,
    and windows of up to 2²⁰ samples (2¹⁸ for `dcwgan_gp`).

    Labels that differ only in case or spaces are one, and None, NaN, empty text and `n/a` are no
    label. An annotation of several words is a label only if they are common ones, such as `Sleep
    stage 2`, or if it begins with `label: `. Pass `labels={}` to learn none.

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
    if base is not None and not isinstance(base, Generator):
        base = load(base)
    if epsilon is not None:
        return _fit_private(
            signals,
            sfreq,
            window_seconds=window_seconds,
            labels=labels,
            groups=groups,
            epsilon=epsilon,
            delta=delta,
            seed=seed,
            base=base,
        )
    if delta is not None:
        raise IoecogError("delta belongs to a private generator. Give epsilon too.")

    model = _chosen_model(model, base)
    settings = _training_settings(model, steps, base)
    windows = as_windows(signals, sfreq, "training", Ingest(), window_seconds, labels, groups)
    check_length(windows, window_seconds)
    if labels is None and not MODELS[model].learns_labels:
        windows = replace(windows, rows=windows.rows.drop(columns="label", errors="ignore"))
    sheets = _sheets(signals, windows, neighbours)
    with progress_bar(f"{model} on {describe(pick_device(device))}") as observe:
        generator = fit_generator(
            with_sheets(windows, sheets), model, settings, seed, device, observe=observe, base=base
        )
    generator = generator.with_facts(**label_facts(generator.labels, windows, sheets))
    generator = with_grids(generator, windows.signals, windows.sfreq, sheets)
    return generator.with_facts(processing=windows.about.get("processing"))


def _chosen_model(model: str | None, base: Generator | None) -> str:
    """Return the model that is named, else that of the base, else the best."""
    if base and plugin_version(base):
        raise IoecogError(f"{base.model} is a plug-in, and cannot be adapted. Use it as a partner.")
    if base and base.model not in MODELS:
        raise IoecogError("This private generator has no networks to adapt. Use it as a partner.")
    if not model:
        return base.model if base else BEST_MODEL
    if model not in MODELS:
        hint = suggestion(model, MODELS)
        raise IoecogError(f"There is no model {model!r}; there are {', '.join(MODELS)}.{hint}")
    return model


def _training_settings(model: str, steps: int | None, base: Generator | None) -> Section:
    overrides = {} if steps is None else {"steps": check_count("steps", steps, 1)}
    settings = MODELS[model].Settings(**overrides)
    if base and base.model == model:
        # The base's weights fit only networks of its own width.
        settings = settings.model_copy(update=base.settings.model_dump(include={"width"}))
        return adaptation(settings, steps=steps)
    return settings


def check_length(windows: Windows, seconds: float | None) -> None:
    if seconds and abs(seconds * windows.sfreq - windows.signals.shape[1]) > 1:
        raise IoecogError("window_seconds is for recordings. An array's rows are windows already.")


def _fit_private(
    signals: Any,
    sfreq: float | None,
    *,
    window_seconds: float | None,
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
    windows = private_windows(signals, sfreq, window_seconds, labels, groups)
    check_length(windows, window_seconds)
    if windows.groups is None:
        raise IoecogError("The guarantee is for each patient, so epsilon needs groups.")

    label_names = private.label_names(windows)
    noise_warning = private.noise_warning(windows, label_names, budget)
    cautions = [noise_warning] if noise_warning else []
    for label in private.rare_labels(windows):
        caution = f"Label names are public, and {label!r} points to one or two patients."
        if labels is None:  # the label comes from the recordings, perhaps unknown to the caller
            raise IoecogError(f"{caution} Give labels, or labels={{}} for none.")
        cautions.append(caution)
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)  # so that a caller can make it an error, and stop

    generator = private.fit_private(windows, label_names, budget, seed, base)
    if "processing" in windows.about:
        return generator.with_facts(processing=private.stated_processing(Ingest()))
    return generator


def _sheets(signals: Any, windows: Windows, neighbours: Any) -> list[Sheet]:
    """Return the sets of windows that were recorded at once, with their contacts' positions."""
    from ioecog.recordings.channels import sheets_of

    if "channel" in windows.rows:
        if neighbours is not None:
            raise IoecogError("neighbours is for arrays. Recordings bring their own geometry.")
        return sheets_of(windows.rows)
    if neighbours is not None:
        return sheets_of_pairs(neighbours, len(windows))
    if not is_grids(signals):
        return []
    grids, rows, columns = signals.shape[:3]
    positions = lattice(rows, columns)
    if len(positions) <= 1:
        return []
    indices_by_grid = np.arange(len(windows)).reshape(grids, -1)
    return [Sheet(indices, positions) for indices in indices_by_grid]
