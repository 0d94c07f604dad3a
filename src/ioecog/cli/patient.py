"""`ioecog patient` and `ioecog ledger`: what a patient took part in, and who received it."""

from pathlib import Path

import pandas as pd

from ioecog.privacy import ledger as book
from ioecog.privacy.withdrawn import is_withdrawn, mark_of
from ioecog.recordings.sources.catalogue import patient_key
from ioecog.system.errors import IoecogError
from ioecog.system.storage import project_root
from ioecog.system.text import suggestion
from ioecog.tracking import participation
from ioecog.tracking.fetching import connect, project_versions
from ioecog.tracking.store import mlflow_errors

DELETED = "deleted"


def _deliveries(entries: list[book.Entry]) -> list[str]:
    lines = []
    for entry in entries:
        for sent in entry.deliveries:
            terms = f"at ε = {entry.epsilon:g}" if entry.epsilon else f"under {sent.agreement}"
            kind = "private" if entry.epsilon else "faithful"
            lines.append(f"{sent.recipient} got the {kind} {entry.digest} on {sent.date}, {terms}.")
    return lines


def deliveries_with(root: Path, patient: str) -> list[str]:
    if not book.has_ledger(root):
        return ["This copy has no ledger, so recipients and the spent budget are unknown."]
    return _deliveries(book.read_ledger(root).of(patient))


def ledger_text(root: Path) -> str:
    ledger = book.read_ledger(root)
    lines = _deliveries(ledger.entries) or ["Nothing has been released."]
    totals = pd.Series(ledger.spent()).value_counts().sort_index(ascending=False)
    lines += [f"{count} patients have spent ε = {total:g}." for total, count in totals.items()]
    if any(entry.epsilon is None for entry in ledger.entries):
        lines.append("A faithful generator has no guarantee, and is not counted in ε.")
    return "\n".join(lines)


@mlflow_errors()
def versions_with(patient: str) -> str:
    client, root = connect(), project_root()
    versions, rows, notes = project_versions(client), [], []
    for record in participation.records_on(patient):
        numbers = [str(version.version) for version in versions if record.is_of(version)]
        aliases = client.get_registered_model(record.model).aliases if numbers else {}
        for number in numbers or ([] if record.erased else [DELETED]):
            names = ", ".join(alias for alias, at in aliases.items() if str(at) == number)
            rows.append((record.model, number, record.role, names))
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
    if any(number == DELETED for _, number, _, _ in rows):
        notes.append("A deleted version leaves its weights behind. ioecog withdraw erases them.")
    notes += deliveries_with(root, patient)
    if book.has_ledger(root):
        spent = book.read_ledger(root).spent().get(mark_of(patient), 0)
        notes.append(f"Their private releases have spent ε = {spent:g}.")
    rows.sort(key=lambda row: (row[0], row[1].zfill(9)))
    table = pd.DataFrame(rows, columns=["model", "version", "role", "alias"])
    return "\n".join([table.to_string(index=False), *notes] if rows else notes)
