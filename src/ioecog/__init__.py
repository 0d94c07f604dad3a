"""Generators of synthetic intra-operative ECoG. Only the names in `__all__` are public."""

import lazy_loader

from ioecog.compat import moved as _moved

__version__ = "0.3.0"

# torch takes seconds to import, and `ioecog --help` needs none of it. `__init__.pyi` has the names.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

_moved.install()
