"""Columns of a text signal that hold words or times of day, among its columns of numbers."""

import csv
import re
from collections import Counter
from typing import NamedTuple

Lines = list[tuple[int, str]]  # each with its number in the file
MOST_SAMPLED = 200  # lines from which the layout is guessed
FEWEST_CONSTANT = 50  # lines, beyond which a column that hardly changes is no signal
DAY_US = 24 * 3600 * 10**6
_NUMBER = re.compile(r"[+-]?((\d+([.,]\d+|\.)?|[.,]\d+)(e[+-]?\d+)?|nan|inf)|#?n/?a", re.IGNORECASE)
# Hours, minutes and seconds, perhaps after a date and before a time zone.
_TIME = re.compile(
    r"(?:[\d./-]{8,10}[T ])?(?:(\d\d?):)?(\d\d):(\d\d(?:[.,]\d+)?)(?:Z|[+-]\d\d:?\d\d)?"
)
# A character that no row of plain numbers has.
_WORDY = re.compile(r"[^\d\s.,;|\"eE+-]|(?<![\d.])[eE]|-(?![\d.,]?\d)")


class Remarks(NamedTuple):
    lines: Lines  # with nan for a remark, and microseconds for a time of day
    texts: dict[int, str]  # by line number
    columns: set[int]  # that held remarks
    clock: int | None  # the column that held times of day


class _Layout(NamedTuple):
    delimiter: str | None  # None is white space
    numeric: list[int]  # the columns of numbers
    clock: int | None  # the column of times of day

    def holds_samples(self, row: list[str]) -> bool:
        filled = [row[column] for column in self.numeric if column < len(row) and row[column]]
        return bool(filled) and all(map(_NUMBER.fullmatch, filled))


class _Clock:
    """Turns successive times of day into microseconds that go on rising past midnight."""

    def __init__(self) -> None:
        self.days = 0
        self.previous = 0

    def microseconds(self, cell: str) -> int | None:
        match = _TIME.fullmatch(cell)
        if not match:
            return None
        hours, minutes, seconds = match.groups("0")
        time = self.days * DAY_US + 10**6 * (3600 * int(hours) + 60 * int(minutes))
        time += round(1e6 * float(seconds.replace(",", ".")))
        if self.previous - time > DAY_US // 2:
            self.days += 1
            time += DAY_US
        self.previous = time or self.previous
        return time


def cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter and '"' in line and len(line) < csv.field_size_limit():
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        row = line.split(delimiter)
    return [cell.strip(' "') for cell in row]


def _cell(row: list[str], column: int) -> str:
    return row[column] if column < len(row) else ""


def _columns_of(pattern: re.Pattern[str], rows: list[list[str]]) -> list[int]:
    """Return the columns in which most rows match the pattern."""
    counts = Counter(
        column for row in rows for column, cell in enumerate(row) if pattern.fullmatch(cell)
    )
    return sorted(column for column, count in counts.items() if count > len(rows) / 2)


def _guess_delimiter(sample: list[str]) -> str | None:
    for mark in "\t;|":
        if all(mark in line for line in sample):
            return mark
    by_comma = _columns_of(_NUMBER, [cells(line, ",") for line in sample])
    by_space = _columns_of(_NUMBER, [cells(line, None) for line in sample])
    return "," if len(by_comma) > len(by_space) else None


def _guess_layout(lines: Lines) -> _Layout:
    """Judge by lines from the middle, which no header reaches."""
    middle = len(lines) // 2
    sample = [line for _, line in lines[middle : middle + MOST_SAMPLED]]
    delimiter = _guess_delimiter(sample)
    rows = [cells(line, delimiter) for line in sample]
    numeric = _columns_of(_NUMBER, rows)
    if len(rows) > FEWEST_CONSTANT:  # a column of zeros may hold an event's name here and there
        numeric = [column for column in numeric if len({_cell(row, column) for row in rows}) > 2]
    return _Layout(delimiter, numeric, clock=min(_columns_of(_TIME, rows), default=None))


def _word_columns(lines: Lines, layout: _Layout) -> set[int]:
    """Return the columns in which any row of samples has something other than a number."""
    wordy_rows = (cells(line, layout.delimiter) for _, line in lines if _WORDY.search(line))
    return {
        column
        for row in filter(layout.holds_samples, wordy_rows)
        for column, cell in enumerate(row)
        if cell and not _NUMBER.fullmatch(cell)
    }


def _joined(row: list[str], delimiter: str | None) -> str:
    if delimiter == ",":
        return ",".join(f'"{cell}"' if "," in cell else cell for cell in row)
    return (delimiter or " ").join(row)


def split_remarks(lines: Lines) -> Remarks:
    """Take the words out of the rows of numbers.

    A word in a column of numbers stays, so that it is refused later.
    """
    layout = _guess_layout(lines)
    word_columns = _word_columns(lines, layout)
    if not word_columns:
        return Remarks(lines, texts={}, columns=set(), clock=None)
    # A remark at the end may hold the delimiter, and may be left out altogether.
    last_number = max(*layout.numeric, layout.clock or 0)
    trailing = min((column for column in word_columns if column > last_number), default=None)
    if trailing is not None:
        word_columns = {column for column in word_columns if column <= trailing}
    remark_columns = sorted(column for column in word_columns if column != layout.clock)

    clock = _Clock()
    plain_lines = []
    texts = {}
    for number, line in lines:
        row = cells(line, layout.delimiter)
        if not layout.holds_samples(row):
            header = line
            if trailing is not None and len(row) > trailing + 1:  # it must stay as wide as the rows
                header = (layout.delimiter or " ").join([*row[:trailing], "+".join(row[trailing:])])
            plain_lines.append((number, header))
            continue
        if trailing is not None and len(row) >= trailing:
            row = [*row[:trailing], " ".join(row[trailing:])]
        remark = " ".join(_cell(row, column) for column in remark_columns).strip()
        if remark:
            texts[number] = remark
        numbers = ["nan" if column in word_columns else cell for column, cell in enumerate(row)]
        if layout.clock is not None:
            time = clock.microseconds(_cell(row, layout.clock))
            if time is not None:
                numbers[layout.clock] = str(time)
        plain_lines.append((number, _joined(numbers, layout.delimiter)))
    return Remarks(plain_lines, texts, columns=set(remark_columns), clock=layout.clock)
