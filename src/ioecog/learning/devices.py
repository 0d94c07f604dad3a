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
_ACCELERATOR = threading.RLock()


def lacking_kernels(capability: tuple[int, int], built_for: list[str]) -> str | None:
    """Say so if a CUDA build has no code for a GPU. `built_for` is like `["sm_75", "sm_80"]`."""
    own = 10 * capability[0] + capability[1]
    for kind, _, number in (name.rstrip("af").partition("_") for name in built_for):
        # Binary code runs within its generation; the driver compiles `compute` for any later one.
        if kind not in ("sm", "compute") or (
            int(number) <= own and (kind == "compute" or int(number) // 10 == own // 10)
        ):
            return None
    return (
        f"this build of torch has no code for its compute capability {own / 10}, only for "
        f"{', '.join(built_for)}. Pascal and Volta need a build for CUDA 12.6, from pytorch.org"
    )


def _cuda_fault(index: int) -> str | None:
    with warnings.catch_warnings(record=True, action="always") as heard:
        count = torch.cuda.is_available() and torch.cuda.device_count()
        if count > index:
            try:
                torch.ones(2, device=f"cuda:{index}").sum().item()
            except RuntimeError as error:
                own = torch.cuda.get_device_capability(index), torch.cuda.get_arch_list()
                return lacking_kernels(*own) or str(error).splitlines()[0]
            return None
    if count:
        return f"there are only {count} GPUs"
    if not os.path.lexists(NVIDIA_DRIVER) or os.environ.get("CUDA_VISIBLE_DEVICES") in ("", "-1"):
        return ""
    if not torch.backends.cuda.is_built():
        return f"torch {torch.__version__} is a build without CUDA"
    return str(heard[0].message).splitlines()[0] if heard else "CUDA sees none from this process"


@cache
def fault(name: str) -> str | None:
    """Return why a device cannot be used, or None if it can. Of an absent one there is no word."""
    kind, _, index = name.partition(":")
    if kind == "cuda" and (index.isdecimal() or name == kind):
        return _cuda_fault(int(index or 0))
    return None if name == "cpu" or (name == "mps" and torch.backends.mps.is_available()) else ""


def has_gpu() -> bool:
    return fault("cuda") is None or fault("mps") is None


def pick_device(name: str) -> torch.device:
    """`auto` is a GPU if one works, and `gpu` demands one."""
    for own in {"auto": ["cuda", "mps", "cpu"], "gpu": ["cuda", "mps"]}.get(name, [name]):
        if (why := fault(own)) is None:
            return torch.device(own)
        if why and name == "auto":
            warn(f"A GPU is present but cannot be used: {why}.")
    usable = ", ".join(own for own in ("cuda", "mps", "cpu") if fault(own) is None)
    cause = fault("cuda" if name == "gpu" else name)
    raise IoecogError(
        f"Device {name!r} is not available{f': {cause}' if cause else ''}. This machine has: "
        f"{usable}. Set the device to one of these, or to auto."
    )


def describe(device: torch.device) -> str:
    if device.type == "cuda":
        return f"{device} ({torch.cuda.get_device_name(device)})"
    return "mps (where a seed may not repeat)" if device.type == "mps" else device.type


def send(array: np.ndarray, device: torch.device) -> Tensor:
    """Copy an array to a device. From pinned memory, that does not wait for the GPU's queue."""
    own = torch.from_numpy(array)
    return (
        own.pin_memory().to(device, non_blocking=True) if device.type == "cuda" else own.to(device)
    )


def float_range(count: int, device: torch.device) -> Tensor:
    """Return 0, 1, ... in float32. Dividing whole numbers would give torch's default type."""
    return torch.arange(count, dtype=torch.float32, device=device)


def device_map(
    function: Callable[[Item], Result],
    items: Sequence[Item],
    device: torch.device,
    processes: bool = False,
) -> list[Result]:
    """Work on all cores, or else in this thread: MPS allows no more, and one GPU gains nothing."""
    if device.type == "cpu":
        return parallel_map(function, items, processes)
    with _ACCELERATOR:
        return [function(item) for item in items]


@contextmanager
def claimed(device: torch.device) -> Iterator[None]:
    """Keep other threads off an accelerator, and ask for kernels that give a seed's result again.

    torch warns of any operation that has no such kernel.
    """
    if device.type == "cpu":
        yield
        return
    os.environ.setdefault("CUBLAS_WORKSPACE_CONFIG", ":4096:8")
    with _ACCELERATOR:
        if asked := device.type == "cuda" and not torch.are_deterministic_algorithms_enabled():
            torch.use_deterministic_algorithms(True, warn_only=True)
        try:
            yield
        finally:
            if asked:
                torch.use_deterministic_algorithms(False)


@contextmanager
def one_thread_per_task(wanted: bool = True) -> Iterator[None]:
    """Turn torch's threads off: small networks gain more from whole tasks side by side.

    Results then do not depend on the number of cores either.
    """
    before = torch.get_num_threads()
    torch.set_num_threads(1 if wanted else before)
    try:
        yield
    finally:
        torch.set_num_threads(before)
