"""`dvc exp run --temp` works in a copy of the project, which has only what git and DVC track."""

import os
from pathlib import Path

from ioecog.system.storage import project_root


def in_copy() -> bool:
    return "DVC_ROOT" in os.environ and project_root().resolve() != Path.cwd().resolve()


def project_path(path: str | Path) -> Path:
    """Resolve a path that `params.yaml` names. If the copy lacks it, look in the real project."""
    path = Path(path)
    return project_root() / path if in_copy() and not path.exists() else path
