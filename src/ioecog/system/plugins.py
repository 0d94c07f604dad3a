"""Users' own code, by import path: find it, hash it, and say where it failed.

A path comes from the user's own settings or call. Never give one that a loaded folder holds.
"""

import ast
import hashlib
import importlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib import metadata
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.system.errors import IoecogError
from ioecog.system.storage import project_root
from ioecog.system.text import suggestion
from ioecog.system.trials import in_copy

DIGEST_LENGTH = 16
INSTALLED_IN = {"site-packages", "dist-packages"}
PACKAGE = Path(__file__).parents[1]


def project_folders() -> list[Path]:
    """Return the project's folder. A trial's copy of it comes first."""
    return [Path.cwd(), project_root()] if in_copy() else [project_root()]


def _search_project_too() -> None:
    """It is searched last, so that none of its files can take a library's place."""
    sys.path += [str(folder) for folder in project_folders() if str(folder) not in sys.path]
    importlib.invalidate_caches()


def _is_installed(file: str) -> bool:
    return bool(INSTALLED_IN & set(Path(file).parts))


def _place_of(error: Exception) -> str:
    """Return the last line of the user's own files that an error passed, if it passed any."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        file = Path(frame.filename)
        is_library = _is_installed(frame.filename) or file.is_relative_to(Path(ast.__file__).parent)
        if file.is_file() and not is_library and not file.is_relative_to(PACKAGE):
            return f" ({file.name}, line {frame.lineno})"
    return ""


@contextmanager
def blaming(subject: str) -> Iterator[None]:
    """Turn whatever the user's code raises into an error that says whose it is."""
    try:
        yield
    except Exception as error:
        cause = f"{type(error).__name__}: {error}{_place_of(error)}"
        raise IoecogError(f"{subject} failed with {cause}") from error


def checked_numbers(subject: str, returned: Any) -> np.ndarray:
    """Return what the user's code gave as an array of finite floats."""
    if hasattr(returned, "detach"):  # a tensor, on any device
        returned = returned.detach().cpu()
    kind = type(returned).__name__
    try:
        numbers = np.asarray(returned)
        if returned is None or numbers.dtype.kind not in "biufO":
            raise TypeError
        numbers = numbers.astype("f8")
    except (TypeError, ValueError):
        raise IoecogError(f"{subject} must return real numbers, and not this {kind}.") from None
    if not np.isfinite(numbers).all():
        raise IoecogError(f"{subject} returned NaN or infinite values.")
    return numbers


def _spec(module: str) -> ModuleSpec | None:
    """Find a module without running it, or the packages that it is in."""
    parent, _, name = module.rpartition(".")
    if not parent:
        with suppress(ValueError):  # a script or a notebook has none
            return find_spec(module)
        return None
    parent_spec = _spec(parent)
    folders = parent_spec.submodule_search_locations if parent_spec else None
    return PathFinder.find_spec(name, list(folders)) if folders else None


def module_of(path: str) -> str:
    """Return the module of an import path, or say that there is none."""
    _search_project_too()
    module = path.rpartition(".")[0]
    if module not in sys.modules and not _spec(module):
        raise IoecogError(
            f"{path} cannot be imported: there is no module {module}, in {project_folders()[0]} "
            "or among the installed packages. For Name in my_file.py, write my_file.Name."
        )
    return module


def imported(path: str) -> Any:
    """Return what a path such as `my_models.Autoregressive` names."""
    module_name = module_of(path)
    with blaming(f"Importing {module_name}"):
        module = importlib.import_module(module_name)
    name = path.rpartition(".")[2]
    if not hasattr(module, name):
        where = getattr(module, "__file__", None) or f"the folder {module_name}"
        hint = suggestion(name, dir(module))
        raise IoecogError(f"{path} cannot be imported: {where} has no {name}.{hint}")
    return getattr(module, name)


def _imports(source: bytes, package: str) -> Iterator[str]:
    """Yield what may be a module among a file's imports, also those inside functions."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError):  # importing it reports that
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package.split(".")):
            if node.level and not package:
                continue
            origin = resolve_name("." * node.level + (node.module or ""), package)
            yield origin
            yield from (f"{origin}.{alias.name}" for alias in node.names)


@cache
def _distributions() -> Any:
    return metadata.packages_distributions()


def _version(package: str) -> bytes:
    """Return an installed package's version, without a local part such as `+cpu`."""
    try:
        versions = [metadata.version(package)]
    except metadata.PackageNotFoundError:  # as sklearn, it is installed under another name
        versions = sorted(map(metadata.version, _distributions().get(package, [])))
    return " ".join(version.partition("+")[0] for version in versions).encode()


def _content(file: str | Path) -> bytes:
    return Path(file).read_bytes().replace(b"\r\n", b"\n")  # git may change line ends


def _installed_source(package: str) -> bytes:
    """Return all of a package's source, which may be installed anew under the same version."""
    spec = _spec(package)
    assert spec
    folders = spec.submodule_search_locations or []
    files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
    return b"".join(map(_content, files if folders else [str(spec.origin)]))


def _code_by_module(start: str) -> dict[str, bytes]:
    """Follow imports through local files. An installed package is represented by its version."""
    code = {}
    seen = set()
    waiting = {start}
    while waiting:
        module = waiting.pop()
        seen.add(module)
        package = module.partition(".")[0]
        parent = module.rpartition(".")[0]
        spec = None if package in sys.stdlib_module_names else _spec(module)
        reached = {parent or module}
        if spec and spec.origin and _is_installed(spec.origin):
            code[package] = _version(package)
            if module == start:
                code[f"{package} source"] = _installed_source(package)
        elif spec and spec.origin and Path(spec.origin).is_file():
            code[module] = _content(spec.origin)
            is_package = spec.submodule_search_locations is not None
            reached |= set(_imports(code[module], module if is_package else parent))
        waiting |= reached - seen
    return code


def source_digest(module: str) -> str:
    """Hash a module with all that it imports. None of it is run."""
    digest = hashlib.sha256()
    for name, content in sorted(_code_by_module(module).items()):
        digest.update(name.encode() + hashlib.sha256(content).digest())
    return digest.hexdigest()[:DIGEST_LENGTH]
