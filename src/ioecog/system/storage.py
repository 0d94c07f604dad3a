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
    dvc_root = os.environ.get("DVC_ROOT")
    if dvc_root:
        return Path(dvc_root)
    here = Path.cwd()
    for folder in [here, *here.parents]:
        if (folder / "dvc.yaml").is_file():
            return folder
    return here


def write_json(path: Path, content: dict[str, Any]) -> None:
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", "utf-8")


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


def _is_abandoned(staging: Path) -> bool:
    """Tell whether the process in a staging folder's name has ended. Old releases named none."""
    writer_pid = re.search(r"\.(\d+)-\w+\.partial$", staging.name)
    return writer_pid is None or not psutil.pid_exists(int(writer_pid[1]))


def _remove_staging(staging: Path, target: Path) -> None:
    """Remove a staging folder. If it holds the only copy of the target, that is put back first."""
    earlier = staging / f"{target.name}.old"
    if earlier.exists() and not target.exists():
        with suppress(OSError):  # another writer was quicker
            earlier.rename(target)
    shutil.rmtree(staging, ignore_errors=True)


def _remove_abandoned_staging(target: Path) -> None:
    """Clean up after writers of the target that were killed."""
    name_pattern = re.compile(rf"\.{re.escape(target.name)}(\.\d+-\w+)?\.partial")
    for staging in target.parent.glob(".*.partial"):
        if name_pattern.fullmatch(staging.name) and _is_abandoned(staging):
            _remove_staging(staging, target)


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

    Each writer has its own hidden staging folder beside the target. So if several write at once,
    the last one's output stays, whole.
    """
    _remove_abandoned_staging(target)
    staging = target.parent / f".{target.name}.{os.getpid()}-{secrets.token_hex(4)}.partial"
    staging.mkdir(parents=True)
    try:
        yield staging / target.name
        _replace(staging / target.name, target)
    finally:
        _remove_staging(staging, target)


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


def _move_files(source: Path, target: Path, last: str | None) -> None:
    """Move all files below one folder to the same places below another, `last` at the end."""
    files = [path for path in source.rglob("*") if path.is_file()]
    for file in sorted(files, key=lambda path: path.name == last):
        destination = target / file.relative_to(source)
        destination.parent.mkdir(parents=True, exist_ok=True)
        file.replace(destination)


def _remove_with_emptied_folders(file: Path, top: Path) -> None:
    file.unlink(missing_ok=True)
    with suppress(OSError):  # at the first folder that holds something
        for folder in file.relative_to(top).parents[:-1]:
            (top / folder).rmdir()


def _swap_files(source: Path, target: Path, ours: Collection[Path], last: str | None) -> None:
    """Put the files below `source` in place of `ours`, one by one."""
    if last:
        (target / last).unlink(missing_ok=True)
    for file in ours:
        if not (source / file.relative_to(target)).is_file():
            _remove_with_emptied_folders(file, target)
    _move_files(source, target, last)


@contextmanager
def replacing_our_files(
    target: Path, ours: Collection[Path], last: str | None = None
) -> Iterator[Path]:
    """Yield a folder whose files take the place of `ours`, the earlier output in the target.

    All else in the target stays. The folder itself is replaced, which is safe against a kill, only
    if it holds nothing else and is not the working folder or a mount. Otherwise the file named
    `last` is missing while the others are swapped, so that a mixture cannot pass for whole.
    """
    holds_other_files = any(path not in ours for path in leaves(target))
    if holds_other_files or Path.cwd().is_relative_to(target) or os.path.ismount(target):
        with tempfile.TemporaryDirectory(suffix=".partial", prefix=".", dir=target) as staging:
            yield Path(staging)
            _swap_files(Path(staging), target, ours, last)
    else:
        with atomic_folder(target) as folder:
            if target.is_dir():
                shutil.copymode(target, folder)
            yield folder


def partner_versions() -> str:
    """Return the text that says which version each partner is, for keys that depend on that."""
    return PARTNER_VERSIONS.read_text("utf-8") if PARTNER_VERSIONS.is_file() else ""
