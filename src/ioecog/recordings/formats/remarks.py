"""Columns of a text signal that hold words or times of day, among its columns of numbers."""

import csv
import re
from collections import Counter
from typing import NamedTuple

Lines = list[tuple[int, str]]  # each with its number in the file
MOST_SAMPLED, FEWEST_CONSTANT = 200, 50
_NUMBER = re.compile(r"[+-]?((\d+([.,]\d+|\.)?|[.,]\d+)(e[+-]?\d+)?|nan|inf)|#?n/?a", re.IGNORECASE)
_TIME = re.compile(
    r"(?:[\d./-]{8,10}[T ])?(?:(\d\d?):)?(\d\d):(\d\d(?:[.,]\d+)?)(?:Z|[+-]\d\d:?\d\d)?"
)
_WORDY = re.compile(r"[^\d\s.,;|\"eE+-]|(?<![\d.])[eE]|-(?![\d.,]?\d)")


class Remarks(NamedTuple):
    lines: Lines  # with nan for a remark, and microseconds for a time of day
    texts: dict[int, str]  # by line number
    columns: set[int]  # that held remarks
    clock: int | None  # the column that held times of day


def cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter and '"' in line and len(line) < csv.field_size_limit():
        own = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [cell.strip(' "') for cell in own]
    return [cell.strip(' "') for cell in line.split(delimiter)]


def _mostly(pattern: re.Pattern[str], rows: list[list[str]]) -> list[int]:
    counts = Counter(c for row in rows for c, cell in enumerate(row) if pattern.fullmatch(cell))
    return sorted(column for column, count in counts.items() if 2 * count > len(rows))


def _microseconds(cell: str, day: int) -> int | None:
    if not (time := _TIME.fullmatch(cell)):
        return None
    seconds = 3600 * (24 * day + int(time[1] or 0)) + 60 * int(time[2])
    return 10**6 * seconds + round(1e6 * float(time[3].replace(",", ".")))


def split_remarks(lines: Lines) -> Remarks:
    """Take the words out of the rows of numbers. One in a column of numbers stays: a fault."""
    sample = [line for _, line in lines[len(lines) // 2 :][:MOST_SAMPLED]]
    sure = next((mark for mark in "\t;|" if all(mark in line for line in sample)), None)
    split = {mark: [cells(line, mark) for line in sample] for mark in (sure, sure or ",")}
    delimiter = max(split, key=lambda mark: len(_mostly(_NUMBER, split[mark])))
    numeric, clock = _mostly(_NUMBER, split[delimiter]), _mostly(_TIME, split[delimiter])[:1]
    if len(sample) > FEWEST_CONSTANT:  # a column of zeros may hold an event's name here and there
        numeric = [
            c for c in numeric if len({"".join(row[c:][:1]) for row in split[delimiter]}) > 2
        ]

    def is_row(own: list[str]) -> bool:
        values = [own[column] for column in numeric if column < len(own) and own[column]]
        return bool(values) and all(map(_NUMBER.fullmatch, values))

    wordy = (cells(line, delimiter) for _, line in lines if _WORDY.search(line))
    columns = {
        column
        for own in filter(is_row, wordy)
        for column, cell in enumerate(own)
        if cell and not _NUMBER.fullmatch(cell)
    }
    if not columns:
        return Remarks(lines, {}, set(), None)
    # A remark at the end may hold the delimiter, and may be left out altogether.
    last = min((column for column in columns if column > max(numeric + clock)), default=None)
    columns = {column for column in columns if last is None or column <= last}
    plain, texts, day, before = [], dict[int, str](), 0, 0
    for number, line in lines:
        if is_row(own := cells(line, delimiter)):
            own = own if last is None or len(own) < last else [*own[:last], " ".join(own[last:])]
            remark = " ".join(own[c] for c in sorted(columns - set(clock)) if c < len(own)).strip()
            time = _microseconds("".join(own[clock[0] :][:1]), day) if clock else None
            if time is not None and before - time > 12 * 3600 * 10**6:  # midnight
                day, time = day + 1, time + 24 * 3600 * 10**6
            before = time or before
            own = ["nan" if column in columns else cell for column, cell in enumerate(own)]
            if time is not None:
                own[clock[0]] = str(time)
            line = (delimiter or " ").join(f'"{c}"' if delimiter == "," in c else c for c in own)
            texts |= {number: remark} if remark else {}
        elif last is not None and len(own) > last + 1:  # the header must keep in step
            line = (delimiter or " ").join([*own[:last], "+".join(own[last:])])
        plain.append((number, line))
    return Remarks(plain, texts, columns - set(clock), clock[0] if clock else None)
