"""A network as a folder of safetensors and JSON. Opening one executes nothing from it."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import safetensors.torch
import torch
from pydantic import ValidationError
from torch import nn

from ioecog.system.errors import IoecogError
from ioecog.system.storage import read_versioned, write_versioned

WEIGHTS = "weights.safetensors"

Network = TypeVar("Network", bound=nn.Module)


def _serialise(network: nn.Module) -> bytes:
    state = {name: value.cpu().contiguous() for name, value in network.state_dict().items()}
    return safetensors.torch.save(state)


def _checksum(weights: bytes) -> str:
    return hashlib.sha256(weights).hexdigest()[:16]


def digest(network: nn.Module) -> str:
    return _checksum(_serialise(network))


def save_network(network: nn.Module, path: Path, description: dict[str, Any]) -> None:
    """Write the description at `path`, such as `generator.json`, and the weights beside it."""
    path.with_name(WEIGHTS).write_bytes(weights := _serialise(network))
    write_versioned(path, description | {"digest": _checksum(weights)})


def open_network(
    path: Path, build: Callable[[dict[str, Any]], Network]
) -> tuple[Network, dict[str, Any]]:
    """Build a network from its description, and load its weights onto the CPU."""
    description = read_versioned(path)
    try:
        weights = path.with_name(WEIGHTS).read_bytes()
        if _checksum(weights) != description["digest"]:
            raise OSError(f"{WEIGHTS} does not match its checksum")
        with torch.device("meta"):  # takes no memory and no random numbers until the weights fit
            network = build(description)
        network.load_state_dict(safetensors.torch.load(weights), assign=True)
    except (OSError, KeyError, RuntimeError, ValidationError) as error:
        raise IoecogError(
            f"The {path.stem} in {path.parent} is damaged: {str(error).splitlines()[0]}"
        ) from None
    return network, description
