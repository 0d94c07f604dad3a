"""The code that travels with a registered model, since ioecog is on no package index."""

import atexit
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import NamedTuple

from ioecog import __version__
from ioecog.system.code import PACKAGE, digest_of, imported_modules, source_file

DIGEST_LENGTH = 12


def _write_copies(pyfunc_module: str, script: Path, package: Path) -> None:
    """Copy a module to `script`, and all that it imports to `package`, under that folder's name."""
    for module in imported_modules(pyfunc_module):
        source = source_file(module)
        target = script if module == pyfunc_module else package / source.relative_to(PACKAGE)
        if module == "ioecog":
            code = f'__version__ = "{__version__}"\n'
        else:
            original = source.read_text("utf-8")
            code = re.sub(r"(?m)^( *from )ioecog\b", rf"\1{package.name}", original)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(code, "utf-8")


class _Bundle(NamedTuple):
    folder: TemporaryDirectory[str]  # it is deleted when the process ends
    script: Path
    package: Path
    modules: dict[str, ModuleType]  # those of the package that have been imported


@cache
def _written(pyfunc_module: str) -> _Bundle:
    """Write the copies, once in a process.

    Python imports a name once. So the package is named after its contents, and each of several
    versions in one process runs its own code.
    """
    digest = digest_of(imported_modules(pyfunc_module))[:DIGEST_LENGTH]
    folder = TemporaryDirectory()
    atexit.register(folder.cleanup)
    script = Path(folder.name, source_file(pyfunc_module).name)
    package = Path(folder.name, f"ioecog_{digest}")
    _write_copies(pyfunc_module, script, package)
    return _Bundle(folder, script, package, modules={})


@contextmanager
def bundle(pyfunc_module: str) -> Iterator[tuple[Path, Path]]:
    """Yield copies of a pyfunc's script, and of the part of the package that it imports.

    MLflow runs the script as it stores it, so the package can be imported meanwhile. No bytecode
    or imported module is left behind. The modules are kept aside for the next model, since
    compiling them takes longer than storing it.
    """
    folder, script, package, modules = _written(pyfunc_module)
    imported_before = set(sys.modules)
    previous_setting = sys.dont_write_bytecode
    sys.path.append(folder.name)
    sys.dont_write_bytecode = True
    if package.name not in imported_before:  # as it is once a stored model has been loaded
        sys.modules.update(modules)
    try:
        yield script, package
    finally:
        sys.dont_write_bytecode = previous_setting
        sys.path.remove(folder.name)
        for name in set(sys.modules) - imported_before:
            if name.startswith(package.name):
                modules[name] = sys.modules.pop(name)
