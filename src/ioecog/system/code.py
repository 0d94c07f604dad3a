"""The package's own source: which of it a stage runs, and a hash of that."""

import ast
import hashlib
from collections.abc import Collection, Iterable, Iterator
from functools import cache
from importlib.resources import files
from pathlib import Path

PACKAGE = Path(str(files("ioecog")))


@cache
def _modules() -> dict[str, Path]:
    """Return the file of each of the package's modules, by the module's full name."""
    modules = {}
    for path in PACKAGE.rglob("*.py"):
        dotted_path = ".".join(path.relative_to(PACKAGE.parent).parts)
        modules[dotted_path.removesuffix(".py").removesuffix(".__init__")] = path
    return modules


def source_file(module: str) -> Path:
    return _modules()[module]


def _origin(statement: ast.ImportFrom, package: str) -> str:
    """Return the full name of the module after `from`, also where the import is relative."""
    if not statement.level:
        return statement.module or ""
    anchor = package.rsplit(".", statement.level - 1)[0]
    return f"{anchor}.{statement.module}" if statement.module else anchor


def _possible_modules(node: ast.AST, package: str) -> Iterator[str]:
    """Yield what may be a module among the imports and texts below a node."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        origin = _origin(node, package)
        yield origin
        yield from (f"{origin}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value  # a module that is started or stored by its full name
    elif isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING":
        for child in node.orelse:
            yield from _possible_modules(child, package)
    else:
        for part in ast.iter_child_nodes(node):
            yield from _possible_modules(part, package)


@cache
def _direct_imports(module: str, without: frozenset[str] = frozenset()) -> set[str]:
    path = source_file(module)
    parent = module.rpartition(".")[0]
    package = module if path.stem == "__init__" else parent
    names = {parent}
    for statement in ast.parse(path.read_bytes()).body:
        if getattr(statement, "name", "") not in without:
            names.update(_possible_modules(statement, package))
    return names & set(_modules())


def imported_modules(module: str, without: Collection[str] = ()) -> set[str]:
    """Return a module with all that it can import of this package, however indirectly.

    Imports inside functions count, except those of the module's own functions in `without`.
    """
    reached = {module}
    waiting = _direct_imports(module, frozenset(without)) - reached
    while waiting:
        imported = waiting.pop()
        reached.add(imported)
        waiting |= _direct_imports(imported) - reached
    return reached


def digest_of(modules: Iterable[str]) -> str:
    """Hash modules, with the files that share their names, as `page.html` does with `page.py`."""
    digest = hashlib.sha256()
    for module in sorted(modules):
        source = source_file(module)
        for path in (source.with_suffix(".html"), source):
            if path.is_file():
                # Git may change line ends on Windows.
                digest.update(module.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def code_digest() -> str:
    """Hash the whole package."""
    return digest_of(_modules())
