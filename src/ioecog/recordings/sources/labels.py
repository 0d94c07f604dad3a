"""A channel's label and bad flag, from its rows in a sidecar or file list."""

from collections.abc import Iterable

from ioecog.params.data import ENTITIES, column_name
from ioecog.recordings.formats.statements import flag_refusal
from ioecog.recordings.formats.tables import NO, NO_VALUE, YES, Row
from ioecog.recordings.sources.zones import in_zone
from ioecog.signals.labels import canonical
from ioecog.signals.windows import HEALTHY, INJURED

# The zones of diseased tissue. Their other headings count where they hold nothing but yes and no.
OTHER_ZONE_HEADINGS = {
    "resected": ("resection", "resect", "is_resected", "in_resection"),
    "soz": ("is_soz", "in_soz", "seizure_onset_zone"),
}
# In place of a label, a map asks for this: each contact's own mark, on the resection's edge too.
RESECTION_OUTLINE = "resection_outline"
_NAMING_COLUMNS = {"name", "channel", "path", "reference", *ENTITIES}

RowsByChannel = dict[str, list[Row]]
Labels = dict[str, str | None]
Marks = dict[str, bool | None]  # whether each channel lies in a zone; None where that is unsure


def is_marked_bad(row: Row) -> bool:
    return any(flag_refusal(heading, cell) for heading, cell in row.cells.items())


def shared_label(labels: Iterable[str | None]) -> str | None:
    """Return the label of a pair of contacts, if they agree on one."""
    distinct = set(labels)
    return distinct.pop() if len(distinct) == 1 else None


def _distinct_cells(by_channel: RowsByChannel, column: str) -> set[str]:
    return {row.cells[column] for rows in by_channel.values() for row in rows if row.get(column)}


def _first_filled(rows: list[Row], column: str) -> Row | None:
    return next((row for row in rows if row.get(column)), None)


def _flag(rows: list[Row], column: str) -> bool | None:
    row = _first_filled(rows, column)
    return row.flag(column) if row else None


def _label(rows: list[Row], column: str) -> str | None:
    row = _first_filled(rows, column)
    return canonical(row.word(column)) if row else None


def _column_labels(by_channel: RowsByChannel, column: str) -> Labels | None:
    if not _distinct_cells(by_channel, column):
        return None
    return {name: _label(rows, column) for name, rows in by_channel.items()}


def _marks_in_words(by_channel: RowsByChannel, zone: str, columns: Iterable[str]) -> Marks | None:
    """Read those of the columns in which some cell names the zone."""
    naming_zone = [
        column
        for column in columns
        if any(in_zone(cell, zone) for cell in _distinct_cells(by_channel, column))
    ]
    if not naming_zone:
        return None
    marks = {}
    for name, rows in by_channel.items():
        cells = [row.cells[column] for row in rows for column in naming_zone if column in row.cells]
        marks[name] = in_zone(",".join(cells), zone) if cells else None
    return marks


def _marks(by_channel: RowsByChannel, zone: str, text_columns: Iterable[str]) -> Marks | None:
    """Read the zone's column of yes and no, or else its name in one of the text columns."""
    for heading in (zone, *OTHER_ZONE_HEADINGS[zone]):
        cells = {cell.lower() for cell in _distinct_cells(by_channel, heading)} - NO_VALUE
        in_words = _marks_in_words(by_channel, zone, [heading])
        if in_words and cells.isdisjoint(YES):
            return in_words
        if cells and (heading == zone or cells <= YES | NO):
            return {name: _flag(rows, heading) for name, rows in by_channel.items()}
    return _marks_in_words(by_channel, zone, text_columns)


def _zone_labels(
    by_channel: RowsByChannel, zone: str, text_columns: Iterable[str], with_edge: bool = False
) -> Labels | None:
    """Label channels in the zone as injured. By default, those on a resection's edge get none."""
    marks = _marks(by_channel, zone, text_columns)
    if not marks:
        return None
    drops_edge = zone == "resected" and not with_edge
    labels: Labels = {}
    for name, is_inside in marks.items():
        if is_inside is None or (drops_edge and _flag(by_channel[name], "edge")):
            labels[name] = None
        else:
            labels[name] = INJURED if is_inside else HEALTHY
    return labels


def find_labels(by_channel: RowsByChannel, wanted: str, in_words: bool = True) -> Labels | None:
    """Return each channel's label, or None if the rows do not hold the one that is wanted.

    With `in_words`, a zone may also be named in the cells of a column with any heading.
    """
    column = column_name(wanted)
    headings = {heading for rows in by_channel.values() for row in rows for heading in row.cells}
    text_columns = sorted(headings - _NAMING_COLUMNS) if in_words else []
    if column == "auto":
        return (
            _zone_labels(by_channel, "resected", ["status_description"])
            or _column_labels(by_channel, "label")
            or _zone_labels(by_channel, "resected", text_columns)
        )
    if column == RESECTION_OUTLINE:
        return _zone_labels(by_channel, "resected", text_columns, with_edge=True)
    if column in OTHER_ZONE_HEADINGS:
        return _zone_labels(by_channel, column, text_columns)
    return _column_labels(by_channel, column)
