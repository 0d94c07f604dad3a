"""What `participants.tsv` says of each patient."""

import os
import re
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ioecog.params.data import BUILT_IN, Reading
from ioecog.recordings.formats.tables import Row, read_table
from ioecog.recordings.sources.catalogue import plain_entity
from ioecog.recordings.sources.outcomes import SEIZURE_FREE, seizure_free
from ioecog.system.files import state

_OUTCOME_COLUMN = re.compile(r"outcome|engel|ilae|(seizure|sz).?free")


class _Index(NamedTuple):
    by_id: dict[str, list[Row]]
    by_unpadded_id: dict[str, list[Row]]  # 07 stands under 7


def _bare_id(name: str) -> str:
    return name.casefold().removeprefix("sub-")


@lru_cache(maxsize=1)
def _read_index(table: Path, encoding: str | None, _state: str) -> _Index:
    """Read the table once for a whole cohort. `_state` renews the cache when the file changes."""
    index = _Index({}, {})
    for row in read_table(table, ["participant_id"], encoding):
        patient = _bare_id(row.cells["participant_id"])
        index.by_id.setdefault(patient, []).append(row)
        index.by_unpadded_id.setdefault(plain_entity(patient), []).append(row)
    return index


def participant_rows(folder: Path, subject: str | None, encoding: str | None) -> list[Row]:
    """Return a patient's rows. A spreadsheet may have dropped `sub-` and leading zeros."""
    table = folder / "participants.tsv"
    if subject is None or not os.path.lexists(table):
        return []
    index = _read_index(table, encoding, state(table))
    patient = _bare_id(subject)
    if patient in index.by_id:
        return list(index.by_id[patient])
    return list(index.by_unpadded_id.get(plain_entity(patient), []))


def wanted_traits(settings: Reading) -> list[str]:
    """Return the patients' columns that `ingest.include` and `ingest.exclude` name."""
    return [key for key in settings.include | settings.exclude if key not in BUILT_IN]


def selects_patients(settings: Reading) -> bool:
    return settings.seizure_free or bool(wanted_traits(settings))


def _agreed_cell(rows: list[Row], column: str) -> str | None:
    cells = [row.word(column) for row in rows]
    distinct = {cell.casefold(): cell for cell in cells if cell}
    if len(distinct) > 1:
        raise rows[-1].error(f"{column} has several values: {', '.join(distinct)}")
    return next(iter(distinct.values()), None)


def traits(rows: list[Row], settings: Reading) -> dict[str, str | None]:
    """Return a patient's values in the columns that select recordings, where the rows have them."""
    by_column = {}
    for column in wanted_traits(settings):
        rows_with_column = [row for row in rows if column in row.cells]
        if rows_with_column:
            by_column[column] = _agreed_cell(rows_with_column, column)
    if settings.seizure_free:
        by_column[SEIZURE_FREE] = seizure_free(rows)
    return by_column


def outcome_note(settings: Reading) -> str:
    """Say whether the surgery's outcome chose the patients."""
    rules = [
        f"{preposition} {column} {' or '.join(patterns)}"
        for preposition, selection in (("with", settings.include), ("without", settings.exclude))
        for column, patterns in selection.items()
        if column not in BUILT_IN
    ]
    chosen = " and ".join(rules)
    if any(_OUTCOME_COLUMN.search(column) for column in wanted_traits(settings)):
        return f"Outcome was used: only patients {chosen} were taken."
    others = f" Patients {chosen} were taken." if rules else ""
    if settings.seizure_free:
        return f"If the cohort records outcomes, only seizure-free patients were taken.{others}"
    return (
        f"Outcome was not used to choose patients.{others} Resected tissue is surely injured only "
        "in those who became seizure-free; ingest.include takes a column such as outcome or engel."
    )
