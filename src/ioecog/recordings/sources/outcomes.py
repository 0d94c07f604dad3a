"""Whether a patient became seizure-free, as hospitals write it down."""

import re

from ioecog.recordings.formats.tables import NO_VALUE, Row

SEIZURE_FREE = "seizure_free"  # the trait, which is yes, no or unknown
_YES_OR_NO_COLUMN = r"(seizure|sz).?free(dom)?"
# The first of these columns that has a value decides.
_COLUMNS = [_YES_OR_NO_COLUMN, r".*ilae.*", r".*engel.*", r"(surg\w+_)?outcome"]
# A length of time, such as engel_followup_years, whose 1 or 2 would pass for a class.
_FOLLOW_UP_LENGTH = re.compile(r"follow.?up[\W_]*(in_)?(years|months)")
# Class 1 of either scale is seizure-free. S and F stand for success and failure.
_SCALE = r"((engel|ilae)\W*)?(class\W*)?"
_FREE = re.compile(rf"{_SCALE}(1|i)([.,]0|\W*[a-d])?|s|success|seizure.?free")
_NOT_FREE = re.compile(
    rf"{_SCALE}([2-6]|ii|iii|iv)([.,]0|\W*[a-d])?|f|failure|(not|non).?seizure.?free"
)


def _has_outcome(row: Row, column: str) -> bool:
    is_length = _FOLLOW_UP_LENGTH.search(column)
    return not is_length and (row.get(column) or "").lower() not in NO_VALUE


def _is_free(row: Row, column: str) -> bool:
    if re.fullmatch(_YES_OR_NO_COLUMN, column):
        return bool(row.flag(column))
    text = row.cells[column]
    if _FREE.fullmatch(text.lower()):
        return True
    if _NOT_FREE.fullmatch(text.lower()):
        return False
    raise row.error(
        f"{column} is {text!r}, which is no Engel or ILAE class. Turn ingest.seizure_free off, "
        f"and name the values to take, as in ingest.include={{{column}: [good]}}"
    )


def seizure_free(rows: list[Row]) -> str | None:
    """Return yes or no, from a patient's rows. All of them must agree on yes."""
    for pattern in _COLUMNS:
        answers = [
            _is_free(row, column)
            for row in rows
            for column in row.cells
            if re.fullmatch(pattern, column) and _has_outcome(row, column)
        ]
        if answers:
            return "yes" if all(answers) else "no"
    return None
