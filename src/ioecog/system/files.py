"""Walk folders through their links, and tell whether a file has changed."""

import hashlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

MOST_HASHED_BYTES = 2**18  # sidecars are smaller, and recordings larger
_ANNEX_KEY = re.compile(r"annex/objects/.*/((?:SHA|MD5|BLAKE|SKEIN)\w*-[^/]+)$")


def walk(folder: Path, ancestors: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Yield all below a folder that is not hidden, in order. A link back up is not followed."""
    ancestors |= {folder.resolve()}
    for path in entries(folder):
        yield path
        if path.is_dir() and path.resolve() not in ancestors:
            yield from walk(path, ancestors)


def entries(folder: Path) -> list[Path]:
    """List a folder. One that is gone, or closed to us, is empty."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return []


def _annex_key(path: Path) -> str | None:
    """Return the hash by which git-annex links to a file's content, if it does."""
    if not path.is_symlink():
        return None
    match = _ANNEX_KEY.search(path.readlink().as_posix())
    return match[1] if match else None


def state(path: Path) -> str:
    """Return a text that changes whenever a file does, without reading a large one."""
    try:
        status = path.stat()
        if not path.is_file():
            return "no file"
        annex_key = _annex_key(path)
        if annex_key:
            return annex_key
        if status.st_size <= MOST_HASHED_BYTES:
            return hashlib.sha256(path.read_bytes()).hexdigest()[:32]
    except OSError as error:
        return f"unreadable: {os.strerror(error.errno or 0)}"
    # A copy can keep the time of modification, but not that of the last change.
    return f"{status.st_size} bytes, modified {status.st_mtime_ns}, changed {status.st_ctime_ns}"
