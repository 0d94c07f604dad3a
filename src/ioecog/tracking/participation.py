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
from ioecog.system.storage import atomic, project_root, read_versioned, write_versioned

RECORDS, ERASED = Path("data/participation"), "erased"

Roles = dict[str, list[str]]  # patients by their split


def roles(rows: pd.DataFrame) -> Roles:
    """A recording stands in for its patient where none is named."""
    patients = rows["subject"].fillna(rows["recording"])
    return {str(split): sorted(set(own)) for split, own in patients.groupby(rows["split"])}


def _file(name: str, tags: Mapping[str, str]) -> Path:
    # Not by the version's number, which is another in each store.
    return project_root() / RECORDS / f"{name}-{tags.get('digest')}-{tags.get('fingerprint')}.json"


def recorded(name: str, tags: Mapping[str, str]) -> Roles | None:
    return read_versioned(path)["roles"] if (path := _file(name, tags)).is_file() else None


def record(name: str, tags: Mapping[str, str], new: Roles) -> None:
    """Add to a version's record: the same weights may be tested on other patients later."""
    old = recorded(name, tags) or {}
    if old and read_versioned(_file(name, tags)).get(ERASED):  # these weights were made anew
        old = {}
    both = {role: sorted({*old.get(role, []), *new.get(role, [])}) for role in old | new}
    with atomic(_file(name, tags)) as path:
        write_versioned(path, {"roles": both})


class Record(NamedTuple):
    path: Path
    model: str
    digest: str
    role: str  # of the patient in question
    erased: bool  # from a store. The record stays, since another store may hold the version too.

    @property
    def project(self) -> str:
        return re.sub(r"-(cluster-\d+|base|private|classifier)$", "", self.model)

    def is_of(self, version: ModelVersion) -> bool:
        return self.path == _file(version.name, version.tags)


def records_on(patient: str) -> list[Record]:
    """Return the records that name a patient, also those of versions that were deleted."""
    found = []
    for path in sorted((project_root() / RECORDS).glob("*.json")):
        content = read_versioned(path)
        by_role = content["roles"].items()
        played = [role for role, names in by_role if mark_of(patient) in map(mark_of, names)]
        model, digest, _ = path.stem.rsplit("-", 2)
        if played:
            found.append(Record(path, model, digest, ", ".join(played), ERASED in content))
    return found


def forget(record: Record, patient: str, erased: bool) -> None:
    """Put a withdrawn patient's mark in place of their name."""
    content, mark = read_versioned(record.path), mark_of(patient)
    for names in content["roles"].values():
        names[:] = [mark if mark_of(name) == mark else name for name in names]
    with atomic(record.path) as path:
        write_versioned(path, content | ({ERASED: True} if erased else {}))


def known_patients() -> set[str]:
    records = [read_versioned(path)["roles"] for path in (project_root() / RECORDS).glob("*.json")]
    names = {name for roles in records for names in roles.values() for name in names}
    return {patient_key(name) for name in names if not name.startswith(MARK)}


def unrecorded(versions: Iterable[ModelVersion]) -> list[str]:
    """Name the versions of release 0.1, or of another copy of the project."""
    return [
        f"{own.name}/{own.version}" for own in versions if not _file(own.name, own.tags).exists()
    ]
