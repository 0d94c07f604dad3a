"""Which device computes, and the rules for working on one."""

import os
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from ioecog.system.cores import parallel_map
from ioecog.system.errors import IoecogError, warn

Item = TypeVar("Item")
Result = TypeVar("Result")

NVIDIA_DRIVER = "/proc/driver/nvidia/version"
ABSENT = ""  # the fault of a device that the machine does not have, which needs no explaining
# The devices that a name stands for, best first
CANDIDATES = {"auto": ["cuda", "mps", "cpu"], "gpu": ["cuda", "mps"]}
_ACCELERATOR_LOCK = threading.RLock()


def _runs_on(architecture: str, capability: int) -> bool:
    """Tell whether code built for, say, `sm_75` runs on a GPU of a capability such as 86."""
    code_type, _, built_for = architecture.rstrip("af").partition("_")
    if code_type == "sm":  # binary code, which runs only within its generation
        return int(built_for) <= capability and int(built_for) // 10 == capability // 10
    if code_type == "compute":  # the driver compiles this for any later generation
        return int(built_for) <= capability
    return True  # not NVIDIA's naming, so nothing is known against it


def lacking_kernels(capability: tuple[int, int], built_for: list[str]) -> str | None:
    """Say so if a CUDA build has no code for a GPU. `built_for` is like `["sm_75", "sm_80"]`."""
    major, minor = capability
    number = 10 * major + minor
    if any(_runs_on(architecture, number) for architecture in built_for):
        return None
    return (
        f"this build of torch has no code for its compute capability {number / 10}, only for "
        f"{', '.join(built_for)}. Pascal and Volta need a build for CUDA 12.6, from pytorch.org"
    )


def _computing_fault(index: int) -> str | None:
    """Try a small sum on a GPU that CUDA sees, and return why it fails."""
    try:
        torch.ones(2, device=f"cuda:{index}").sum().item()
    except RuntimeError as error:
        capability = torch.cuda.get_device_capability(index)
        return lacking_kernels(capability, torch.cuda.get_arch_list()) or str(error).splitlines()[0]
    return None


def _cuda_fault(index: int) -> str | None:
    with warnings.catch_warnings(record=True, action="always") as torch_warnings:
        gpu_count = torch.cuda.device_count() if torch.cuda.is_available() else 0
        if index < gpu_count:
            return _computing_fault(index)
    if gpu_count:
        return f"there are only {gpu_count} GPUs"
    is_hidden = os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1")
    if is_hidden or not os.path.lexists(NVIDIA_DRIVER):
        return ABSENT
    if not torch.backends.cuda.is_built():
        return f"torch {torch.__version__} is a build without CUDA"
    if torch_warnings:
        return str(torch_warnings[0].message).splitlines()[0]
    return "CUDA sees none from this process"


@cache
def fault(name: str) -> str | None:
    """Return None if a device can be used, and otherwise the reason or `ABSENT`."""
    device_type, _, index = name.partition(":")
    if name == "cuda":
        return _cuda_fault(0)
    if device_type == "cuda" and index.isdecimal():
        return _cuda_fault(int(index))
    if name == "cpu" or (name == "mps" and torch.backends.mps.is_available()):
        return None
    return ABSENT


def has_gpu() -> bool:
    return fault("cuda") is None or fault("mps") is None


def pick_device(name: str) -> torch.device:
    """`auto` is a GPU if one works, and `gpu` demands one."""
    for candidate in CANDIDATES.get(name, [name]):
        reason = fault(candidate)
        if reason is None:
            return torch.device(candidate)
        if reason != ABSENT and name == "auto":
            warn(f"A GPU is present but cannot be used: {reason}.")
    usable = [candidate for candidate in CANDIDATES["auto"] if fault(candidate) is None]
    reason = fault("cuda" if name == "gpu" else name)
    explanation = f": {reason}" if reason else ""
    raise IoecogError(
        f"Device {name!r} is not available{explanation}. This machine has: {', '.join(usable)}. "
        "Set the device to one of these, or to auto."
    )


def describe(device: torch.device) -> str:
    if device.type == "cuda":
        return f"{device} ({torch.cuda.get_device_name(device)})"
    return "mps (where a seed may not repeat)" if device.type == "mps" else device.type


def send(array: np.ndarray, device: torch.device) -> Tensor:
    """Copy an array to a device. From pinned memory, that does not wait for the GPU's queue."""
    on_cpu = torch.from_numpy(array)
    if device.type == "cuda":
        return on_cpu.pin_memory().to(device, non_blocking=True)
    return on_cpu.to(device)


def float_range(count: int, device: torch.device) -> Tensor:
    """Return 0, 1, ... in float32. Dividing whole numbers would give torch's default type."""
    return torch.arange(count, dtype=torch.float32, device=device)


def device_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    device: torch.device,
    processes: bool = False,
) -> list[Result]:
    """Work on all cores of a CPU. For a GPU, stay in this thread.

    MPS allows only one thread, and a single GPU gains nothing from more.
    """
    if device.type == "cpu":
        return parallel_map(function, items, processes)
    with _ACCELERATOR_LOCK:
        return [function(item) for item in items]


@contextmanager
def reserved(device: torch.device) -> Iterator[None]:
    """Keep other threads off an accelerator, and ask for kernels that give a seed's result again.

    torch warns of any operation that has no such kernel.
    """
    if device.type == "cpu":
        yield
        return
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    with _ACCELERATOR_LOCK:
        must_switch = device.type == "cuda" and not torch.are_deterministic_algorithms_enabled()
        if must_switch:
            torch.use_deterministic_algorithms(True, warn_only=True)
        try:
            yield
        finally:
            if must_switch:
                torch.use_deterministic_algorithms(False)


@contextmanager
def one_thread_per_task(wanted: bool = True) -> Iterator[None]:
    """Turn torch's threads off: small networks gain more from whole tasks side by side.

    Results then do not depend on the number of cores either.
    """
    threads_before = torch.get_num_threads()
    torch.set_num_threads(1 if wanted else threads_before)
    try:
        yield
    finally:
        torch.set_num_threads(threads_before)
