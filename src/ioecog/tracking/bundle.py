"""The code that travels with a registered model, since ioecog is on no package index."""

import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ioecog import __version__
from ioecog.system.code import PACKAGE, digest_of, imported_modules, source_file


def _write(module: str, script: Path, package: Path) -> None:
    for name in imported_modules(module):
        source = source_file(name)
        target = script if name == module else package / source.relative_to(PACKAGE)
        text = re.sub(r"(?m)^( *from )ioecog\b", rf"\1{package.name}", source.read_text("utf-8"))
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_text(f'__version__ = "{__version__}"\n' if name == "ioecog" else text, "utf-8")


@contextmanager
def bundle(module: str) -> Iterator[tuple[Path, Path]]:
    """Yield copies of a pyfunc's script, and of the part of the package that it imports.

    Python imports a name once. So the copy is named after its contents, and each of several
    versions in one process runs its own code.
    """
    name, before = f"ioecog_{digest_of(imported_modules(module))[:12]}", set(sys.modules)
    with tempfile.TemporaryDirectory() as scratch:
        script, package = Path(scratch, source_file(module).name), Path(scratch, name)
        _write(module, script, package)
        sys.path.append(scratch)  # MLflow runs the script as it stores it
        plain, sys.dont_write_bytecode = sys.dont_write_bytecode, True
        try:
            yield script, package
        finally:
            sys.dont_write_bytecode = plain
            sys.path.remove(scratch)
            for imported in set(sys.modules) - before:
                if imported.startswith(name):
                    del sys.modules[imported]
