"""The one rule for a path that a user names.

Our own earlier output may be replaced, and anything else only on request. Our output is known by a
mark in its content, so it is also known after a copy or a move.
"""

import os
import re
import stat
from pathlib import Path

from ioecog.system.errors import IoecogError

# A mark lies this near a file's start or end. An EDF has it after a first record of up to 10 MB.
SEARCHED_BYTES = 2**24
PICTURE_METADATA = {"Software": "ioecog"}
PICTURE_MARK = rb"tEXtSoftware\0ioecog"


def destination(path: str | Path) -> Path:
    """Return the place that a user means: beyond links, and with `~` and `.` spelt out."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise IoecogError(f"A path is needed to write to, not {path!r}.")
    return Path(os.path.realpath(Path(path).expanduser()))


def has_mark(path: Path, mark: bytes | None) -> bool:
    """Tell whether a file is ours by a pattern in it. One that was made read-only is kept."""
    if mark is None or not path.is_file() or not path.stat().st_mode & stat.S_IWUSR:
        return False
    with path.open("rb") as file:
        content = file.read(SEARCHED_BYTES)
        file.seek(max(file.tell(), path.stat().st_size - SEARCHED_BYTES))
        content += file.read()
    return re.search(mark, content) is not None


def refusal(path: str | Path) -> IoecogError:
    return IoecogError(
        f"{path} exists already and is not empty. It may hold something else than ioecog wrote "
        "there. Choose a new name, or replace it with --overwrite (in Python, overwrite=True)."
    )


def claim_file(path: str | Path, mark: bytes | None, overwrite: bool) -> Path:
    """Return where to write a file, or refuse. Without a mark, no file counts as ours."""
    target = destination(path)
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


def claim_files(
    folder: str | Path, marks: dict[str, bytes | None], overwrite: bool
) -> dict[str, Path]:
    """Return where to write each named file of a folder. All are checked before any is written."""
    target = claim_folder(folder)
    return {name: claim_file(target / name, mark, overwrite) for name, mark in marks.items()}


def require_apart(out: Path, source: Path) -> None:
    """Refuse to write over what is being read, even on request."""
    if out.exists() and source.exists() and out.samefile(source):
        raise IoecogError(f"{out} is the recording itself. Choose a new name.")
