"""From signals to a trained generator."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch

from ioecog.features.descriptors import describe, energy_distance, scale_like
from ioecog.generators.catalogue import MODELS
from ioecog.generators.facts import Facts
from ioecog.generators.generator import Generator
from ioecog.generators.models.plugin import PluginModel
from ioecog.learning import devices
from ioecog.learning.training import SCORE, Observer, best_score, seeded, train
from ioecog.params.plugins import Plugin
from ioecog.params.section import Section
from ioecog.signals.checks import FEWEST_TRAINING_WINDOWS
from ioecog.signals.labels import Label, class_numbers, known_labels
from ioecog.signals.windows import Windows, at_most
from ioecog.system.errors import IoecogError
from ioecog.system.plugins import imported, source_digest

# Fixed, so that scores on the same data compare between runs with any parameters.
SCORED_WINDOWS = 64
SCORING_SEED = 0
MOST_REFERENCE_WINDOWS = 1000

HIGHEST_SFREQ = 32_768


def check_size(name: str, sfreq: float, samples: int) -> None:
    """Refuse a rate or a window length at which a model's training would take many gigabytes."""
    if sfreq > HIGHEST_SFREQ:
        raise IoecogError(
            f"The limit for training is {HIGHEST_SFREQ:,} Hz, and the signals have {sfreq:,g} Hz. "
            "Resample them."
        )
    most = MODELS[name].most_samples
    if samples > most:
        raise IoecogError(
            f"Windows of {samples:,} samples are too long to train on: the limit of {name} is "
            f"{most:,}, or {most // sfreq:g} s at this rate. Cut them into shorter ones, such as "
            "20 s. The generator still makes signals of any length."
        )


def validation_scorer(
    training: np.ndarray, validation: np.ndarray, sfreq: float
) -> Callable[[Generator], float]:
    """Return a score, lower for better: the energy distance from samples to validation windows."""

    def describe_some(signals: np.ndarray) -> np.ndarray:
        return describe(signals[at_most(MOST_REFERENCE_WINDOWS, len(signals), SCORING_SEED)], sfreq)

    reference = describe_some(training)
    target = describe_some(validation)

    def score(generator: Generator) -> float:
        sampled = describe(generator.sample(SCORED_WINDOWS, seed=SCORING_SEED), sfreq)
        return energy_distance(scale_like(reference, target), scale_like(reference, sampled))

    return score


def _data_facts(windows: Windows, labels: list[Label]) -> dict[str, Any]:
    classes = class_numbers(labels, windows.rows.get("label", []))
    return {
        "training_windows": len(windows),
        "training_groups": None if windows.groups is None else len(set(windows.groups)),
        "label_windows": np.bincount(classes[classes >= 0], minlength=len(labels)).tolist(),
    }


def fit_plugin(
    windows: Windows,
    plugin: Plugin,
    seed: int,
    validation: np.ndarray | None = None,
    observe: Observer | None = None,
    generator_class: type | None = None,
) -> Generator:
    """Train a user's class, by default the one at the plug-in's path."""
    generator_class = generator_class or imported(plugin.path)
    signals = windows.signals
    labels = known_labels(windows.rows)
    classes = class_numbers(labels, windows.rows.get("label", [None] * len(windows)))
    model = PluginModel(windows.sfreq, signals.shape[1], plugin, labels, generator_class)
    model.fit(signals, classes, seed, source_digest(plugin.path.rpartition(".")[0]))
    simulated = windows.about.get("simulated", False)
    facts = Facts(seed=seed, steps=0, simulated=simulated, **_data_facts(windows, labels))
    generator = Generator(model, facts)
    if validation is None:
        return generator
    score = validation_scorer(signals, validation, windows.sfreq)(generator)
    if observe:
        observe(1, 1, {SCORE: score})
    return generator.with_facts(validation_score=score)


def fit_generator(
    windows: Windows,
    name: str,
    settings: Section,
    seed: int,
    device: str = "auto",
    validation: np.ndarray | None = None,
    checks: int = 1,
    observe: Observer | None = None,
    base: Generator | None = None,
    borrows: bool = True,
) -> Generator:
    """Train a model on windows that have been checked. With validation, keep its best state."""
    signals = windows.signals
    sfreq = windows.sfreq
    if len(signals) < FEWEST_TRAINING_WINDOWS:
        raise IoecogError(
            f"{len(signals)} windows are too few to train on; it takes {FEWEST_TRAINING_WINDOWS}."
        )
    if isinstance(settings, Plugin):
        return fit_plugin(windows, settings, seed, validation, observe)
    check_size(name, sfreq, signals.shape[1])
    labels = known_labels(windows.rows)
    if (labels or base) and not MODELS[name].learns_labels:
        raise IoecogError(f"{name} takes no labels and no base. Choose another model.")
    start = base.as_start(name, sfreq, borrows) if base else None
    design = type(start.base) if start else MODELS[name]  # a base keeps its own
    torch_device = devices.pick_device(device)
    with devices.reserved(torch_device):
        with seeded(seed):
            model = design(sfreq, signals.shape[1], settings, labels).to(torch_device)
            trainer = model.trainer(windows, seed, start)
        facts = Facts(
            seed=seed,
            steps=trainer.steps,
            device=devices.describe(torch_device),
            fewest_patients=model.fewest_patients,
            base=base.version if base else None,
            base_steps=base.facts.steps if base else None,
            simulated=windows.about.get("simulated", False) or bool(base and base.facts.simulated),
            **_data_facts(windows, labels),
        )
        generator = Generator(model, facts)
        validate = None
        if validation is not None:
            validate = partial(validation_scorer(signals, validation, sfreq), generator)
        with torch.enable_grad(), devices.one_thread_per_task(model.trains_on_one_thread):
            curve = train(model, trainer, seed, validate, checks, observe)
        if validate:
            generator = generator.with_facts(validation_score=best_score(curve))
        model.cpu()  # where it is saved and loaded, so that it samples the same before and after
    generator.sample(1, seed=0)  # the last update may have been the one that diverged
    return generator
