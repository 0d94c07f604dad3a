"""Signals as columns of numbers in a text file, under an optional title, names and units."""

import re
from pathlib import Path

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats.arrays import array_piece, numbered, time_axes, with_time_from_leads
from ioecog.recordings.formats.contents import (
    MOST_LOADED_BYTES,
    MOST_TEXT_BYTES,
    Contents,
    Lead,
    Stream,
)
from ioecog.recordings.formats.marks import Note, Span, bad_spans
from ioecog.recordings.formats.remarks import Lines, Remarks, cells, split_remarks
from ioecog.recordings.formats.tables import MOST_TITLE_LINES, parse_number
from ioecog.recordings.formats.text_headings import column_leads, split_statements
from ioecog.system.errors import IoecogError
from ioecog.system.text import read_text

REMARKS = "a column of remarks"
MOST_STRAY_ROWS = 4  # more empty rows than this in a run are missing samples, not layout
MOST_MISSING_BYTES = MOST_LOADED_BYTES / 4  # of the NaN that stand for those
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|[+-]?(nan|inf)|#?n/?a|", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(e[+-]?\d+)?", re.IGNORECASE)
# No pair of whole numbers is written like 12,05 or -0,5 or 1,2e3.
_SURELY_DECIMAL = re.compile(r",0\d|^-0,|e", re.MULTILINE | re.IGNORECASE)


def _is_numbers(line: str) -> bool:
    return all(map(_NUMBER.fullmatch, re.split(r"[\s;|,]+", line.replace('"', ""))))


def _delimiter(lines: list[str], header: str, where: str) -> str | None:
    """Return what separates the columns; None is white space, or nothing in a single column."""
    for mark in ";\t|":
        if any(mark in line for line in lines):
            return mark
    body = "\n".join(map(str.strip, lines))
    if "," not in body:
        return None
    if "." in body or '"' in body or re.search(r",[^\d]|,$", body):
        return ","
    if " " in body:
        return None
    if not all(_DECIMAL_COMMA.fullmatch(line.strip()) for line in lines if "," in line):
        return ","
    # Every line is like 12,5: one number with a decimal comma, or two whole numbers.
    if _SURELY_DECIMAL.search(body) or any("," not in line for line in lines):
        return None
    if header.count(",") == 1:
        return ","
    raise IoecogError(
        f"{where}: {lines[0].strip()!r} may be one number or two; use a decimal point, or name "
        "both columns in a header"
    )


def _follows_spoilt_row(texts: list[str], top: int, delimiter: str | None) -> bool:
    """Tell whether the line above the numbers is a spoilt row of them, not a second header."""
    if top < 2:
        return False
    header, suspect, first_row = [cells(text, delimiter) for text in texts[top - 2 : top + 1]]
    has_number = any(re.search(r"\d", cell) and _is_numbers(cell) for cell in suspect)
    return has_number and len(header) == len(suspect) == len(first_row)


def _split_body(lines: Lines, file: str) -> tuple[list[str], Lines, str | None]:
    """Return the lines above the numbers, the lines of numbers, and their delimiter."""
    texts = [line for _, line in lines]
    numeric = (index for index, text in enumerate(texts[:MOST_TITLE_LINES]) if _is_numbers(text))
    top = next(numeric, None)
    if top is None:
        raise IoecogError(f"{file}, line 1: no rows of numbers")
    above = texts[:top]
    header = above[-1] if above else ""
    line_number, _ = lines[top]
    delimiter = _delimiter(texts[top:], header, where=f"{file}, line {line_number}")
    if _follows_spoilt_row(texts, top, delimiter):
        top -= 1  # as part of the body, it is refused with its line number
    return above, lines[top:], delimiter


def _parse_row(line: str, delimiter: str | None, width: int, where: str) -> list[float]:
    row = cells(line, delimiter)
    if len(row) != width:
        raise IoecogError(f"{where}: {len(row)} values where the first row has {width}")
    numbers = []
    for cell in row:
        number = parse_number(cell)
        if number is None:
            raise IoecogError(f"{where}: {cell!r} is not a plain number such as -1234.5")
        numbers.append(number)
    return numbers


