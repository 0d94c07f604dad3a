"""Module names that registered models of release 0.1 import.

MLflow stores a model's script and a copy of the package. Where ioecog is imported already, the
stored script runs against that one, so the names that it uses must go on resolving.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "errors": "system.errors",
    "checks": "signals.checks",
    "evaluation.channel_classifier": "clusters.classifier",
}


class MovedModules(MetaPathFinder, Loader):
    """Answers the import of an old name with the module under its new one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        package, _dot, old_name = name.partition(".")
        return ModuleSpec(name, self) if package == "ioecog" and old_name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        new_name = MOVED[module.__name__.removeprefix("ioecog.")]
        sys.modules[module.__name__] = import_module(f"ioecog.{new_name}")


def install() -> None:
    sys.meta_path.append(MovedModules())
