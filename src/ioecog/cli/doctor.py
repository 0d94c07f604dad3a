"""`ioecog doctor`: what is installed and reachable, and whether each model trains rightly there."""

import copy
import platform
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.signal import lfilter
from torch.optim import Optimizer

from ioecog import __version__
from ioecog.generators.fitting import fit_generator
from ioecog.generators.generator import MODELS, Generator
from ioecog.learning import devices
from ioecog.learning.training import Trainer, seeded, set_rate
from ioecog.signals.windows import Windows
from ioecog.system import remote
from ioecog.system.code import code_digest
from ioecog.system.errors import IoecogError

LIBRARIES = ("torch", "numpy", "scipy", "mne", "dvc", "mlflow", "great-expectations")
# The default rate and window length, since some kernels are wrong at certain sizes only.
SFREQ, SECONDS, WINDOWS = 512, 20, 12
STEPS = 6  # an untrained critic gives its generator no gradient
# Relative errors. Rounding stays far below them; a wrong kernel does not.
GRADIENT_TOLERANCE, SIGNAL_TOLERANCE = 0.05, 0.05
# A layer's gradient counts as at least this share of the largest, since some are rounding alone.
SMALLEST_GRADIENT = 0.01

Gradients = list[list[np.ndarray]]  # of each optimiser's weights


class Trial(NamedTuple):
    generator: Generator
    step_seconds: float


def _windows() -> Windows:
    white = np.random.default_rng(0).standard_normal((WINDOWS, SFREQ * SECONDS))
    return Windows.of(lfilter([10], [1, -0.95], white).astype("f4"), SFREQ)


def trial(model: str, device: str) -> Trial:
    times: list[float] = []
    generator = fit_generator(
        _windows(),
        model,
        MODELS[model].Settings.model_validate({"steps": STEPS}),
        0,
        device,
        observe=lambda *_: times.append(time.perf_counter()),
    )
    return Trial(generator, float(np.median(np.diff(times))))


def _new_trainer(model: str, device: str) -> Trainer:
    """Return the start of a default training. Its parts include the model."""
    with seeded(0):
        network = MODELS[model](SFREQ, SFREQ * SECONDS, MODELS[model].Settings()).to(device)
        trainer = network.trainer(_windows(), 0)
    return trainer._replace(parts=[network, *trainer.parts])


def slightly_trained(model: str) -> list[dict[str, Any]]:
    """Return the state of each part of a training, after a few steps on the CPU."""
    trainer = _new_trainer(model, "cpu")
    with devices.one_thread_per_task():
        for step in range(STEPS):
            trainer.update(step, np.random.default_rng(step))
    return [part.state_dict() for part in trainer.parts]


def next_gradients(model: str, states: list[dict[str, Any]], device: str) -> Gradients:
    """Return the gradients that a device finds in the step that follows these states."""
    found: dict[Optimizer, list[np.ndarray]] = {}

    def note(optimiser: Optimizer, *_: Any) -> None:
        weights = [weight for group in optimiser.param_groups for weight in group["params"]]
        found[optimiser] = [weight.grad.cpu().numpy().copy() for weight in weights]
        set_rate([optimiser], 0)  # no weight moves, so rounding cannot add up within the step

    # CUDA convolves in TF32 by default, whose rounding alone can reach the tolerance.
    full_precision = torch.backends.cudnn.flags(enabled=True, allow_tf32=False)
    with devices.claimed(torch.device(device)), devices.one_thread_per_task(), full_precision:
        trainer = _new_trainer(model, device)
        for part, state in zip(trainer.parts, copy.deepcopy(states), strict=True):
            part.load_state_dict(state)
        optimisers = [part for part in trainer.parts if isinstance(part, Optimizer)]
        for optimiser in optimisers:
            optimiser.register_step_pre_hook(note)
        trainer.update(STEPS, np.random.default_rng(STEPS))
    return [found[optimiser] for optimiser in optimisers]


