"""The one rule for a path that a user names.

Our own earlier output may be replaced, and anything else only on request. Our output is known by a
mark in its content, so it is also known after a copy or a move.
"""

import os
import re
import stat
from collections.abc import Callable, Mapping
from pathlib import Path

from ioecog.system.errors import IoecogError

# A mark lies this near a file's start. An EDF has it after a first record of up to 10 MB.
SEARCHED_BYTES = 2**24
MOST_NAME_BYTES = 220  # leaves room for the name of a temporary folder
PICTURE_METADATA = {"Software": "ioecog"}
PICTURE_MARK = rb"tEXtSoftware\0ioecog"

# How our output is recognised: by a pattern in the file, by a test of it, or (None) not at all.
Mark = bytes | Callable[[Path], bool] | None


def destination(path: str | Path) -> Path:
    """Return the absolute path to write to, with links followed and `~` expanded."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise IoecogError(f"A path is needed to write to, not {path!r}.")
    # pathlib's `expanduser` raises on a file name such as `~draft`, which names no user.
    target = Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111
    if len(os.fsencode(target.name)) > MOST_NAME_BYTES:
        raise IoecogError(f"The name {target.name} is too long.")
    if target.is_symlink() or any(folder.is_file() for folder in target.parents):
        raise IoecogError(f"Cannot write {path}: it lies in a file, or in a loop of links.")
    return target


def is_unprotected(path: Path) -> bool:
    """Tell whether a path is a plain file: no link, no folder, and not made read-only."""
    return path.is_file() and not path.is_symlink() and bool(path.stat().st_mode & stat.S_IWUSR)


def has_mark(path: Path, mark: Mark) -> bool:
    """Tell whether a file is ours to replace."""
    if mark is None or not is_unprotected(path):
        return False
    if callable(mark):
        return mark(path)
    with path.open("rb") as file:
        content = file.read(SEARCHED_BYTES)
    return re.search(mark, content) is not None


def refusal(path: str | Path) -> IoecogError:
    return IoecogError(
        f"{path} exists already, and may hold something else than what ioecog wrote. Choose a new "
        "name, or replace it with --overwrite (in Python, overwrite=True)."
    )


def claim_file(path: str | Path, mark: Mark, overwrite: bool) -> Path:
    """Return where to write a file, or refuse."""
    target = destination(path)
    if target.suffix.lower() != Path(path).suffix.lower():
        raise IoecogError(f"{path} is a link to another kind of file: {target}.")
    if not target.exists():
        return target
    if not target.is_file():
        raise IoecogError(f"{path} is a folder or a device. Name a file to write.")
    is_empty = target.stat().st_size == 0  # as `tempfile` leaves one
    if not (overwrite or is_empty or has_mark(target, mark)):
        raise refusal(path)
    return target


def claim_folder(folder: str | Path) -> Path:
    """Return a folder to write files into. Each of those is claimed by itself."""
    target = destination(folder)
    if target.exists() and not target.is_dir():
        raise IoecogError(f"{folder} is a file. Name a folder.")
    return target


def claim_files(folder: str | Path, marks: Mapping[str, Mark], overwrite: bool) -> dict[str, Path]:
    """Return where to write each named file of a folder. All are checked before any is written."""
    target = claim_folder(folder)
    return {name: claim_file(target / name, mark, overwrite) for name, mark in marks.items()}


def require_apart(out: Path, source: Path) -> None:
    """Refuse to write over what is being read, even on request."""
    target = destination(out)
    if target.exists() and source.exists() and target.samefile(source):
        raise IoecogError(f"{out} is the recording itself. Choose a new name.")
