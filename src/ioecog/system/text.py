"""Text files as Windows, spreadsheets and editors save them."""

import codecs
import difflib
import os
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ioecog.system.errors import IoecogError, warn

MOST_TABLE_BYTES = 50 * 2**20

_MARKS = [  # UTF-32's mark begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_WINDOWS = {n: bytes([n]).decode("cp1252", "ignore") or chr(n) for n in range(0x80, 0xA0)}
_STRAY = re.compile("[\udc80-\udcff]")
_SIGNS = "\xa0µ°±²³–—\u2018\u2019\u201c\u201d\u2026€"
_BEYOND_SIGNS = re.compile(rf"[^\0-\x7f\xa0]{{2,}}|[^\0-\x7f{_SIGNS}]|(?<=[a-z])³")
# Other scripts come out of Windows-1252 as rare signs, or as accents with no plain letter near.
_FOREIGN = re.compile(
    rf"[^\0-\x7f{_SIGNS}À-ÿŒœŠšŽž]|[^\0-\x7f\xa0]{{4}}|(?<![a-zA-Z])[^\0-\x7f\xa0]{{2}}(?![a-zA-Z])"
)
_FIX = "Save it as UTF-8, or set ingest.encoding, such as cp1252, cp1251, gbk, shift_jis or cp949."
_POINTERS = (b"version https://git-lfs", b"/annex/objects/")


class Decoded(NamedTuple):
    text: str
    doubt: str | None = None  # why its characters outside ASCII cannot be trusted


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
    if size < 1024 and path.read_bytes().startswith(_POINTERS):
        raise IoecogError(f"{path.name} is a pointer; fetch its content (git lfs, git annex)")
    return size


def sibling(path: Path, *names: str) -> Path:
    """Return the first of these files beside a file, in any letter case; else the first's path."""
    wanted = [re.split(r"[/\\]", name)[-1] for name in names if name]
    for name in wanted:
        if os.path.lexists(path.parent / name):
            return path.parent / name
        if alike := [p for p in path.parent.iterdir() if p.name.casefold() == name.casefold()]:
            return alike[0]
    return path.parent / wanted[0]


def _unicode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _western(content: bytes) -> str:
    return content.decode("latin-1").translate(_WINDOWS)


def decode_field(content: bytes, encoding: str | None) -> str:
    """Return the text of a field in a binary header, which spaces or zero bytes pad."""
    content = content.partition(b"\0")[0]
    for own in filter(None, ("utf-8", encoding)):
        with suppress(UnicodeError):
            return content.decode(own).strip()
    if _FOREIGN.search(text := _western(content).strip()):
        warn(f"A name or note in a recording is in an encoding that is in doubt. {_FIX}")
    return text


def _guess(content: bytes, name: str) -> Decoded:
    """Read what is not Unicode: as UTF-8 with stray bytes, or else as Windows-1252."""
    text = content.decode(errors="surrogateescape")
    stray = len(text) - len(_STRAY.sub("", text))
    whole = len(text) - len(text.encode("ascii", "ignore")) - stray
    # Two-byte encodings look like UTF-8 in places, with the stray bytes right beside those.
    among = re.search(r"[^\0-\x7f][\udc80-\udcff]|[\udc80-\udcff][^\0-\x7f]", text)
    if whole >= (4 if among else 1) * stray:
        line = text.count("\n", 0, next(_STRAY.finditer(text)).start()) + 1
        warn(f"{name}, line {line}: a stray byte in the encoding UTF-8. {_FIX}")
        return Decoded(_STRAY.sub(lambda byte: _western(bytes([ord(byte[0]) & 0xFF])), text))
    text = _western(content)
    if not (letters := _BEYOND_SIGNS.search(text)):
        return Decoded(text)
    line = text.count("\n", 0, letters.start()) + 1
    doubt = f"{name}, line {line}: the encoding is in doubt"
    warn(f"{doubt}; read as Windows-1252, it has {letters[0][:20]!r}. {_FIX}")
    return Decoded(text, f"its encoding is in doubt. {_FIX}" if _FOREIGN.search(text) else None)


def decode_file(path: Path, most_bytes: int, encoding: str | None) -> Decoded:
    """Decode a file. The encoding serves where the file is not Unicode."""
    if require_file(path) > most_bytes:
        raise IoecogError(f"{path.name} is over the limit of {most_bytes // 2**20} MB")
    content = path.read_bytes()
    for own in filter(None, (_unicode(content), encoding)):
        with suppress(UnicodeError):
            text, doubt = content.decode(own), None
            break
    else:
        if encoding:
            raise IoecogError(f"{path.name} is neither Unicode nor {encoding} (ingest.encoding)")
        text, doubt = ("\0", None) if 0 in content else _guess(content, path.name)
    if "\0" in text:
        raise IoecogError(f"{path.name} is not text in a known encoding; save it as UTF-8")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").replace("\xa0", " ").rstrip("\x1a")
    return Decoded(unicodedata.normalize("NFC", text), doubt)


def read_text(path: Path, most_bytes: int = MOST_TABLE_BYTES, encoding: str | None = None) -> str:
    """Return a file's text, with plain line ends and spaces, and no byte-order mark."""
    return decode_file(path, most_bytes, encoding).text


def suggestion(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """Return ' Did you mean ...?' for a near miss, else nothing."""
    close = difflib.get_close_matches(word.lower(), list(choices), 1, cutoff)
    return f" Did you mean {close[0]}?" if close else ""
