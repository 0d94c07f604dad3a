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

_BYTE_ORDER_MARKS = [  # UTF-32's come first, since one of them begins with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_SNIFFED_BYTES = 200  # in which UTF-16 without a mark is looked for
# Where Windows-1252 differs from Latin-1. Its five undefined bytes keep their number.
_LATIN_1_TO_WINDOWS = {
    byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0xA0)
}
# Decoding with `surrogateescape` leaves each byte that is not UTF-8 as one of these characters.
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_STRAY_BESIDE_NON_ASCII = re.compile(r"[^\0-\x7f][\udc80-\udcff]|[\udc80-\udcff][^\0-\x7f]")
# A Western table may well hold these signs singly. Anything more casts doubt on the encoding.
_SIGNS = "\xa0µ°±²³–—\u2018\u2019\u201c\u201d\u2026€"
_BEYOND_SIGNS = re.compile(rf"[^\0-\x7f\xa0]{{2,}}|[^\0-\x7f{_SIGNS}]|(?<=[a-z])³")
# Other scripts come out of Windows-1252 as rare signs, or as accents with no plain letter near.
_OTHER_SCRIPT = re.compile(
    rf"[^\0-\x7f{_SIGNS}À-ÿŒœŠšŽž]|[^\0-\x7f\xa0]{{4}}|(?<![a-zA-Z])[^\0-\x7f\xa0]{{2}}(?![a-zA-Z])"
)
_FIX = "Save it as UTF-8, or set ingest.encoding, such as cp1252, cp1251, gbk, shift_jis or cp949."
_DOS_END_OF_FILE = "\x1a"
# Git LFS and git-annex leave a small pointer in place of a file that was not fetched.
_POINTER_STARTS = (b"version https://git-lfs", b"/annex/objects/")
_POINTER_BYTES = 1024


class NoTableError(IoecogError):
    """A file is no table of the wanted kind: it is empty, too large, or lacks the header."""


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
    size = path.stat().st_size
    if not size:
        raise NoTableError(f"{path.name} is empty")
    if size < _POINTER_BYTES and path.read_bytes().startswith(_POINTER_STARTS):
        raise IoecogError(f"{path.name} is a pointer; fetch its content (git lfs, git annex)")
    return size


def sibling(path: Path, *names: str) -> Path:
    """Return the first of these files beside a file, in any letter case; else the first's path."""
    folder = path.parent
    file_names = [re.split(r"[/\\]", name)[-1] for name in names if name]
    for name in file_names:
        if os.path.lexists(folder / name):
            return folder / name
        for entry in folder.iterdir():
            if entry.name.casefold() == name.casefold():
                return entry
    return folder / file_names[0]


def _unicode_encoding(content: bytes) -> str:
    """Return the encoding that the content has, if it is Unicode at all."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # In UTF-16, every other byte of Latin text is zero.
    head = content[:_SNIFFED_BYTES]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _try_decoding(content: bytes, *encodings: str | None) -> str | None:
    """Return the text in the first encoding that fits, or None if none does."""
    for encoding in encodings:
        if encoding:
            with suppress(UnicodeError):
                return content.decode(encoding)
    return None


def _decode_windows_1252(content: bytes) -> str:
    return content.decode("latin-1").translate(_LATIN_1_TO_WINDOWS)


def decode_field(content: bytes, encoding: str | None) -> str:
    """Return the text of a field in a binary header, which spaces or zero bytes pad."""
    content = content.partition(b"\0")[0]
    text = _try_decoding(content, "utf-8", encoding)
    if text is not None:
        return text.strip()
    text = _decode_windows_1252(content).strip()
    if _OTHER_SCRIPT.search(text):
        warn(f"A name or note in a recording is in an encoding that is in doubt. {_FIX}")
    return text


def _line_number(match: re.Match[str]) -> int:
    return match.string.count("\n", 0, match.start()) + 1


def _is_mostly_utf8(escaped: str) -> bool:
    """Tell whether the valid characters outside ASCII outweigh the stray bytes."""
    stray_count = len(_STRAY_BYTE.findall(escaped))
    valid_count = len(escaped) - len(escaped.encode("ascii", "ignore")) - stray_count
    # Two-byte encodings look like UTF-8 in places, with the stray bytes right beside those.
    needed_per_stray = 4 if _STRAY_BESIDE_NON_ASCII.search(escaped) else 1
    return valid_count >= needed_per_stray * stray_count


def _stray_as_windows_1252(stray: re.Match[str]) -> str:
    return _decode_windows_1252(stray[0].encode(errors="surrogateescape"))


def _decode_by_guess(content: bytes, name: str) -> Decoded:
    """Read what is not Unicode: as UTF-8 with stray bytes, or else as Windows-1252."""
    escaped = content.decode(errors="surrogateescape")
    if _is_mostly_utf8(escaped):
        line = _line_number(next(_STRAY_BYTE.finditer(escaped)))
        warn(f"{name}, line {line}: a stray byte in the encoding UTF-8. {_FIX}")
        return Decoded(_STRAY_BYTE.sub(_stray_as_windows_1252, escaped))
    text = _decode_windows_1252(content)
    doubtful = _BEYOND_SIGNS.search(text)
    if not doubtful:
        return Decoded(text)
    warn(
        f"{name}, line {_line_number(doubtful)}: the encoding is in doubt; "
        f"read as Windows-1252, it has {doubtful[0][:20]!r}. {_FIX}"
    )
    if _OTHER_SCRIPT.search(text):
        return Decoded(text, doubt=f"its encoding is in doubt. {_FIX}")
    return Decoded(text)


def _decode(content: bytes, name: str, encoding: str | None) -> Decoded:
    text = _try_decoding(content, _unicode_encoding(content), encoding)
    if text is not None and "\0" not in text:
        return Decoded(text)
    if text is None and encoding:
        raise IoecogError(f"{name} is neither Unicode nor {encoding} (ingest.encoding)")
    if text is None and b"\0" not in content:
        return _decode_by_guess(content, name)
    raise IoecogError(f"{name} is not text in a known encoding; save it as UTF-8")


def _normalised(text: str) -> str:
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    text = text.replace("\N{BYTE ORDER MARK}", "").replace("\N{NO-BREAK SPACE}", " ")
    return unicodedata.normalize("NFC", text.rstrip(_DOS_END_OF_FILE))


def decode_file(path: Path, most_bytes: int, encoding: str | None) -> Decoded:
    """Decode a file. The encoding serves where the file is not Unicode."""
    if require_file(path) > most_bytes:
        raise NoTableError(f"{path.name} is over the limit of {most_bytes // 2**20} MB")
    text, doubt = _decode(path.read_bytes(), path.name, encoding)
    return Decoded(_normalised(text), doubt)


def read_text(path: Path, most_bytes: int = MOST_TABLE_BYTES, encoding: str | None = None) -> str:
    """Return a file's text, with plain line ends and spaces, and no byte-order mark."""
    return decode_file(path, most_bytes, encoding).text


def suggestion(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str:
    """Return ' Did you mean ...?' for a near miss, else nothing."""
    close = difflib.get_close_matches(word.lower(), list(choices), n=1, cutoff=cutoff)
    return f" Did you mean {close[0]}?" if close else ""
