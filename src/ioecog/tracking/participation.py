"""Which patients took part in which registered version.

The records name patients, so they stay in the project, and out of MLflow, git and DVC's remotes.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from mlflow.entities.model_registry import ModelVersion

from ioecog.privacy.withdrawn import MARK, mark_of
from ioecog.recordings.sources.catalogue import patient_key
from ioecog.signals.windows import patient_column
from ioecog.system.storage import atomic, project_root, read_versioned, write_versioned

RECORDS = Path("data/participation")
ERASED = "erased"  # a record's key, once its version has been erased from a store

Roles = dict[str, list[str]]  # patients by their split


def patients_by_split(rows: pd.DataFrame) -> Roles:
    """Return the patients of each split."""
    patients = patient_column(rows)
    return {str(split): sorted(set(names)) for split, names in patients.groupby(rows["split"])}


def _record_file(model: str, tags: Mapping[str, str]) -> Path:
    # The name leaves out the version's number, which differs from store to store.
    return project_root() / RECORDS / f"{model}-{tags.get('digest')}-{tags.get('fingerprint')}.json"


def recorded(model: str, tags: Mapping[str, str]) -> Roles | None:
    """Return the patients of the model's version with these tags, if it has a record."""
    file = _record_file(model, tags)
    return read_versioned(file)["roles"] if file.is_file() else None


def record(model: str, tags: Mapping[str, str], new_roles: Roles) -> None:
    """Add to a version's record: the same weights may be tested on other patients later."""
    file = _record_file(model, tags)
    old_roles = recorded(model, tags) or {}
    if old_roles and read_versioned(file).get(ERASED):
        # The same weights were trained anew, so the erased version's patients do not carry over.
        old_roles = {}
    merged = {
        role: sorted({*old_roles.get(role, []), *new_roles.get(role, [])})
        for role in old_roles | new_roles
    }
    with atomic(file) as path:
        write_versioned(path, {"roles": merged})


class Record(NamedTuple):
    """One patient's part in one version."""

    path: Path
    model: str
    digest: str
    role: str  # their splits, joined by commas
    erased: bool  # from a store. The record stays, since another store may hold the version too.

    @property
    def project(self) -> str:
        return re.sub(r"-(cluster-\d+|base|private|classifier)$", "", self.model)

    def is_of(self, version: ModelVersion) -> bool:
        return self.path == _record_file(version.name, version.tags)


def records_on(patient: str) -> list[Record]:
    """Return the records that name a patient, also those of versions that were deleted."""
    records = []
    for path in sorted((project_root() / RECORDS).glob("*.json")):
        content = read_versioned(path)
        patient_roles = [
            role
            for role, names in content["roles"].items()
            if mark_of(patient) in map(mark_of, names)
        ]
        model, digest, _fingerprint = path.stem.rsplit("-", 2)
        if patient_roles:
            role = ", ".join(patient_roles)
            records.append(Record(path, model, digest, role, erased=ERASED in content))
    return records


def forget(record: Record, patient: str, erased: bool) -> None:
    """Put a withdrawn patient's mark in place of their name."""
    content = read_versioned(record.path)
    mark = mark_of(patient)
    for names in content["roles"].values():
        names[:] = [mark if mark_of(name) == mark else name for name in names]
    if erased:
        content[ERASED] = True
    with atomic(record.path) as path:
        write_versioned(path, content)


def known_patients() -> set[str]:
    """Return the keys of all patients whom a record names. Withdrawn ones are not named."""
    names: set[str] = set()
    for path in (project_root() / RECORDS).glob("*.json"):
        for patients in read_versioned(path)["roles"].values():
            names.update(patients)
    return {patient_key(name) for name in names if not name.startswith(MARK)}


def unrecorded(versions: Iterable[ModelVersion]) -> list[str]:
    """Name the versions without a record: those of release 0.1, or of another copy."""
    return [
        f"{version.name}/{version.version}"
        for version in versions
        if not _record_file(version.name, version.tags).exists()
    ]
