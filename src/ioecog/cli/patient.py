"""`ioecog patient` and `ioecog ledger`: what a patient took part in, and who received it."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from ioecog.privacy.ledger import Delivery, Entry, has_ledger, read_ledger
from ioecog.privacy.withdrawn import is_withdrawn, mark_of
from ioecog.recordings.sources.catalogue import patient_key
from ioecog.system.errors import IoecogError
from ioecog.system.storage import project_root
from ioecog.system.text import suggestion
from ioecog.tracking import participation
from ioecog.tracking.fetching import connect, project_versions
from ioecog.tracking.store import mlflow_errors

DELETED = "deleted"  # in place of a version's number


class VersionRow(NamedTuple):
    model: str
    version: str
    role: str
    alias: str


def _delivery_line(entry: Entry, delivery: Delivery) -> str:
    if entry.epsilon:
        generator = f"private {entry.digest}"
        terms = f"at ε = {entry.epsilon:g}"
    else:
        generator = f"faithful {entry.digest}"
        terms = f"under {delivery.agreement}"
    return f"{delivery.recipient} got the {generator} on {delivery.date}, {terms}."


def _deliveries(entries: list[Entry]) -> list[str]:
    return [_delivery_line(entry, delivery) for entry in entries for delivery in entry.deliveries]


def deliveries_with(root: Path, patient: str) -> list[str]:
    """Return a line for each delivery of a generator that the patient took part in."""
    if not has_ledger(root):
        return ["This copy has no ledger, so recipients and the spent budget are unknown."]
    return _deliveries(read_ledger(root).of(patient))


def ledger_text(root: Path) -> str:
    ledger = read_ledger(root)
    lines = _deliveries(ledger.entries) or ["Nothing has been released."]
    totals = pd.Series(ledger.spent()).value_counts().sort_index(ascending=False)
    lines += [f"{count} patients have spent ε = {total:g}." for total, count in totals.items()]
    if any(entry.epsilon is None for entry in ledger.entries):
        lines.append("A faithful generator has no guarantee, and is not counted in ε.")
    return "\n".join(lines)


def _version_rows(
    client: MlflowClient, versions: list[ModelVersion], record: participation.Record
) -> list[VersionRow]:
    """Return a row for each version that a record is of, or one that says it was deleted."""
    numbers = [str(version.version) for version in versions if record.is_of(version)]
    if not numbers:
        return [] if record.erased else [VersionRow(record.model, DELETED, record.role, alias="")]
    aliases = client.get_registered_model(record.model).aliases
    rows = []
    for number in numbers:
        names = [alias for alias, target in aliases.items() if str(target) == number]
        rows.append(VersionRow(record.model, number, record.role, alias=", ".join(names)))
    return rows


@mlflow_errors()
def versions_with(patient: str) -> str:
    """Return a table of the versions that a patient took part in, and notes on their releases."""
    client = connect()
    root = project_root()
    versions = project_versions(client)
    rows = []
    for record in participation.records_on(patient):
        rows += _version_rows(client, versions, record)

    notes = []
    unknown = participation.unrecorded(versions)
    if unknown:
        notes.append(
            f"This project has no record of who took part in {', '.join(unknown)}. Those come "
            "from release 0.1, or from another copy of the project."
        )
    if is_withdrawn(patient):
        notes.append(f"{patient} has withdrawn, and is kept out of every run.")
    elif not rows:
        hint = suggestion(patient_key(patient), participation.known_patients())
        raise IoecogError("\n".join([f"No record names the patient {patient!r}.{hint}", *notes]))
    if any(row.version == DELETED for row in rows):
        notes.append("A deleted version leaves its weights behind. ioecog withdraw erases them.")
    notes += deliveries_with(root, patient)
    if has_ledger(root):
        spent = read_ledger(root).spent().get(mark_of(patient), 0)
        notes.append(f"Their private releases have spent ε = {spent:g}.")
    if not rows:
        return "\n".join(notes)
    rows.sort(key=lambda row: (row.model, row.version.zfill(9)))  # padded, so that 9 precedes 10
    return "\n".join([pd.DataFrame(rows).to_string(index=False), *notes])
