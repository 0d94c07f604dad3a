"""A network as a folder of safetensors and JSON. Opening one executes nothing from it."""

import hashlib
import json
import textwrap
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
CHECKSUM = "checksum"  # the key under which a description holds its own
DIGEST_LENGTH = 16
MOST_DESCRIPTION_BYTES = 2**22
MOST_WEIGHTS_BYTES = 2**31
MOST_FAULT_CHARACTERS = 300

Network = TypeVar("Network", bound=nn.Module)


def _serialise(network: nn.Module) -> bytes:
    state = {name: value.cpu().contiguous() for name, value in network.state_dict().items()}
    return safetensors.torch.save(state)


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:DIGEST_LENGTH]


def digest(network: nn.Module) -> str:
    return _checksum(_serialise(network))


def _description_checksum(description: dict[str, Any]) -> str:
    """The description holds the weights' digest, so this covers both. Layout does not count."""
    content = {key: value for key, value in description.items() if key != CHECKSUM}
    return _checksum(json.dumps(content, sort_keys=True).encode())


def save_network(network: nn.Module, path: Path, description: dict[str, Any]) -> None:
    """Write the description at `path`, such as `generator.json`, and the weights beside it."""
    weights = _serialise(network)
    path.with_name(WEIGHTS).write_bytes(weights)
    # JSON turns keys into text, so take the checksum of what a reader will get.
    as_read = json.loads(json.dumps(description | {"digest": _checksum(weights)}))
    write_versioned(path, as_read | {CHECKSUM: _description_checksum(as_read)})


def _require_size(path: Path, most_bytes: int) -> None:
    if not path.is_file():
        raise IoecogError(f"{path} is missing.")
    size = path.stat().st_size
    if size > most_bytes:
        raise IoecogError(f"{path} has {size:,} bytes, and the limit is {most_bytes:,}.")


def file_digest(path: Path) -> str:
    """Return the digest of stored weights, without holding them in memory."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:DIGEST_LENGTH]


def _load_weights(network: nn.Module, path: Path) -> None:
    weights = safetensors.torch.load(path.read_bytes())
    for name, expected in network.state_dict().items():
        stored_type = torch.float32 if expected.is_floating_point() else expected.dtype
        if name in weights and weights[name].dtype != stored_type:
            raise ValueError(f"{name} in {WEIGHTS} has the type {weights[name].dtype}")
    network.load_state_dict(weights, assign=True)


def _fault(error: Exception) -> str:
    """Return the key at fault and what is wrong with it, in a line."""
    if isinstance(error, ValidationError):
        first = error.errors()[0]
        text = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    elif isinstance(error, KeyError):
        text = f"it lacks the key {error}"
    else:
        text = " ".join(str(error).split())
    return textwrap.shorten(text, MOST_FAULT_CHARACTERS)


def open_network(
    path: Path, build: Callable[[dict[str, Any]], Network]
) -> tuple[Network, dict[str, Any]]:
    """Build a network from its description, and load its weights onto the CPU."""
    weights_path = path.with_name(WEIGHTS)
    _require_size(path, MOST_DESCRIPTION_BYTES)
    description = read_versioned(path)
    try:
        with torch.device("meta"):  # takes no memory and no random numbers until the weights fit
            network = build(description)
        # Releases up to 0.2 wrote no checksum of the description.
        if CHECKSUM in description and description[CHECKSUM] != _description_checksum(description):
            raise ValueError(f"{path.name} was changed: it does not match its checksum")
        _require_size(weights_path, MOST_WEIGHTS_BYTES)
        if file_digest(weights_path) != description["digest"]:
            raise ValueError(f"{WEIGHTS} does not match its checksum")
        _load_weights(network, weights_path)
    except IoecogError:
        raise
    except Exception as error:  # the folder may come from anywhere, and torch raises many kinds
        raise IoecogError(f"The {path.stem} in {path.parent} is damaged: {_fault(error)}") from None
    return network, description
