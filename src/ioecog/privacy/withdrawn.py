"""The patients who have withdrawn, and whom no run may read again.

The list is kept twice. Git carries one copy to clones, and the other outlasts a checkout of an
older commit.
"""

import hashlib
from pathlib import Path

from ioecog.recordings.sources.catalogue import patient_key
from ioecog.system.storage import atomic, project_root, read_versioned, write_versioned

LISTS = (Path("withdrawn.json"), Path("data/withdrawn.json"))
MARK = "withdrawn-"


def mark_of(patient: str) -> str:
    """Return what stands for a withdrawn patient, so that their name can go."""
    if patient.startswith(MARK):
        return patient
    return MARK + hashlib.sha256(patient_key(patient).encode()).hexdigest()[:20]


def withdrawn_marks() -> set[str]:
    paths = [project_root() / path for path in LISTS]
    return {mark for path in paths if path.is_file() for mark in read_versioned(path)["patients"]}


def is_withdrawn(patient: str) -> bool:
    return mark_of(patient) in withdrawn_marks()


def note_withdrawal(patient: str) -> None:
    marks = sorted({*withdrawn_marks(), mark_of(patient)})
    for path in LISTS:
        with atomic(project_root() / path) as partial:
            write_versioned(partial, {"patients": marks})
