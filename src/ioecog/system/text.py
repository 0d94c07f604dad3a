"""Text files as Windows, spreadsheets and editors save them."""

import codecs
import difflib
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from ioecog.system.errors import IoecogError

MOST_TABLE_BYTES = 50 * 2**20

_MARKS = [  # UTF-32's mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]


def require_file(path: Path) -> int:
    """Return the size of a file that is there and has content."""
    if path.is_symlink() and not path.exists():
        raise IoecogError(
            f"{path.name} is a dangling link; fetch its content (datalad get, git annex get)"
        )
    if not path.is_file():
        raise IoecogError(f"{path.name} is missing")
    if not (size := path.stat().st_size):
        raise IoecogError(f"{path.name} is empty")
    return size


def _encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    head = content[:200]
    if head.count(0) > len(head) // 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]


def read_text(path: Path, most_bytes: int = MOST_TABLE_BYTES) -> str:
    """Return a file's text, with plain line ends and spaces, and no byte-order mark."""
    if require_file(path) > most_bytes:
        raise IoecogError(f"{path.name} is over the limit of {most_bytes // 2**20} MB")
    content = path.read_bytes()
    for encoding in _encodings(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            text = text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a")
            return unicodedata.normalize("NFC", text)
    raise IoecogError(f"{path.name} is not text in a known encoding; save it as UTF-8")


def suggestion(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """Return ' Did you mean ...?' for a near miss, else nothing."""
    close = difflib.get_close_matches(word.lower(), list(choices), 1, cutoff)
    return f" Did you mean {close[0]}?" if close else ""
