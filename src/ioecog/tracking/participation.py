"""Which patients took part in which registered version.

The records name patients, so they stay in the project, and out of MLflow, git and DVC's remotes.
"""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
from mlflow.entities.model_registry import ModelVersion

from ioecog.recordings.sources.catalogue import plain_entity
from ioecog.system.storage import atomic, project_root, read_versioned, write_versioned

RECORDS = Path("data/participation")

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
    both = {role: sorted({*old.get(role, []), *new.get(role, [])}) for role in old | new}
    with atomic(_file(name, tags)) as path:
        write_versioned(path, {"roles": both})


def patient_key(name: str) -> str:
    return plain_entity(name.strip().casefold().removeprefix("sub-"))


def parts_played(versions: Iterable[ModelVersion]) -> pd.DataFrame:
    """Return a row per version, patient and role. A version with no record has no patient."""
    rows: list[tuple[str, int, str | None, str]] = []
    for own in versions:
        if (found := recorded(own.name, own.tags)) is None:
            rows.append((own.name, int(own.version), None, "unknown"))
        for role, patients in (found or {}).items():
            rows += [(own.name, int(own.version), patient, role) for patient in patients]
    return pd.DataFrame(rows, columns=["model", "version", "patient", "role"])
