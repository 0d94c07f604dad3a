"""A channel's label, from its rows in a sidecar or file list."""

from collections.abc import Iterable

from ioecog.params.data import ENTITIES, column_name
from ioecog.recordings.formats.tables import NO, NO_VALUE, YES, Row
from ioecog.recordings.sources.zones import in_zone
from ioecog.signals.labels import canonical
from ioecog.signals.windows import HEALTHY, INJURED

# Marks of diseased tissue, with other headings that count where they hold nothing but yes and no.
HEADINGS = {
    "resected": ("resection", "resect", "is_resected", "in_resection"),
    "soz": ("is_soz", "in_soz", "seizure_onset_zone"),
}
_NAMING_COLUMNS = {"name", "channel", "path", "reference", *ENTITIES}

Rows = dict[str, list[Row]]  # of each channel
Labels = dict[str, str | None]
Marks = dict[str, bool | None]  # whether each channel lies in a zone; None where that is unsure


def shared_label(labels: Iterable[str | None]) -> str | None:
    """Return the label of a pair of contacts: theirs, if they agree."""
    return own.pop() if len(own := set(labels)) == 1 else None


def _values(rows: Rows, column: str) -> set[str]:
    return {row.get(column) or "" for some in rows.values() for row in some} - {""}


def _holder(rows: list[Row], column: str) -> Row | None:
    return next((row for row in rows if row.get(column)), None)


def _flag(rows: list[Row], column: str) -> bool | None:
    row = _holder(rows, column)
    return row.flag(column) if row else None


def _column_labels(rows: Rows, column: str) -> Labels | None:
    if not _values(rows, column):
        return None
    holders = {name: _holder(some, column) for name, some in rows.items()}
    return {name: canonical(row.word(column) if row else None) for name, row in holders.items()}


def _marks_in_words(rows: Rows, zone: str, columns: Iterable[str]) -> Marks | None:
    """Read those of the columns in which some cell names the zone."""
    telling = [c for c in columns if any(in_zone(text, zone) for text in _values(rows, c))]
    if not telling:
        return None
    marks = {}
    for name, some in rows.items():
        texts = [row.cells[column] for row in some for column in telling if column in row.cells]
        marks[name] = in_zone(",".join(texts), zone) if texts else None
    return marks


def _marks(rows: Rows, zone: str, wordy_columns: Iterable[str]) -> Marks | None:
    """Read the zone's own column of yes and no, or else its name in one of the other columns."""
    for heading in (zone, *HEADINGS[zone]):
        values = set(map(str.lower, _values(rows, heading))) - NO_VALUE
        in_words = _marks_in_words(rows, zone, [heading])
        if in_words and not values & YES:
            return in_words
        if values and (heading == zone or values <= YES | NO):
            return {name: _flag(some, heading) for name, some in rows.items()}
    return _marks_in_words(rows, zone, wordy_columns)


def _zone_labels(rows: Rows, zone: str, wordy_columns: Iterable[str]) -> Labels | None:
    labels: Labels = {}
    for name, mark in (_marks(rows, zone, wordy_columns) or {}).items():
        is_unsure = mark is None or (zone == "resected" and _flag(rows[name], "edge"))
        labels[name] = None if is_unsure else INJURED if mark else HEALTHY
    return labels or None


def find_labels(rows: Rows, wanted: str, in_words: bool = True) -> Labels | None:
    """Return each channel's label, or None if these rows do not hold that kind of label.

    With `in_words`, a zone may also be named in the cells of a column with any heading.
    """
    column = column_name(wanted)
    headings = {heading for some in rows.values() for row in some for heading in row.cells}
    wordy_columns = sorted(headings - _NAMING_COLUMNS) if in_words else []
    if column == "auto":
        return (
            _zone_labels(rows, "resected", ["status_description"])
            or _column_labels(rows, "label")
            or _zone_labels(rows, "resected", wordy_columns)
        )
    if column in HEADINGS:
        return _zone_labels(rows, column, wordy_columns)
    return _column_labels(rows, column)
