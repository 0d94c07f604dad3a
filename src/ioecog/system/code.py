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
    named = {".".join(p.relative_to(PACKAGE.parent).parts): p for p in PACKAGE.rglob("*.py")}
    return {name.removesuffix(".py").removesuffix(".__init__"): p for name, p in named.items()}


def source_file(module: str) -> Path:
    return _modules()[module]


def _names(node: ast.AST, package: str) -> Iterator[str]:
    """Yield what may be a module among the imports and texts below a node."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        above = package.rsplit(".", node.level - 1)[0] if node.level else None
        origin = ".".join(filter(None, [above, node.module]))
        yield from (origin, *(f"{origin}.{alias.name}" for alias in node.names))
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value  # a module that is started or stored by its full name
    elif isinstance(node, ast.If) and getattr(node.test, "id", None) == "TYPE_CHECKING":
        for child in node.orelse:
            yield from _names(child, package)
    else:
        for part in ast.iter_child_nodes(node):
            yield from _names(part, package)


@cache
def _imports(module: str, without: frozenset[str] = frozenset()) -> set[str]:
    path, parent = source_file(module), module.rpartition(".")[0]
    package = module if path.stem == "__init__" else parent
    statements = [
        s for s in ast.parse(path.read_bytes()).body if getattr(s, "name", "") not in without
    ]
    return {parent, *(name for s in statements for name in _names(s, package))} & set(_modules())


def imported_modules(module: str, without: Collection[str] = ()) -> set[str]:
    """Return a module with all that it can import of this package, however indirectly.

    Imports inside functions count, except those of the module's own functions in `without`.
    """
    found, waiting = {module}, set(_imports(module, frozenset(without)))
    while waiting := waiting - found:
        found.add(name := waiting.pop())
        waiting |= _imports(name)
    return found


def digest_of(modules: Iterable[str]) -> str:
    """Hash modules, with the files that share their names, as `page.html` does with `page.py`."""
    digest = hashlib.sha256()
    for module in sorted(modules):
        source = source_file(module)
        for path in sorted(source.parent.glob(f"{source.stem}.*")):
            if path.suffix in (".py", ".html"):  # and not an editor's backup
                # Git may change line ends on Windows.
                digest.update(module.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@cache
def code_digest() -> str:
    """Hash the whole package."""
    return digest_of(_modules())