def gradient_error(found: Gradients, expected: Gradients) -> float:
    """Return the largest relative error of any layer's gradient."""
    errors = []
    for found_layers, expected_layers in zip(found, expected, strict=True):
        pairs = zip(found_layers, expected_layers, strict=True)
        gaps = np.array([np.linalg.norm(first - second) for first, second in pairs])
        sizes = np.array([np.linalg.norm(layer) for layer in expected_layers])
        errors.append(np.max(gaps / np.maximum(sizes, SMALLEST_GRADIENT * sizes.max())))
    return float(np.max(errors))


def compare(generator: Generator, device: str) -> str:
    """Say how a device agrees with the CPU in training and sampling, or raise if it does not."""
    states = slightly_trained(generator.model)
    expected = next_gradients(generator.model, states, "cpu")
    gradient = gradient_error(next_gradients(generator.model, states, device), expected)
    there, here = (generator.to(where).sample(4, seed=0) for where in (device, "cpu"))
    signal = np.median((there - here).std(1) / here.std(1))
    found = f"gradients differ from the CPU's by {gradient:.1%}, and signals by {signal:.1%}"
    if not (gradient <= GRADIENT_TOLERANCE and signal <= SIGNAL_TOLERANCE):
        raise IoecogError(f"{found}, which is more than rounding explains")
    return found


def _model(name: str, device: str) -> str:
    first, second = trial(name, device), trial(name, device)
    repeats = "repeats" if first.generator.digest == second.generator.digest else "does not repeat"
    findings = [f"{1000 * second.step_seconds:.0f} ms a step", f"a seed {repeats}"]
    if device != "cpu":
        speed_up = trial(name, "cpu").step_seconds / second.step_seconds
        findings.append(f"{speed_up:.1f} times the CPU's speed")
        findings.append(compare(second.generator, device))
    return "; ".join(findings)


def _store() -> str:
    from ioecog.tracking.fetching import NoStoreError, connect
    from ioecog.tracking.store import every, mlflow_errors

    try:
        with mlflow_errors():
            count = len(every((client := connect()).search_registered_models, ""))
    except NoStoreError:
        return "none yet; dvc repro makes it"
    # A server's address may hold a password.
    return f"{client.tracking_uri.rpartition('@')[2]}, with {count} registered models"


def _cluster() -> str:
    if not remote.in_use():
        return f"none; {remote.ADDRESS} is not set"
    with remote.connected() as client:
        digests, gpus = client.run(code_digest), client.run(devices.has_gpu)
    if others := [worker for worker, digest in digests.items() if digest != code_digest()]:
        raise IoecogError(f"another version of ioecog runs on {', '.join(others)}")
    return f"{len(digests)} Dask workers, {sum(gpus.values())} with a usable GPU"


def _gpu() -> str:
    if devices.has_gpu():
        return devices.describe(devices.pick_device("gpu"))
    return f"present but unusable: {why}" if (why := devices.fault("cuda")) else "none"


def _checks(device: str) -> Iterator[tuple[str, Callable[[], str]]]:
    versions = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    yield (
        "ioecog",
        lambda: f"{__version__}, Python {platform.python_version()}, {platform.platform()}",
    )
    yield "libraries", lambda: versions
    yield "store", _store
    yield "cluster", _cluster
    yield "GPU", _gpu
    yield "device", lambda: devices.describe(devices.pick_device(device))
    if device == "auto" or (
        devices.has_gpu() if device == "gpu" else devices.fault(device) is None
    ):
        place = str(devices.pick_device(device))
        for name in MODELS:
            yield name, partial(_model, name, place)


def examine(device: str) -> None:
    """Print a line per check. One that fails does not stop the others."""
    failed = []
    for name, check in _checks(device):
        try:
            finding = check()
        except (IoecogError, RuntimeError) as error:  # torch raises the second for a GPU's faults
            finding = f"FAILED: {str(error).splitlines()[0]}"
            failed.append(name)
        print(f"{name:<15}{finding}", flush=True)
    if failed:
        raise IoecogError(f"These checks failed: {', '.join(failed)}.")
