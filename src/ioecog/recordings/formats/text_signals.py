"""Signals as columns of numbers in a text file, under an optional title, names and units."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ioecog.params.units import known_unit
from ioecog.recordings.channels import is_auxiliary
from ioecog.recordings.formats.arrays import from_array
from ioecog.recordings.formats.tables import MOST_TITLE_LINES
from ioecog.recordings.formats.traces import Traces
from ioecog.system.errors import IoecogError
from ioecog.system.text import read_text

MOST_TEXT_BYTES = 200 * 2**20
MOST_STRAY_ROWS = 4  # more empty rows than this in a run are missing samples, not layout
SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3}
_NUMBER = re.compile(r"[+-]?(\d[\d.,]*|[.,]\d+)(e[+-]?\d+)?|[+-]?(nan|inf)|#?n/?a|", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(e[+-]?\d+)?", re.IGNORECASE)


def _is_numbers(line: str) -> bool:
    cells = re.split(r"[\s;|]+|,(?!\d)", line.replace('"', "").strip())
    return all(_NUMBER.fullmatch(part) for cell in cells for part in cell.split(","))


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


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter == "," and '"' in line:
        return [cell.strip(' "') for cell in re.split(r',(?=(?:[^"]*"[^"]*")*[^"]*$)', line)]
    return [cell.strip(' "') for cell in line.split(delimiter)]


def _parse_row(line: str, delimiter: str | None, width: int, where: str) -> list[float]:
    if len(cells := _cells(line, delimiter)) != width:
        raise IoecogError(f"{where}: {len(cells)} values where the first row has {width}")
    values = []
    for cell in cells:
        try:
            missing = cell.lower() in ("", "na", "n/a", "#n/a")
            values.append(np.nan if missing else float(cell.replace(",", ".").replace("−", "-")))
        except ValueError:
            raise IoecogError(f"{where}: {cell!r} is not a plain number such as -1234.5") from None
    return values


def _read_body(body: list[tuple[int, str]], delimiter: str | None, file: str) -> np.ndarray:
    if delimiter != "," and {".", ","} <= set("".join(line for _, line in body)):
        number = next(n for n, line in body if "," in line)
        raise IoecogError(
            f"{file}, line {number}: both . and , stand in numbers; use only a decimal point"
        )
    width = len(_cells(body[0][1], delimiter))
    try:
        plain = [line if delimiter == "," else line.replace(",", ".") for _, line in body]
        array = np.loadtxt(plain, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:  # quotes or missing values, or a fault whose line must be named
        array = np.array(
            [_parse_row(line, delimiter, width, f"{file}, line {n}") for n, line in body]
        )
    empty = np.diff([number for number, _ in body]) - 1
    missing = np.repeat(np.arange(1, len(body)), np.where(empty > MOST_STRAY_ROWS, empty, 0))
    array = np.insert(array, missing, np.nan, axis=0)
    # pandas heads unnamed columns with their numbers.
    numbered = width > 1 and _cells(body[0][1], delimiter) == [str(n) for n in range(width)]
    return array[1:] if numbered else array


def _heading(
    above: list[str], delimiter: str | None, array: np.ndarray
) -> tuple[list[str], list[str]]:
    """Return each column's name and unit from the lines above the numbers; "" where there
    is none.
    """
    width, blank = array.shape[1], [""] * array.shape[1]
    rows = [[line.strip(' "')] if width == 1 else _cells(line, delimiter) for line in above[-2:]]
    units = blank
    if rows and sum(bool(known_unit(cell.strip("()[]"))) for cell in rows[-1]) * 2 >= width:
        units = ([cell.strip("()[]") for cell in rows.pop()] + blank)[:width]
    names = rows[-1] if rows else blank
    if len(names) == width - 1 and (np.diff(array[:, 0]) == 1).all():
        names = ["index", *names]  # R leaves its row numbers without a heading
    if len(names) < (~np.isnan(array).all(0)).sum() or any(names[width:]):
        return blank, units  # a title
    names = (names + blank)[:width]
    marked = [re.search(r"[(\[](.+)[)\]]$", name) for name in names]  # as in "LA1 (mV)"
    units = [unit or (match[1] if match else "") for unit, match in zip(units, marked, strict=True)]
    # A lone line may be a title, so it names its channel only to rule it out.
    return (names if width > 1 or is_auxiliary(names[0]) else blank), units


def _with_clock(traces: Traces, times: np.ndarray, unit: str) -> Traces:
    """Take breaks from a time column, and the rate if its unit is known."""
    steps = np.diff(times)
    regular = (steps >= 0) & (steps <= 2.5 * np.nanmedian(steps[steps > 0]))
    sfreq = round(1 / float(steps[regular].mean() * SECONDS[unit]), 2) if unit in SECONDS else None
    return replace(traces, sfreq=sfreq, breaks=(np.flatnonzero(~regular) + 1).tolist())


def open_text(path: Path) -> Traces:
    text = read_text(path, MOST_TEXT_BYTES).replace("−", "-")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    top = next(
        (i for i, (_, line) in enumerate(lines[:MOST_TITLE_LINES]) if _is_numbers(line)), None
    )
    if top is None:
        raise IoecogError(f"{path.name}, line 1: no rows of numbers")
    above, body = [line for _, line in lines[:top]], lines[top:]
    delimiter = _delimiter(
        [line for _, line in body], above[-1] if above else "", f"{path.name}, line {body[0][0]}"
    )
    if (
        top > 1
        and len({len(_cells(line, delimiter)) for _, line in lines[top - 2 : top + 1]}) == 1
        and any(cell and _is_numbers(cell) for cell in _cells(above[-1], delimiter))
    ):
        body = lines[top - 1 :]  # a spoilt first row, and no second header: let it be refused
    array = _read_body(body, delimiter, path.name)
    filled = np.flatnonzero(~np.isnan(array).all(0))  # spreadsheets leave empty columns behind
    if len(array) <= len(filled):
        return from_array(array[:, filled])  # one row per channel
    names, units = (
        [values[column] for column in filled] for values in _heading(above, delimiter, array)
    )
    traces = from_array(
        array[:, filled], names=[name or f"ch{n + 1}" for n, name in enumerate(names)]
    )
    traces = replace(traces, units=[known_unit(unit) for unit in units])
    if len(filled) > 1 and (
        traces.refused or re.match(r"time|seconds|t\b", names[0], re.IGNORECASE)
    ):
        traces.refused[traces.names[0]] = "a time axis"
        return _with_clock(traces, array[:, filled[0]], (units[0] or names[0]).lower())
    return traces
