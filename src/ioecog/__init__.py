"""Generators of synthetic intra-operative ECoG. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ioecog.system import moved as _moved
from ioecog.system.errors import IoecogError

if TYPE_CHECKING:
    from ioecog.api import Generator, evaluate, fill_grid, fit, load, sample_grid
    from ioecog.events import (
        detect_ripples,
        detect_spikes,
        plot_events,
        to_annotations,
        write_events,
    )
    from ioecog.oversampling import Oversampler

__version__ = "0.2.0"
__all__ = [
    "Generator",
    "IoecogError",
    "Oversampler",
    "detect_ripples",
    "detect_spikes",
    "evaluate",
    "fill_grid",
    "fit",
    "load",
    "plot_events",
    "sample_grid",
    "to_annotations",
    "write_events",
]
_EVENTS = {"detect_ripples", "detect_spikes", "plot_events", "to_annotations", "write_events"}

_moved.install()


def __getattr__(name: str) -> Any:
    # torch takes seconds to import, and `ioecog --help` needs none of it.
    if name not in __all__:
        raise AttributeError(f"module 'ioecog' has no attribute {name!r}")
    home = "oversampling" if name == "Oversampler" else "events" if name in _EVENTS else "api"
    return getattr(import_module(f".{home}", __name__), name)
