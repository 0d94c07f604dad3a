"""What `participants.tsv` says of each patient."""

import os
import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

from ioecog.params.data import BUILT_IN, Reading
from ioecog.recordings.formats.tables import Row, read_table
from ioecog.recordings.sources.catalogue import plain_entity
from ioecog.system.files import state

_OUTCOME = re.compile(r"outcome|engel|ilae|(seizure|sz).?free")
_FORMS: list[Callable[[str], str]] = [str, plain_entity]


@lru_cache(maxsize=1)
def _by_name(table: Path, encoding: str | None, _state: str) -> list[dict[str, list[Row]]]:
    """Index the rows under each of `_FORMS`, once for all of a cohort's recordings."""
    indices: list[dict[str, list[Row]]] = [{} for _ in _FORMS]
    for row in read_table(table, ["participant_id"], encoding):
        for index, form in zip(indices, _FORMS, strict=True):
            index.setdefault(form(_bare(row.cells["participant_id"])), []).append(row)
    return indices


def _bare(name: str) -> str:
    return name.casefold().removeprefix("sub-")


def participant_rows(folder: Path, subject: str | None, encoding: str | None) -> list[Row]:
    """Return a patient's rows. A spreadsheet may have dropped `sub-` and leading zeros."""
    if not os.path.lexists(table := folder / "participants.tsv") or subject is None:
        return []
    for index, form in zip(_by_name(table, encoding, state(table)), _FORMS, strict=True):
        if own := index.get(form(_bare(subject))):
            return list(own)
    return []


def wanted_traits(settings: Reading) -> list[str]:
    """Return the patients' columns that `ingest.include` and `ingest.exclude` name."""
    return [key for key in settings.include | settings.exclude if key not in BUILT_IN]


def traits(rows: list[Row], settings: Reading) -> dict[str, str | None]:
    """Return a patient's values in the columns that select recordings, where the rows have them."""
    found = {}
    for column in wanted_traits(settings):
        if holders := [row for row in rows if column in row.cells]:
            values = {text.casefold(): text for row in holders if (text := row.word(column))}
            if len(values) > 1:
                raise holders[-1].error(f"{column} has several values: {', '.join(values)}")
            found[column] = next(iter(values.values()), None)
    return found


def outcome_note(settings: Reading) -> str:
    """Say whether the surgery's outcome chose the patients."""
    rules = {
        f"{verb} {column} {' or '.join(chosen[column])}": bool(_OUTCOME.search(column))
        for verb, chosen in (("with", settings.include), ("without", settings.exclude))
        for column in chosen
        if column not in BUILT_IN
    }
    if any(rules.values()):
        return f"Outcome was used: only patients {' and '.join(rules)} were taken."
    others = f" Patients {' and '.join(rules)} were taken." if rules else ""
    return (
        f"Outcome was not used to choose patients.{others} Resected tissue is surely injured only "
        "in those who became seizure-free; ingest.include takes a column such as outcome or engel."
    )
