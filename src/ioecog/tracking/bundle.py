"""The code that travels with a registered model, since ioecog is on no package index."""

import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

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


@contextmanager
def _importable(package: Path) -> Iterator[None]:
    """Let a package be imported for a while, and leave no bytecode or imported module behind."""
    imported_before = set(sys.modules)
    previous_setting = sys.dont_write_bytecode
    sys.path.append(str(package.parent))
    sys.dont_write_bytecode = True
    try:
        yield
    finally:
        sys.dont_write_bytecode = previous_setting
        sys.path.remove(str(package.parent))
        for module in set(sys.modules) - imported_before:
            if module.startswith(package.name):
                del sys.modules[module]


@contextmanager
def bundle(pyfunc_module: str) -> Iterator[tuple[Path, Path]]:
    """Yield copies of a pyfunc's script, and of the part of the package that it imports.

    Python imports a name once. So the copy is named after its contents, and each of several
    versions in one process runs its own code.
    """
    digest = digest_of(imported_modules(pyfunc_module))[:DIGEST_LENGTH]
    with tempfile.TemporaryDirectory() as scratch:
        script = Path(scratch, source_file(pyfunc_module).name)
        package = Path(scratch, f"ioecog_{digest}")
        _write_copies(pyfunc_module, script, package)
        with _importable(package):  # MLflow runs the script as it stores it
            yield script, package
