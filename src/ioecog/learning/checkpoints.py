"""The whole state of a training run in one safetensors file, so that a killed run can go on."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import safetensors
import safetensors.torch
from torch import Tensor, nn
from torch.optim import Optimizer

from ioecog.system.storage import atomic

Parts = Sequence[nn.Module | Optimizer]
Tensors = dict[str, Tensor]


def _prefixed(prefix: object, tensors: Tensors) -> Tensors:
    return {
        f"{prefix}/{name}": value.detach().cpu().contiguous().clone()
        for name, value in tensors.items()
    }


def _under(prefix: object, tensors: Tensors) -> Tensors:
    return {
        key.partition("/")[2]: value
        for key, value in tensors.items()
        if key.partition("/")[0] == str(prefix)
    }


def _state(part: nn.Module | Optimizer) -> Tensors:
    if isinstance(part, nn.Module):
        return part.state_dict()
    return {
        f"{index}/{name}": value
        for index, weight_state in part.state_dict()["state"].items()
        for name, value in weight_state.items()
    }


def _restore(part: nn.Module | Optimizer, tensors: Tensors) -> None:
    if isinstance(part, nn.Module):
        part.load_state_dict(tensors)
    else:
        indices = {int(key.partition("/")[0]) for key in tensors}
        state = {index: _under(index, tensors) for index in indices}
        part.load_state_dict(part.state_dict() | {"state": state})


class Checkpoint(NamedTuple):
    path: Path
    every_seconds: float

    def save(self, parts: Parts, best: Tensors, progress: dict[str, Any]) -> None:
        tensors = _prefixed("best", best)
        for index, part in enumerate(parts):
            tensors |= _prefixed(index, _state(part))
        # A remote worker may lack this folder, and a lost checkpoint is no reason to stop.
        with suppress(OSError), atomic(self.path) as path:
            path.write_bytes(safetensors.torch.save(tensors, {"progress": json.dumps(progress)}))

    def resume(self, parts: Parts) -> tuple[Tensors, dict[str, Any]] | None:
        """Restore the parts. Return the best weights and the progress, or None to start afresh."""
        try:
            with safetensors.safe_open(self.path, "pt") as file:
                metadata = file.metadata()
        except (OSError, safetensors.SafetensorError):
            return None
        tensors = safetensors.torch.load(self.path.read_bytes())
        for index, part in enumerate(parts):
            _restore(part, _under(index, tensors))
        return _under("best", tensors), json.loads(metadata["progress"])


_SERIES: ContextVar[Iterator[Checkpoint] | None] = ContextVar("checkpoints", default=None)


@contextmanager
def resumable(folder: Path, every_seconds: float) -> Iterator[None]:
    """Give each training in the block a checkpoint. One folder is for the same trainings."""
    series = (Checkpoint(folder / f"{n}.safetensors", every_seconds) for n in count())
    token = _SERIES.set(series)
    try:
        yield
    finally:
        _SERIES.reset(token)


def next_checkpoint() -> Checkpoint | None:
    """Return the checkpoint of the training that starts now. Outside `resumable` it has none."""
    series = _SERIES.get()
    return next(series) if series else None
