"""Generators of synthetic intra-operative ECoG. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ioecog.system import moved as _moved
from ioecog.system.errors import IoecogError

if TYPE_CHECKING:
    from ioecog.api import Generator, evaluate, fill_grid, fit, load, sample_grid
    from ioecog.oversampling import Oversampler

__version__ = "0.2.0"
__all__ = [
    "Generator",
    "IoecogError",
    "Oversampler",
    "evaluate",
    "fill_grid",
    "fit",
    "load",
    "sample_grid",
]

_moved.install()


def __getattr__(name: str) -> Any:
    # torch takes seconds to import, and `ioecog --help` needs none of it.
    if name not in __all__:
        raise AttributeError(f"module 'ioecog' has no attribute {name!r}")
    return getattr(
        import_module(".oversampling" if name == "Oversampler" else ".api", __name__), name
    )
