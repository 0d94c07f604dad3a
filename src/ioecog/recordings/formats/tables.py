"""The one reader of tables: `recordings.csv` and BIDS's `.tsv` files, however they were saved."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ioecog.system.errors import IoecogError
from ioecog.system.text import read_text

MOST_ROWS = 500_000
MOST_TITLE_LINES = 30
DELIMITERS = "\t;,|"
MISSING = {"", "n/a", "#n/a"}
YES, NO = {"yes", "y", "true", "1", "1.0", "1,0"}, {"no", "n", "false", "0", "0.0", "0,0"}


@dataclass(frozen=True)
class Row:
    file: str
    line: int
    cells: dict[str, str]  # by lower-case column name; a missing value is ""

    def get(self, column: str) -> str | None:
        return self.cells.get(column) or None

    def error(self, cause: str) -> IoecogError:
        return IoecogError(f"{self.file}, line {self.line}: {cause}")

    def number(self, column: str) -> float | None:
        """Read a number, which may have a decimal comma."""
        if (text := self.get(column)) is None:
            return None
        plain = re.fullmatch(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", text, re.IGNORECASE)
        if not plain or not math.isfinite(value := float(text.replace(",", "."))):
            raise self.error(f"{column} is {text!r}, which is not a plain number such as 1234.5")
        return value

    def flag(self, column: str) -> bool | None:
        if (text := self.get(column)) is None:
            return None
        if text.lower() not in YES | NO:
            raise self.error(f"{column} is {text!r}, which is neither yes nor no")
        return text.lower() in YES


def column_name(text: str) -> str:
    return re.sub(r"[\s_]+", "_", text.strip().lower())


def _find_header(lines: list[str], required: Sequence[str]) -> tuple[int, str] | None:
    """Return the first line that names the required columns, and its delimiter."""
    for index, line in enumerate(lines[:MOST_TITLE_LINES]):
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True):
            if set(required) <= {column_name(c.strip().strip('"')) for c in line.split(delimiter)}:
                return index, delimiter
    return None


def _records(
    lines: list[str], first: int, delimiter: str, file: str
) -> list[tuple[int, list[str]]]:
    """Return the line number and cells of each row that has content."""
    text = re.sub(rf'" +(?=[{delimiter}]|$)', '"', "\n".join(lines[first:]), flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    records, line = [], first + 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                records.append((line, [cell.strip() for cell in cells]))
            line = first + reader.line_num + 1
    except csv.Error as error:
        raise IoecogError(f"{file}, line {line}: {error}; check its quotation marks") from None
    return records


def read_table(path: Path, required: Sequence[str]) -> list[Row]:
    """Return the rows under the header that names the required columns. Cells stay text."""
    lines = read_text(path).split("\n")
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
    if twice := [name for name in columns if name and columns.count(name) > 1]:
        raise IoecogError(f"{path.name}, line {header_line}: the column {twice[0]} stands twice")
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
        rows.append(Row(path.name, line, named))
        if any(cells[last + 1 :]):
            raise rows[-1].error(
                f"more cells than the header's {last + 1}; quote a value that holds {found[1]!r}"
            )
    return rows
