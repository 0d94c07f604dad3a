"""The one reader of tables: `recordings.csv` and BIDS's `.tsv` files, however they were saved.

A table may have a byte-order mark, UTF-16, any line ends, semicolons and decimal commas, any letter
case, stray spaces, empty rows and a title.
"""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from ioecog.params.data import column_name
from ioecog.system.errors import IoecogError
from ioecog.system.text import MOST_TABLE_BYTES, NoTableError, decode_file

MOST_ROWS = 500_000
MOST_CELLS = 10_000_000
MOST_TITLE_LINES = 30
DELIMITERS = "\t;,|"
MISSING = {"", "n/a", "#n/a", "nan"}
# The further ones could be names, so they count as missing only in a number or a flag.
NO_VALUE = MISSING | {"na", "<na>", "-nan", "null", "none", "-"}
_NUMBER = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?|inf(inity)?)", re.IGNORECASE)
YES = {"yes", "y", "true", "1", "1.0", "1,0"}
NO = {"no", "n", "false", "0", "0.0", "0,0"}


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
        text = self.get(column)
        if text and self.doubt and not text.isascii():
            raise self.error(f"{column} reads as {text!r}, but {self.doubt.rstrip('.')}")
        return text

    def error(self, cause: str) -> IoecogError:
        return IoecogError(f"{self.file}, line {self.line}: {cause}")

    def number(self, column: str) -> float | None:
        """Return a cell's number, which may be infinite; None for a missing one."""
        text = self.get(column) or ""
        number = parse_number(text)
        if number is None:
            raise self.error(f"{column} is {text!r}, which is not a plain number such as 1234.5")
        return None if math.isnan(number) else number

    def flag(self, column: str) -> bool | None:
        text = self.get(column) or ""
        if text.lower() in NO_VALUE:
            return None
        if text.lower() not in YES | NO:
            raise self.error(f"{column} is {text!r}, which is neither yes nor no")
        return text.lower() in YES


class _Record(NamedTuple):
    line: int  # on which it starts, from 1
    cells: list[str]


def _find_header(lines: list[str], required: Sequence[str], file: str) -> tuple[int, str]:
    """Return the index of the first line that names the required columns, and its delimiter."""
    for index, line in enumerate(lines[:MOST_TITLE_LINES]):
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True):
            columns = {column_name(cell.strip().strip('"')) for cell in line.split(delimiter)}
            if set(required) <= columns:
                return index, delimiter
    raise NoTableError(f"{file}, line 1: no header with the column {' and '.join(required)}")


def _unquoted(cell: str) -> str:
    quoted = re.fullmatch(r'"((?:[^"]|"")*+)"', cell.strip())
    return quoted[1].replace('""', '"') if quoted else cell


def _tsv_records(lines: list[str], first_line: int) -> list[_Record]:
    """BIDS leaves quotation marks in a text as they are, so they cannot span cells."""
    return [
        _Record(number, [_unquoted(cell).strip() for cell in line.split("\t")])
        for number, line in enumerate(lines, first_line)
    ]


def _csv_records(lines: list[str], first_line: int, delimiter: str, file: str) -> list[_Record]:
    spaces_after_quote = rf'" ++(?=[{delimiter}]|$)'
    text = re.sub(spaces_after_quote, '"', "\n".join(lines), flags=re.MULTILINE)
    # Where every quotation closes on its line, text may follow it within the cell.
    has_open_quote = any(line.count('"') % 2 for line in lines)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=has_open_quote
    )
    records = []
    line = first_line
    try:
        for cells in reader:
            records.append(_Record(line, [cell.strip() for cell in cells]))
            line = first_line + reader.line_num
    except csv.Error as error:
        raise IoecogError(f"{file}, line {line}: {error}; check its quotation marks") from None
    return records


def _records(lines: list[str], first_line: int, delimiter: str, file: str) -> list[_Record]:
    """Return the rows that have content."""
    tab_counts = {line.count("\t") for line in lines if line.strip()}
    if delimiter == "\t" and len(tab_counts) == 1:
        records = _tsv_records(lines, first_line)
    else:
        records = _csv_records(lines, first_line, delimiter, file)
    return [record for record in records if any(record.cells)]


def _column_names(header: _Record, required: Sequence[str], file: str) -> list[str]:
    columns = [column_name(cell) for cell in header.cells]
    if not set(required) <= set(columns):
        raise IoecogError(f"{file}, line {header.line}: the whole header is one quoted cell")
    repeated = [name for name, count in Counter(columns).items() if name and count > 1]
    if repeated:
        raise IoecogError(f"{file}, line {header.line}: the column {repeated[0]} stands twice")
    return columns


def _by_column(columns: list[str], cells: list[str]) -> dict[str, str]:
    padded = cells + [""] * len(columns)
    return {
        column: "" if cell.lower() in MISSING else cell
        for column, cell in zip(columns, padded, strict=False)
        if column
    }


def read_table(path: Path, required: Sequence[str], encoding: str | None = None) -> list[Row]:
    """Return the rows under the header that names the required columns. Cells stay text."""
    text, doubt = decode_file(path, MOST_TABLE_BYTES, encoding)
    lines = text.split("\n")
    if len(lines) > MOST_ROWS:
        raise NoTableError(f"{path.name} is over the limit of {MOST_ROWS:,} rows")
    top, delimiter = _find_header(lines, required, path.name)
    header, *records = _records(lines[top:], top + 1, delimiter, path.name)
    columns = _column_names(header, required, path.name)
    if len(columns) * len(records) > MOST_CELLS:
        raise NoTableError(f"{path.name} is over the limit of {MOST_CELLS:,} cells")

    width = max(number for number, name in enumerate(columns, 1) if name)
    rows = []
    for line, cells in records:
        if [column_name(cell) for cell in cells] == columns:
            continue  # tables pasted together repeat their header
        row = Row(path.name, line, _by_column(columns, cells), doubt)
        if line == len(lines) and len(cells) < width and path.suffix == ".tsv":
            raise row.error("the file ends within a row, so it is truncated")
        if any(cells[width:]):
            raise row.error(
                f"more cells than the header's {width}; quote a value that holds {delimiter!r}"
            )
        rows.append(row)
    return rows
