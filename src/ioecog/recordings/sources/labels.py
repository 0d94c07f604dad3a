"""A channel's label, from its rows in a sidecar or file list."""

import re
from collections.abc import Iterable

from ioecog.params.data import column_name
from ioecog.recordings.formats.tables import NO, YES, Row
from ioecog.signals.windows import HEALTHY, INJURED

# Yes-or-no marks of diseased tissue, with the words that stand for them in `status_description`.
MARKS = {"resected": {"resect", "resected"}, "soz": {"soz"}}
# Other headings for these, which count where they hold nothing but yes and no.
HEADINGS = {
    "resected": ("resection", "resect", "is_resected", "in_resection"),
    "soz": ("is_soz", "in_soz", "seizure_onset_zone"),
}


def canonical(label: str | None) -> str | None:
    """Give the words that have a meaning here one spelling. Digits may be class numbers."""
    word = (label or "").lower()
    if word in (HEALTHY, INJURED):
        return word
    if word.isalpha() and len(word) > 1 and word in YES | NO:
        return "yes" if word in YES else "no"
    return label


def shared_label(labels: Iterable[str | None]) -> str | None:
    """Return the label of a pair of contacts: theirs, if they agree."""
    return own.pop() if len(own := set(labels)) == 1 else None


def _heading(rows: dict[str, list[Row]], column: str) -> str | None:
    """Return the heading under which the rows have this column's values, if they do."""
    for heading in (column, *HEADINGS.get(column, ())):
        values = {row.get(heading) or "" for own in rows.values() for row in own} - {""}
        if values and (heading == column or set(map(str.lower, values)) <= YES | NO):
            return heading
    return None


def _holder(rows: list[Row], column: str) -> Row | None:
    return next((row for row in rows if row.get(column)), None)


def _flag(rows: list[Row], column: str) -> bool | None:
    row = _holder(rows, column)
    return row.flag(column) if row else None


def _described(rows: list[Row], mark: str) -> bool | None:
    """Tell whether `status_description` has the mark. None is a phrase that may mean either."""
    text = ",".join(row.get("status_description") or "" for row in rows).lower()
    every_mark = set().union(*MARKS.values())
    for item in re.split(r"[,;/]", text):
        words = re.findall(r"[a-z]+", item)
        if MARKS[mark] & set(words):
            if words[0] in ("not", "non", "no") and len(words) == 2:
                return False
            return True if set(words) <= every_mark else None
    return False


def find_labels(rows: dict[str, list[Row]], wanted: str) -> dict[str, str | None] | None:
    """Return each channel's label, or None if these rows do not hold that kind of label."""
    column = column_name(wanted)
    if column == "auto":
        return find_labels(rows, "resected") or find_labels(rows, "label")
    held = _heading(rows, column)
    if column not in MARKS:
        holders = {name: _holder(own, column) for name, own in rows.items()}
        return (
            {n: canonical(row.word(column) if row else None) for n, row in holders.items()}
            if held
            else None
        )
    if held:
        marked = {name: _flag(own, held) for name, own in rows.items()}
    else:
        marked = {name: _described(own, column) for name, own in rows.items()}
        if not any(marked.values()):
            return None
    return {
        name: None
        if mark is None or (column == "resected" and _flag(rows[name], "edge"))
        else (INJURED if mark else HEALTHY)
        for name, mark in marked.items()
    }
