"""The one reader of tables: `recordings.csv` and BIDS's `.tsv` files, however they were saved."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ioecog.params.data import column_name
from ioecog.system.errors import IoecogError
from ioecog.system.text import MOST_TABLE_BYTES, decode_file

MOST_ROWS, MOST_CELLS = 500_000, 10_000_000
MOST_TITLE_LINES = 30
DELIMITERS = "\t;,|"
MISSING = {"", "n/a", "#n/a", "nan"}
NO_VALUE = MISSING | {"na", "<na>", "-nan", "null", "none", "-"}  # these could be names, too
_NUMBER = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE)
YES, NO = {"yes", "y", "true", "1", "1.0", "1,0"}, {"no", "n", "false", "0", "0.0", "0,0"}


def parse_number(text: str) -> float | None:
    """Read a number, which may have a decimal comma. A missing one is NaN, and text is None."""
    if text.lower() in NO_VALUE:
        return math.nan
    return float(text.replace(",", ".")) if _NUMBER.fullmatch(text) else None


@dataclass(frozen=True)
class Row:
    file: str
    line: int
    cells: dict[str, str]  # by lower-case column name; a missing value is ""
    doubt: str | None = None  # about its file's encoding

    def get(self, column: str) -> str | None:
        return self.cells.get(column) or None

    def word(self, column: str) -> str | None:
        """Return a cell whose spelling is kept, such as a label, and so must not be garbled."""
        if (text := self.get(column)) and self.doubt and not text.isascii():
            raise self.error(f"{column} reads as {text!r}, but {self.doubt.rstrip('.')}")
        return text

    def error(self, cause: str) -> IoecogError:
        return IoecogError(f"{self.file}, line {self.line}: {cause}")

    def number(self, column: str) -> float | None:
        """Return a cell's number, which may be infinite; None for a missing one."""
        text = self.get(column) or ""
        value = parse_number(text)
        if value is None:
            raise self.error(f"{column} is {text!r}, which is not a plain number such as 1234.5")
        return None if math.isnan(value) else value

    def flag(self, column: str) -> bool | None:
        text = self.get(column) or ""
        if text.lower() in NO_VALUE:
            return None
        if text.lower() not in YES | NO:
            raise self.error(f"{column} is {text!r}, which is neither yes nor no")
        return text.lower() in YES


def _find_header(lines: list[str], required: Sequence[str]) -> tuple[int, str] | None:
    """Return the first line that names the required columns, and its delimiter."""
    for index, line in enumerate(lines[:MOST_TITLE_LINES]):
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True):
            if set(required) <= {column_name(c.strip().strip('"')) for c in line.split(delimiter)}:
                return index, delimiter
    return None


def _unquoted(cell: str) -> str:
    whole = re.fullmatch(r'"((?:[^"]|"")*+)"', cell.strip())
    return whole[1].replace('""', '"') if whole else cell


def _records(
    lines: list[str], first: int, delimiter: str, file: str
) -> list[tuple[int, list[str]]]:
    """Return the line number and cells of each row that has content."""
    lines, records = lines[first:], []
    if delimiter == "\t" and len({line.count("\t") for line in lines if line.strip()}) == 1:
        # BIDS leaves quotation marks in a text as they are, so they cannot span cells.
        records = [(n, list(map(_unquoted, own.split("\t")))) for n, own in enumerate(lines, 1)]
    else:
        text = re.sub(rf'" ++(?=[{delimiter}]|$)', '"', "\n".join(lines), flags=re.MULTILINE)
        # Where every quotation closes on its line, text may follow it within the cell.
        strict = any(line.count('"') % 2 for line in lines)
        reader = csv.reader(
            io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
        )
        line = 1
        try:
            for cells in reader:
                records.append((line, cells))
                line = reader.line_num + 1
        except csv.Error as error:
            raise IoecogError(
                f"{file}, line {first + line}: {error}; check its quotation marks"
            ) from None
    stripped = ((first + line, [cell.strip() for cell in cells]) for line, cells in records)
    return [(line, cells) for line, cells in stripped if any(cells)]


def read_table(path: Path, required: Sequence[str], encoding: str | None = None) -> list[Row]:
    """Return the rows under the header that names the required columns. Cells stay text."""
    text, doubt = decode_file(path, MOST_TABLE_BYTES, encoding)
    lines = text.split("\n")
    if len(lines) > MOST_ROWS:
        raise IoecogError(f"{path.name} is over the limit of {MOST_ROWS:,} rows")
    if not (found := _find_header(lines, required)):
        raise IoecogError(
            f"{path.name}, line 1: no header with the column {' and '.join(required)}"
        )
    (header_line, header), *records = _records(lines, *found, path.name)
    columns = [column_name(cell) for cell in header]
    if not set(required) <= set(columns):
        raise IoecogError(f"{path.name}, line {header_line}: the whole header is one quoted cell")
    if twice := [name for name, count in Counter(columns).items() if name and count > 1]:
        raise IoecogError(f"{path.name}, line {header_line}: the column {twice[0]} stands twice")
    if len(columns) * len(records) > MOST_CELLS:
        raise IoecogError(f"{path.name} is over the limit of {MOST_CELLS:,} cells")
    last = max(index for index, name in enumerate(columns) if name)
    rows = []
    for line, cells in records:
        if [column_name(cell) for cell in cells] == columns:
            continue  # tables pasted together repeat their header
        if line == len(lines) and len(cells) <= last and path.suffix == ".tsv":
            raise IoecogError(
                f"{path.name}, line {line}: the file ends within a row, so it is truncated"
            )
        padded = cells + [""] * len(columns)
        named = {
            n: "" if c.lower() in MISSING else c for n, c in zip(columns, padded, strict=False) if n
        }
        rows.append(Row(path.name, line, named, doubt))
        if any(cells[last + 1 :]):
            raise rows[-1].error(
                f"more cells than the header's {last + 1}; quote a value that holds {found[1]!r}"
            )
    return rows
