"""Versioned JSON, and files and folders that appear whole or not at all."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ioecog.system.errors import IoecogError

FORMAT = 1
# Which version each partner is. The first stage writes it anew, since an alias may move.
PARTNER_VERSIONS = Path("data/partners.json")


def project_root() -> Path:
    """Return the real project, also from the copy that `dvc exp run --temp` works in."""
    if root := os.environ.get("DVC_ROOT"):
        return Path(root)
    here = Path.cwd()
    return next(
        (folder for folder in [here, *here.parents] if (folder / "dvc.yaml").is_file()), here
    )


def write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(
        json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n", "utf-8"
    )


def write_versioned(path: Path, content: dict[str, Any]) -> None:
    write_json(path, {"format": FORMAT, **content})


def read_versioned(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_text("utf-8"))
        version = int(content.pop("format"))
    except FileNotFoundError:
        raise IoecogError(f"{path} is missing.") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise IoecogError(f"{path} is damaged, or was not written by ioecog.") from None
    if version > FORMAT:
        raise IoecogError(
            f"{path} has format {version}, and this ioecog reads up to {FORMAT}. Upgrade ioecog."
        )
    return dict(content)


@contextmanager
def atomic(target: Path) -> Iterator[Path]:
    """Yield a path to write a file or folder at. It replaces the target if the block succeeds."""
    workshop = target.parent / f".{target.name}.partial"
    old = workshop / f"{target.name}.old"  # a folder cannot be replaced in one step

    def clear() -> None:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(workshop, ignore_errors=True)

    clear()  # after a killed run
    workshop.mkdir(parents=True)
    try:
        yield workshop / target.name
        if target.is_dir():
            target.rename(old)
        (workshop / target.name).replace(target)
    finally:
        clear()


@contextmanager
def atomic_folder(target: Path) -> Iterator[Path]:
    with atomic(target) as folder:
        folder.mkdir()
        yield folder


def partner_versions() -> str:
    """Return the text that says which version each partner is, for keys that depend on that."""
    return PARTNER_VERSIONS.read_text("utf-8") if PARTNER_VERSIONS.is_file() else ""
