"""Signals as columns of numbers in a text file, under an optional title, names and units."""

import re
from pathlib import Path

import numpy as np

from ioecog.params.data import Reading
from ioecog.params.units import known_unit
from ioecog.recordings.formats.arrays import array_piece, numbered, time_axes, with_own_time
from ioecog.recordings.formats.contents import (
    MOST_LOADED_BYTES,
    MOST_TEXT_BYTES,
    Contents,
    Lead,
    Stream,
)
from ioecog.recordings.formats.marks import Note, bad_spans
from ioecog.recordings.formats.remarks import Lines, cells, split_remarks
from ioecog.recordings.formats.statements import RATE, hertz
from ioecog.recordings.formats.tables import MOST_TITLE_LINES, parse_number
from ioecog.recordings.names import is_auxiliary, is_placeholder
from ioecog.system.errors import IoecogError, warn
from ioecog.system.text import read_text

REMARKS = "a column of remarks"
LONGEST_TITLE = 500  # characters
MOST_STRAY_ROWS = 4  # more empty rows than this in a run are missing samples, not layout
_TYPE = re.compile(
    r"[is]?eeg|ecog|e([ck]|m|o)g|depth|grid|strip|scalp|misc|trig|time|type|\W*", re.IGNORECASE
)
_OTHER_UNIT = re.compile(r"[nmuµ]?s(ec)?|seconds|min|h|a\.?u\.?|bpm|%|mmhg|°c|degc", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|[+-]?(nan|inf)|#?n/?a|", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(e[+-]?\d+)?", re.IGNORECASE)
# As in a title's `fs = 256`, `Sampling rate (kHz),2` or `Units: mV`.
_STATED_RATE = re.compile(
    rf"\b(?P<name>({RATE})[\W_]*?(k?hz\W??)?)(\s*[:=,;\t][\s\"]*|\s(?=[\d.,]+\s*k?hz))"
    r"(?P<value>\d+([.,]\d+)?(\s*k?hz)?)",
    re.IGNORECASE,
)
_STATED_UNIT = re.compile(r"\bunits?\s*[:=]\s*(\w+)", re.IGNORECASE)


def _is_numbers(line: str) -> bool:
    return all(map(_NUMBER.fullmatch, re.split(r"[\s;|,]+", line.replace('"', ""))))


def _delimiter(lines: list[str], header: str, where: str) -> str | None:
    """Return what separates the columns; None is white space, or nothing in a single column."""
    whole, body = "".join(lines), "\n".join(map(str.strip, lines))
    for mark in ";\t|":
        if mark in whole:
            return mark
    if "," not in body:
        return None
    if "." in body or '"' in body or re.search(r",[^\d]|,$", body):
        return ","
    if " " in body:
        return None
    if not all(_DECIMAL_COMMA.fullmatch(line.strip()) for line in lines if "," in line):
        return ","
    # Every line is like 12,5: one number with a decimal comma, or two whole numbers.
    if re.search(r",0\d|^-0,|e", body, re.MULTILINE | re.IGNORECASE) or any(
        "," not in line for line in lines
    ):
        return None
    if header.count(",") == 1:
        return ","
    raise IoecogError(
        f"{where}: {lines[0].strip()!r} may be one number or two; use a decimal point, or name "
        "both columns in a header"
    )


def _parse_row(line: str, delimiter: str | None, width: int, where: str) -> list[float]:
    if len(own := cells(line, delimiter)) != width:
        raise IoecogError(f"{where}: {len(own)} values where the first row has {width}")
    values = []
    for cell in own:
        value = parse_number(cell)
        if value is None:
            raise IoecogError(f"{where}: {cell!r} is not a plain number such as -1234.5")
        values.append(value)
    return values


def _read_body(body: Lines, delimiter: str | None, file: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers, and the line of each row."""
    if delimiter != "," and {".", ","} <= set("".join(line for _, line in body)):
        number = next(n for n, line in body if "," in line)
        raise IoecogError(
            f"{file}, line {number}: both . and , stand in numbers; use only a decimal point"
        )
    width = len(cells(body[0][1], delimiter))
    try:
        plain = [line if delimiter == "," else line.replace(",", ".") for _, line in body]
        array = np.loadtxt(plain, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:  # quotes or missing values, or a fault whose line must be named
        array = np.array(
            [_parse_row(line, delimiter, width, f"{file}, line {n}") for n, line in body]
        )
    lines = np.array([number for number, _ in body])
    empty = np.where(np.diff(lines) - 1 > MOST_STRAY_ROWS, np.diff(lines) - 1, 0)
    if 8 * width * empty.sum() > MOST_LOADED_BYTES / 4:
        raise IoecogError(f"{file}, line {lines[empty.argmax()]}: too many empty rows follow")
    missing = np.repeat(np.arange(1, len(body)), empty)
    array = np.insert(array, missing, np.nan, axis=0)
    lines = np.insert(lines, missing, lines[missing - 1])
    # pandas heads unnamed columns with their numbers.
    headed = int(width > 1 and cells(body[0][1], delimiter) == [str(n) for n in range(width)])
    return array[headed:], lines[headed:]


def _is_unit(cell: str) -> bool:
    return bool(known_unit(cell) or _OTHER_UNIT.fullmatch(cell) or is_placeholder(cell))


def _header_rows(
    above: list[str], delimiter: str | None, width: int
) -> tuple[list[str], list[str]]:
    """Return the names and the units. Rows of types, or a mark such as [Data], may follow them."""
    units: list[str] = []
    for line in above[::-1]:
        line = re.sub(r"^\s*(#+|%+ )", "", line)
        if delimiter is None:  # "Time (s)" is one heading
            line = re.sub(r"(?<=\w) (?=[(\[])", "", line)
        row = [line.strip(' "')] if width == 1 else cells(line, delimiter)
        inner = [cell.strip("()[]") for cell in row]
        if not units and (
            all(map(_is_unit, inner)) or 2 * sum(map(bool, map(known_unit, inner))) >= width
        ):
            units = [cell if cell.strip("-") else "" for cell in inner]
        elif not (
            re.fullmatch(r"\W*\[\w+\]\W*", line)
            or (width > 1 and line != above[0] and all(map(_TYPE.fullmatch, row)))
        ):
            return row, units
    return [], units


def _heading(above: list[str], delimiter: str | None, array: np.ndarray) -> list[Lead]:
    """Return each column's name and unit from the lines above the numbers."""
    width, blank = array.shape[1], [""] * array.shape[1]
    names, units = _header_rows(above, delimiter, width)
    units = (units + blank)[:width]
    is_padded = len(names) > 1 and not any(names[1:])  # as a spreadsheet's title is, and `sep=,`
    if is_padded or any(re.fullmatch(r"-?\d+[.,]\d+", name) for name in names):
        names = []
    if len(names) == width - 1 and (np.diff(array[:, 0]) == 1).all():
        names = ["index", *names]  # R leaves its row numbers without a heading
    filled = ~np.isnan(array).all(0)
    if len(names) < filled.sum() or any(names[width:]):
        names = []  # a title
        if any(re.search("E[CK]G|EMG|EOG", line) for line in above):
            warn("A text signal's header does not fit its columns, so its ECG or EMG is not known.")
    marked = [re.search(r"[(\[](.{1,12})[)\]]$", name) for name in (names + blank)[:width]]
    units = [  # as in "LA1 (mV)"
        unit or (own[1] if own and _is_unit(own[1]) else "")
        for unit, own in zip(units, marked, strict=True)
    ]
    # A lone line may be a title, so it names its channel only to rule it out.
    if not names or (width == 1 and not is_auxiliary(names[0])):
        names = [f"ch{number}" for number in np.cumsum(filled)]
    return [Lead(name, unit) for name, unit in zip(names + blank, units, strict=False)]


def _split_statements(lines: Lines) -> tuple[Lines, float | None, str]:
    """Return the lines without those that state the rate or the unit, and what they state."""
    others, rates, units = [], set(), set()
    for number, line in lines[:MOST_TITLE_LINES]:
        text = line[:LONGEST_TITLE].lstrip(' \t#%;"')
        if text[:1].isalpha():
            rates |= {hertz(rate["name"], rate["value"]) for rate in _STATED_RATE.finditer(text)}
            units |= set(map(known_unit, _STATED_UNIT.findall(text)))
        if not (_STATED_RATE.match(text) or _STATED_UNIT.match(text)):
            others.append((number, line))
    sfreq = rates.pop() if len(rates) == 1 else None
    unit = units.pop() if len(units) == 1 else None
    return others + lines[MOST_TITLE_LINES:], sfreq, unit or ""


def _body(lines: Lines, file: str) -> tuple[list[str], Lines, str | None]:
    """Return the lines above the numbers, the lines of numbers, and their delimiter."""
    top = next(
        (i for i, (_, line) in enumerate(lines[:MOST_TITLE_LINES]) if _is_numbers(line)), None
    )
    if top is None:
        raise IoecogError(f"{file}, line 1: no rows of numbers")
    above, body = [line for _, line in lines[:top]], lines[top:]
    delimiter = _delimiter(
        [line for _, line in body], above[-1] if above else "", f"{file}, line {body[0][0]}"
    )
    if (
        top > 1
        and len({len(cells(line, delimiter)) for _, line in lines[top - 2 : top + 1]}) == 1
        and any(re.search(r"\d", c) and _is_numbers(c) for c in cells(above[-1], delimiter))
    ):
        body = lines[top - 1 :]  # a spoilt first row, and no second header: let it be refused
    return above, body, delimiter


def open_text(path: Path, settings: Reading) -> Contents:
    text = read_text(path, MOST_TEXT_BYTES, settings.encoding).replace("−", "-")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    lines, sfreq, unit = _split_statements(lines)
    remarks = split_remarks(lines)
    above, body, delimiter = _body(remarks.lines, path.name)
    array, line_numbers = _read_body(body, delimiter, path.name)
    filled = np.flatnonzero(~np.isnan(array).all(0))  # spreadsheets leave empty columns behind
    (read, samples), channels = array_piece(numbers := array[:, filled])
    if len(array) < len(filled):  # one row per channel
        named = [Lead(name) for name in remarks.texts.values()]
        leads = named if len(named) == channels else numbered(channels)
        stream = Stream([lead._replace(unit=unit) for lead in leads], sfreq, samples, read)
        return Contents([with_own_time(stream)], loaded_bytes=numbers.nbytes)
    leads = [lead._replace(unit=lead.unit or unit) for lead in _heading(above, delimiter, array)]
    if remarks.clock is not None and remarks.clock < len(leads):
        leads[remarks.clock] = Lead("time", "us")
    unread = {
        lead.name if above else f"column {c + 1}": REMARKS if c in remarks.columns else "is empty"
        for c, lead in enumerate(leads)
        if c in remarks.columns or (c not in filled and above and lead.name[:2] not in ("", "ch"))
    }
    rows = np.searchsorted(line_numbers, list(remarks.texts)).tolist()
    # Notes count samples here, as the rate may not be known yet.
    spans = bad_spans(map(Note, remarks.texts.values(), rows, [1] * len(rows)))
    breaks = [int(start) for start, stop, _ in spans if start == stop > 0]
    stream = Stream([leads[column] for column in filled], sfreq, samples, read, breaks=breaks)
    if spans:
        signals = np.isin(range(channels), list(time_axes(stream)), invert=True)
        for start, stop, _ in spans:
            numbers[int(start) : int(stop), signals] = np.nan
    return Contents([with_own_time(stream)], unread, numbers.nbytes)
