"""`ioecog doctor`: what is installed and reachable, and whether each model trains rightly there."""

import platform
import time
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ioecog import __version__
from ioecog.generators.fitting import fit_generator
from ioecog.generators.generator import MODELS, Generator
from ioecog.learning import devices
from ioecog.signals.windows import Windows
from ioecog.system import remote
from ioecog.system.code import code_digest
from ioecog.system.errors import IoecogError

LIBRARIES = ("torch", "numpy", "scipy", "mne", "dvc", "mlflow", "great-expectations")
SFREQ, WINDOWS, SAMPLES, STEPS = 256.0, 32, 2048, 12
# Relative errors. Rounding stays far below them, TF32 included; a wrong kernel does not.
LOSS_TOLERANCE, SIGNAL_TOLERANCE = 0.05, 0.05


class Trial(NamedTuple):
    generator: Generator
    losses: np.ndarray  # of the first step, before rounding can add up
    step_seconds: float


def trial(model: str, device: str, seed: int = 0) -> Trial:
    noise = lfilter([10], [1, -0.95], np.random.default_rng(0).standard_normal((WINDOWS, SAMPLES)))
    seen: list[tuple[float, list[float]]] = []
    generator = fit_generator(
        Windows.of(noise.astype("f4"), SFREQ),
        model,
        MODELS[model].Settings.model_validate({"steps": STEPS}),
        seed,
        device,
        observe=lambda _, __, losses: seen.append((time.perf_counter(), list(losses.values()))),
    )
    seconds = float(np.median(np.diff([at for at, _ in seen])))
    return Trial(generator, np.array(seen[0][1]), seconds)


def compare(own: Trial, on_cpu: Trial, device: str) -> str:
    """Say how a device's trial agrees with the CPU's, or raise if it does not."""
    loss = np.abs(own.losses - on_cpu.losses).max() / (np.abs(on_cpu.losses).max() + 1e-9)
    there, here = (own.generator.to(where).sample(4, seed=0) for where in (device, "cpu"))
    signal = np.median((there - here).std(1) / here.std(1))
    found = f"losses differ from the CPU's by {loss:.1%}, and signals by {signal:.1%}"
    if not (loss <= LOSS_TOLERANCE and signal <= SIGNAL_TOLERANCE):
        raise IoecogError(f"{found}, which is more than rounding explains")
    return f"{on_cpu.step_seconds / own.step_seconds:.1f} times the CPU's speed; {found}"


def _model(name: str, device: str) -> str:
    first, second = trial(name, device), trial(name, device)
    repeats = "repeats" if first.generator.digest == second.generator.digest else "does not repeat"
    text = f"{1000 * second.step_seconds:.0f} ms a step; a seed {repeats}"
    return text if device == "cpu" else f"{text}; {compare(second, trial(name, 'cpu'), device)}"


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