def _parse_rows(body: Lines, delimiter: str | None, width: int, file: str) -> np.ndarray:
    if delimiter != "," and {".", ","} <= set("".join(line for _, line in body)):
        with_comma = next(number for number, line in body if "," in line)
        raise IoecogError(
            f"{file}, line {with_comma}: both . and , stand in numbers; use only a decimal point"
        )
    try:
        with_points = [line if delimiter == "," else line.replace(",", ".") for _, line in body]
        return np.loadtxt(with_points, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:  # quotes or missing values, or a fault whose line must be named
        return np.array(
            [_parse_row(line, delimiter, width, f"{file}, line {number}") for number, line in body]
        )


def _read_body(body: Lines, delimiter: str | None, file: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers, with NaN for a run of empty rows, and the line of each row."""
    _, first_line = body[0]
    first_row = cells(first_line, delimiter)
    width = len(first_row)
    array = _parse_rows(body, delimiter, width, file)

    line_numbers = np.array([number for number, _ in body])
    empty_rows = np.diff(line_numbers) - 1
    missing_rows = np.where(empty_rows > MOST_STRAY_ROWS, empty_rows, 0)
    if array.itemsize * width * missing_rows.sum() > MOST_MISSING_BYTES:
        before_longest_run = line_numbers[missing_rows.argmax()]
        raise IoecogError(f"{file}, line {before_longest_run}: too many empty rows follow")
    insertions = np.repeat(np.arange(1, len(body)), missing_rows)
    array = np.insert(array, insertions, np.nan, axis=0)
    line_numbers = np.insert(line_numbers, insertions, line_numbers[insertions - 1])

    # pandas heads unnamed columns with their numbers.
    if width > 1 and first_row == [str(column) for column in range(width)]:
        return array[1:], line_numbers[1:]
    return array, line_numbers


def _row_leads(remarks: Remarks, channels: int, unit: str) -> list[Lead]:
    """Name the channels of a file that has a row for each, by the rows' remarks if all have one."""
    if len(remarks.texts) == channels:
        return [Lead(name, unit) for name in remarks.texts.values()]
    return [lead._replace(unit=unit) for lead in numbered(channels)]


def _unread_columns(
    leads: list[Lead], remarks: Remarks, filled: np.ndarray, has_header: bool
) -> dict[str, str]:
    unread = {}
    for column, lead in enumerate(leads):
        is_named = has_header and lead.name and not lead.name.startswith("ch")
        if column in remarks.columns:
            unread[lead.name if has_header else f"column {column + 1}"] = REMARKS
        elif is_named and column not in filled:
            unread[lead.name] = "is empty"
    return unread


def _marked_rows(remarks: Remarks, line_numbers: np.ndarray) -> list[Span]:
    """Return what the remarks mark as bad. It counts rows, as the rate may not be known yet."""
    rows = np.searchsorted(line_numbers, list(remarks.texts)).tolist()
    remarked = zip(remarks.texts.values(), rows, strict=True)
    return bad_spans(Note(text, onset=row, duration=1) for text, row in remarked)


def _filled_lines(path: Path, encoding: str | None) -> Lines:
    text = read_text(path, MOST_TEXT_BYTES, encoding).replace("−", "-")
    lines = enumerate(text.split("\n"), 1)
    return [(number, line) for number, line in lines if line.strip(' \t,;|"')]


def open_text(path: Path, settings: Reading) -> Contents:
    lines, sfreq, unit = split_statements(_filled_lines(path, settings.encoding))
    remarks = split_remarks(lines)
    above, body, delimiter = _split_body(remarks.lines, path.name)
    array, line_numbers = _read_body(body, delimiter, path.name)
    filled = np.flatnonzero(~np.isnan(array).all(0))  # spreadsheets leave empty columns behind
    numbers = array[:, filled]
    (read, samples), channels = array_piece(numbers)
    if len(array) < len(filled):  # one row per channel
        stream = Stream(_row_leads(remarks, channels, unit), sfreq, samples, read)
        return Contents([with_time_from_leads(stream)], loaded_bytes=numbers.nbytes)

    leads = column_leads(above, delimiter, array)
    leads = [lead._replace(unit=lead.unit or unit) for lead in leads]
    if remarks.clock is not None and remarks.clock < len(leads):
        leads[remarks.clock] = Lead("time", "us")
    unread = _unread_columns(leads, remarks, filled, has_header=bool(above))
    spans = _marked_rows(remarks, line_numbers)
    breaks = [int(span.start) for span in spans if span.start == span.stop > 0]
    stream = Stream([leads[column] for column in filled], sfreq, samples, read, breaks=breaks)
    if spans:
        is_signal = np.isin(range(channels), list(time_axes(stream)), invert=True)
        for span in spans:
            numbers[int(span.start) : int(span.stop), is_signal] = np.nan
    return Contents([with_time_from_leads(stream)], unread, loaded_bytes=numbers.nbytes)
