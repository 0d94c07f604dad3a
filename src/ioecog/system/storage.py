"""Versioned JSON, and files and folders that appear whole or not at all."""

import errno
import json
import os
import re
import secrets
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from ioecog.system.errors import IoecogError

FORMAT = 1
REPLACING_TRIES = 100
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
        content = json.loads(path.read_text("utf-8-sig"))
        version = int(content.pop("format"))
    except FileNotFoundError:
        raise IoecogError(f"{path} is missing.") from None
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise IoecogError(f"{path} is damaged: it is no JSON of ours ({error}).") from None
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError):
        raise IoecogError(
            f"{path} is damaged, or was not written by ioecog: it has no valid key format."
        ) from None
    if version > FORMAT:
        raise IoecogError(
            f"{path} has format {version}, and this ioecog reads up to {FORMAT}. Upgrade ioecog."
        )
    return dict(content)


def _is_abandoned(workshop: Path) -> bool:
    """Tell whether the process in a workshop's name has ended. Old releases named none."""
    writer = re.search(r"\.(\d+)-\w+\.partial$", workshop.name)
    return writer is None or not psutil.pid_exists(int(writer[1]))


def _clear(workshop: Path, target: Path) -> None:
    """Remove a workshop. If it holds the only copy of the target, that is put back first."""
    earlier = workshop / f"{target.name}.old"
    if earlier.exists() and not target.exists():
        with suppress(OSError):  # another writer was quicker
            earlier.rename(target)
    shutil.rmtree(workshop, ignore_errors=True)


def _replace(written: Path, target: Path) -> None:
    """A folder cannot be replaced in one step, so the earlier one is moved aside."""
    earlier = written.with_name(f"{target.name}.old")
    for _ in range(REPLACING_TRIES):
        with suppress(FileNotFoundError):
            if target.is_dir():
                shutil.rmtree(earlier, ignore_errors=True)
                target.rename(earlier)
        try:
            written.replace(target)
            return
        except OSError as error:
            if error.errno not in (errno.ENOTEMPTY, errno.EEXIST):
                raise
    raise IoecogError(f"Other programs keep writing to {target}.")


@contextmanager
def atomic(target: Path) -> Iterator[Path]:
    """Yield a path to write a file or folder at. It replaces the target if the block succeeds.

    Each writer has a workshop of its own, so of several at once, the last wins whole.
    """
    names = re.compile(rf"\.{re.escape(target.name)}(\.\d+-\w+)?\.partial")
    for left in target.parent.glob(".*.partial"):
        if names.fullmatch(left.name) and _is_abandoned(left):
            _clear(left, target)
    workshop = target.parent / f".{target.name}.{os.getpid()}-{secrets.token_hex(4)}.partial"
    workshop.mkdir(parents=True)
    try:
        yield workshop / target.name
        _replace(workshop / target.name, target)
    finally:
        _clear(workshop, target)


@contextmanager
def atomic_folder(target: Path) -> Iterator[Path]:
    with atomic(target) as folder:
        folder.mkdir()
        yield folder


def leaves(folder: Path) -> list[Path]:
    """Return all that would be lost with a folder: its files, links and empty folders."""
    return [
        path
        for path in folder.rglob("*")
        if path.is_symlink() or not path.is_dir() or not any(path.iterdir())
    ]


@contextmanager
def folder_of_ours(target: Path, ours: Collection[Path]) -> Iterator[Path]:
    """Yield a folder whose files take the place of `ours`, the earlier output in the target.

    All else in the target stays. The folder itself is replaced, which is safe against a kill, only
    if it holds nothing else and is not the working folder or a mount.
    """
    holds_more = any(path not in ours for path in leaves(target))
    if not (holds_more or Path.cwd().is_relative_to(target) or os.path.ismount(target)):
        with atomic_folder(target) as folder:
            if target.is_dir():
                shutil.copymode(target, folder)
            yield folder
        return
    with tempfile.TemporaryDirectory(".partial", ".", target) as scratch:
        yield Path(scratch)
        written = [path for path in Path(scratch).rglob("*") if path.is_file()]
        places = [target / path.relative_to(scratch) for path in written]
        for path, place in zip(written, places, strict=True):
            place.parent.mkdir(parents=True, exist_ok=True)
            path.replace(place)
        for outdated in set(ours) - set(places):
            outdated.unlink(missing_ok=True)


def partner_versions() -> str:
    """Return the text that says which version each partner is, for keys that depend on that."""
    return PARTNER_VERSIONS.read_text("utf-8") if PARTNER_VERSIONS.is_file() else ""
