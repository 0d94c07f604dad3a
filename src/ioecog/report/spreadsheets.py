"""CSV files that are safe to open in a spreadsheet."""

import re
from pathlib import Path

import pandas as pd

# A spreadsheet would run these as a formula, or turn them into a number or a date.
_NOT_TEXT = re.compile(r"\s*[=+\-@].*|[\t\r].*|\d[\d\s.,:/eE-]*", re.DOTALL)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and _NOT_TEXT.fullmatch(cell) else cell


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write a table, with an apostrophe before text that a spreadsheet would reinterpret."""
    safe = table.astype(object).map(_as_text).rename(columns=_as_text)
    safe.to_csv(path, index=False, lineterminator="\n")
