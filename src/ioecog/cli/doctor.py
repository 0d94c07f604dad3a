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
from ioecog.generators.catalogue import MODELS
from ioecog.generators.fitting import fit_generator
from ioecog.generators.generator import Generator
from ioecog.learning import devices
from ioecog.learning.training import Trainer, seeded, set_rate
from ioecog.signals.windows import Windows
from ioecog.system import remote
from ioecog.system.code import code_digest
from ioecog.system.errors import IoecogError

LIBRARIES = ("torch", "numpy", "scipy", "mne", "dvc", "mlflow", "great-expectations")
# The default rate and window length, since some kernels are wrong at certain sizes only.
SFREQ = 512
SECONDS = 20
WINDOWS = 12
STEPS = 6  # an untrained critic gives its generator no gradient
# Relative errors. Rounding stays far below them; a wrong kernel does not.
GRADIENT_TOLERANCE = 0.05
SIGNAL_TOLERANCE = 0.05
# A layer's gradient counts as at least this share of the largest, since some are rounding alone.
SMALLEST_GRADIENT = 0.01

Gradients = list[list[np.ndarray]]  # of each optimiser's weights


class Trial(NamedTuple):
    generator: Generator
    step_seconds: float


def _red_noise() -> Windows:
    white = np.random.default_rng(0).standard_normal((WINDOWS, SFREQ * SECONDS))
    return Windows.of(lfilter([10], [1, -0.95], white).astype("f4"), SFREQ)


def trial(model: str, device: str) -> Trial:
    """Train a model for a few steps, and time them."""
    step_ends: list[float] = []
    settings = MODELS[model].Settings.model_validate({"steps": STEPS})
    generator = fit_generator(
        _red_noise(),
        model,
        settings,
        seed=0,
        device=device,
        observe=lambda *_: step_ends.append(time.perf_counter()),
    )
    return Trial(generator, float(np.median(np.diff(step_ends))))


def _new_trainer(model: str, device: str) -> Trainer:
    """Return the start of a default training. Its parts include the model."""
    with seeded(0):
        network = MODELS[model](SFREQ, SFREQ * SECONDS, MODELS[model].Settings()).to(device)
        trainer = network.trainer(_red_noise(), 0)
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
    gradients: dict[Optimizer, list[np.ndarray]] = {}

    def keep_gradients(optimiser: Optimizer, *_: Any) -> None:
        weights = [weight for group in optimiser.param_groups for weight in group["params"]]
        gradients[optimiser] = [weight.grad.cpu().numpy().copy() for weight in weights]
        set_rate([optimiser], 0)  # no weight moves, so rounding cannot add up within the step

    # CUDA convolves in TF32 by default, whose rounding alone can reach the tolerance.
    full_precision = torch.backends.cudnn.flags(enabled=True, allow_tf32=False)
    with devices.reserved(torch.device(device)), devices.one_thread_per_task(), full_precision:
        trainer = _new_trainer(model, device)
        for part, state in zip(trainer.parts, copy.deepcopy(states), strict=True):
            part.load_state_dict(state)
        optimisers = [part for part in trainer.parts if isinstance(part, Optimizer)]
        for optimiser in optimisers:
            optimiser.register_step_pre_hook(keep_gradients)
        trainer.update(STEPS, np.random.default_rng(STEPS))
    return [gradients[optimiser] for optimiser in optimisers]


def gradient_error(actual: Gradients, expected: Gradients) -> float:
    """Return the largest relative error of any layer's gradient."""
    errors = []
    for actual_layers, expected_layers in zip(actual, expected, strict=True):
        pairs = zip(actual_layers, expected_layers, strict=True)
        distances = np.array([np.linalg.norm(first - second) for first, second in pairs])
        norms = np.array([np.linalg.norm(layer) for layer in expected_layers])
        errors.append(np.max(distances / np.maximum(norms, SMALLEST_GRADIENT * norms.max())))
    return float(np.max(errors))


def _signal_error(generator: Generator, device: str) -> float:
    """Return the median relative error of the signals that a device samples."""
    on_device = generator.to(device).sample(4, seed=0)
    on_cpu = generator.to("cpu").sample(4, seed=0)
    return float(np.median((on_device - on_cpu).std(1) / on_cpu.std(1)))


def compare(generator: Generator, device: str) -> str:
    """Say how a device agrees with the CPU in training and sampling, or raise if it does not."""
    states = slightly_trained(generator.model)
    expected = next_gradients(generator.model, states, "cpu")
    of_gradients = gradient_error(next_gradients(generator.model, states, device), expected)
    of_signals = _signal_error(generator, device)
    finding = (
        f"gradients differ from the CPU's by {of_gradients:.1%}, and signals by {of_signals:.1%}"
    )
    if not (of_gradients <= GRADIENT_TOLERANCE and of_signals <= SIGNAL_TOLERANCE):  # or NaN
        raise IoecogError(f"{finding}, which is more than rounding explains")
    return finding


def _check_model(name: str, device: str) -> str:
    first = trial(name, device)
    second = trial(name, device)
    repeats = "repeats" if first.generator.digest == second.generator.digest else "does not repeat"
    findings = [f"{1000 * second.step_seconds:.0f} ms a step", f"a seed {repeats}"]
    if device != "cpu":
        speed_up = trial(name, "cpu").step_seconds / second.step_seconds
        findings.append(f"{speed_up:.1f} times the CPU's speed")
        findings.append(compare(second.generator, device))
    return "; ".join(findings)


def _check_store() -> str:
    from ioecog.tracking.fetching import NoStoreError, connect
    from ioecog.tracking.store import mlflow_errors, search_all

    try:
        with mlflow_errors():
            client = connect()
            count = len(search_all(client.search_registered_models, ""))
    except NoStoreError:
        return "none yet; dvc repro makes it"
    _credentials, _, address = client.tracking_uri.rpartition("@")
    return f"{address}, with {count} registered models"


def _check_cluster() -> str:
    if not remote.in_use():
        return f"none; {remote.ADDRESS} is not set"
    with remote.connected() as client:
        digests = client.run(code_digest)
        has_gpu = client.run(devices.has_gpu)
    mismatched = [worker for worker, digest in digests.items() if digest != code_digest()]
    if mismatched:
        raise IoecogError(f"another version of ioecog runs on {', '.join(mismatched)}")
    return f"{len(digests)} Dask workers, {sum(has_gpu.values())} with a usable GPU"


def _check_gpu() -> str:
    if devices.has_gpu():
        return devices.describe(devices.pick_device("gpu"))
    fault = devices.fault("cuda")
    return f"present but unusable: {fault}" if fault else "none"


def _ioecog_version() -> str:
    return f"{__version__}, Python {platform.python_version()}, {platform.platform()}"


def _library_versions() -> str:
    return ", ".join(f"{name} {version(name)}" for name in LIBRARIES)


def _is_usable(device: str) -> bool:
    if device == "auto":
        return True
    if device == "gpu":
        return devices.has_gpu()
    return devices.fault(device) is None


def _checks(device: str) -> Iterator[tuple[str, Callable[[], str]]]:
    """Yield each check's name, and a function that returns its finding."""
    yield "ioecog", _ioecog_version
    yield "libraries", _library_versions
    yield "store", _check_store
    yield "cluster", _check_cluster
    yield "GPU", _check_gpu
    yield "device", lambda: devices.describe(devices.pick_device(device))
    if _is_usable(device):
        picked_device = str(devices.pick_device(device))
        for name in MODELS:
            yield name, partial(_check_model, name, picked_device)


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
