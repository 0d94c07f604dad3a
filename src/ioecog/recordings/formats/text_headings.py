"""What the lines above a text signal say: its rate, and the name and unit of each column."""

import re

import numpy as np

from ioecog.params.units import known_unit
from ioecog.recordings.formats.contents import Lead
from ioecog.recordings.formats.remarks import Lines, cells
from ioecog.recordings.formats.statements import RATE, hertz
from ioecog.recordings.formats.tables import MOST_TITLE_LINES
from ioecog.recordings.names import is_auxiliary, is_placeholder
from ioecog.system.errors import warn

LONGEST_TITLE = 500  # characters
_TYPE = re.compile(
    r"[is]?eeg|ecog|e([ck]|m|o)g|depth|grid|strip|scalp|misc|trig|time|type|\W*", re.IGNORECASE
)
_OTHER_UNIT = re.compile(r"[nmuµ]?s(ec)?|seconds|min|h|a\.?u\.?|bpm|%|mmhg|°c|degc", re.IGNORECASE)
# As in a title's `fs = 256`, `Sampling rate (kHz),2` or `Units: mV`.
_STATED_RATE = re.compile(
    rf"\b(?P<name>({RATE})[\W_]*?(k?hz\W??)?)(\s*[:=,;\t][\s\"]*|\s(?=[\d.,]+\s*k?hz))"
    r"(?P<value>\d+([.,]\d+)?(\s*k?hz)?)",
    re.IGNORECASE,
)
_STATED_UNIT = re.compile(r"\bunits?\s*[:=]\s*(\w+)", re.IGNORECASE)


def split_statements(lines: Lines) -> tuple[Lines, float | None, str]:
    """Return the lines without those that state the rate or the unit, and what they state."""
    other_lines = []
    rates = set()
    units = set()
    for number, line in lines[:MOST_TITLE_LINES]:
        text = line[:LONGEST_TITLE].lstrip(' \t#%;"')
        if text[:1].isalpha():
            rates |= {hertz(rate["name"], rate["value"]) for rate in _STATED_RATE.finditer(text)}
            units |= set(map(known_unit, _STATED_UNIT.findall(text)))
        if not (_STATED_RATE.match(text) or _STATED_UNIT.match(text)):
            other_lines.append((number, line))
    sfreq = rates.pop() if len(rates) == 1 else None
    unit = units.pop() if len(units) == 1 else None
    return other_lines + lines[MOST_TITLE_LINES:], sfreq, unit or ""


def _is_unit(cell: str) -> bool:
    return bool(known_unit(cell) or _OTHER_UNIT.fullmatch(cell) or is_placeholder(cell))


def _is_row_of_units(row: list[str], width: int) -> bool:
    voltages = [cell for cell in row if known_unit(cell)]
    return all(map(_is_unit, row)) or len(voltages) >= width / 2


def _unit_in_name(name: str) -> str:
    """Return the unit of a heading such as `LA1 (mV)`; "" if it has none."""
    bracketed = re.search(r"[(\[](.{1,12})[)\]]$", name)
    return bracketed[1] if bracketed and _is_unit(bracketed[1]) else ""


def _header_rows(
    above: list[str], delimiter: str | None, width: int
) -> tuple[list[str], list[str]]:
    """Search upwards for the names and the units. Skip rows of types, and marks such as [Data]."""
    units: list[str] = []
    for whole_line in reversed(above):
        line = re.sub(r"^\s*(#+|%+ )", "", whole_line)
        if delimiter is None:  # "Time (s)" is one heading
            line = re.sub(r"(?<=\w) (?=[(\[])", "", line)
        row = [line.strip(' "')] if width == 1 else cells(line, delimiter)
        unbracketed = [cell.strip("()[]") for cell in row]
        if not units and _is_row_of_units(unbracketed, width):
            units = [cell if cell.strip("-") else "" for cell in unbracketed]
            continue
        is_mark = re.fullmatch(r"\W*\[\w+\]\W*", line)
        is_row_of_types = width > 1 and line != above[0] and all(map(_TYPE.fullmatch, row))
        if not (is_mark or is_row_of_types):
            return row, units
    return [], units


def _padded(row: list[str], width: int) -> list[str]:
    return (row + [""] * width)[:width]


def column_leads(above: list[str], delimiter: str | None, array: np.ndarray) -> list[Lead]:
    """Return each column's name and unit from the lines above the numbers (samples, columns)."""
    width = array.shape[1]
    names, units = _header_rows(above, delimiter, width)
    is_padded_title = len(names) > 1 and not any(names[1:])  # from a spreadsheet, or `sep=,`
    if is_padded_title or any(re.fullmatch(r"-?\d+[.,]\d+", name) for name in names):
        names = []
    if len(names) == width - 1 and (np.diff(array[:, 0]) == 1).all():
        names = ["index", *names]  # R leaves its row numbers without a heading
    is_filled = ~np.isnan(array).all(0)
    if len(names) < is_filled.sum() or any(names[width:]):
        names = []  # they do not fit the columns, so they are a title
        if any(re.search("E[CK]G|EMG|EOG", line) for line in above):
            warn("A text signal's header does not fit its columns, so its ECG or EMG is not known.")
    headings = zip(_padded(names, width), _padded(units, width), strict=True)
    units = [unit or _unit_in_name(name) for name, unit in headings]
    # A lone line may be a title, so it names its channel only to rule it out.
    if not names or (width == 1 and not is_auxiliary(names[0])):
        names = [f"ch{number}" for number in np.cumsum(is_filled)]
    return [Lead(name, unit) for name, unit in zip(_padded(names, width), units, strict=True)]
