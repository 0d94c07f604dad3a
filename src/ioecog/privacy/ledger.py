"""Who got which generator, and how much privacy each patient has spent.

It names patients, so it lies outside git, and is no output that DVC could delete or push.
"""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock
from pydantic import BaseModel, ValidationError

from ioecog.privacy.withdrawn import mark_of
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic, read_versioned, write_versioned

FOLDER = Path("data/ledger")
FILE = "ledger.json"
UNKNOWN = (
    f"This copy of the project has no ledger in {FOLDER}, so the budget that its patients have "
    "spent is unknown. Work in the copy that has it, or move that folder here. If nothing was "
    "ever released from these patients, run: ioecog ledger --start"
)


class Delivery(BaseModel):
    recipient: str
    date: str
    folder: str
    agreement: str | None = None


class Entry(BaseModel):
    """One generator. It spends its ε once, however many receive it."""

    digest: str
    patients: list[str]
    epsilon: float | None = None  # None is a faithful generator, which has no guarantee
    delta: float | None = None
    inputs: str | None = None  # a hash of all that a private one was made from
    deliveries: list[Delivery] = []

    def includes(self, patient: str) -> bool:
        return mark_of(patient) in map(mark_of, self.patients)


class Ledger(BaseModel):
    entries: list[Entry] = []

    def of(self, patient: str) -> list[Entry]:
        return [entry for entry in self.entries if entry.includes(patient)]

    def spent(self) -> dict[str, float]:
        """Return the sum of ε by each patient's mark, which is the same for any spelling."""
        totals: dict[str, float] = {}
        for entry in self.entries:
            for mark in set(map(mark_of, entry.patients)):
                totals[mark] = round(totals.get(mark, 0) + (entry.epsilon or 0), 9)
        return totals

    def check_room(self, patients: list[str], epsilon: float, limit: float) -> None:
        spent = self.spent()
        totals = [spent.get(mark_of(patient), 0) for patient in patients]
        over = [total for total in totals if round(total + epsilon, 9) > limit]
        if over:
            raise IoecogError(
                f"{len(over)} patients have spent up to ε = {max(over):g}, and {epsilon:g} more "
                f"would pass release.max_epsilon={limit:g}. Nothing was spent. An earlier release "
                "can be sent again for free, while its data and its epsilon are the same."
            )

    def save(self, root: Path) -> None:
        with atomic(root / FOLDER / FILE) as path:
            write_versioned(path, self.model_dump())
            with path.open("r+b") as file:
                os.fsync(file.fileno())  # before anything leaves the site


def has_ledger(root: Path) -> bool:
    return (root / FOLDER / FILE).is_file()


def start_ledger(root: Path) -> None:
    if not has_ledger(root):
        Ledger().save(root)


def read_ledger(root: Path) -> Ledger:
    if not has_ledger(root):
        raise IoecogError(UNKNOWN)
    try:
        return Ledger.model_validate(read_versioned(root / FOLDER / FILE))
    except ValidationError:
        raise IoecogError(f"{FOLDER / FILE} is damaged. Restore it from a backup.") from None


@contextmanager
def exclusive(root: Path) -> Iterator[None]:
    """Let one release or withdrawal run at a time, so that two cannot spend the same budget."""
    (root / FOLDER).mkdir(parents=True, exist_ok=True)
    with FileLock(root / FOLDER / "lock"):
        yield


def kept_generator(root: Path, digest: str) -> Path:
    """Return where a private generator is kept, to be sent again for free."""
    return root / FOLDER / digest


def forget(root: Path, patient: str) -> None:
    """Delete the kept generators that a patient is in, and replace their name by their mark."""
    ledger = read_ledger(root)
    mark = mark_of(patient)
    for entry in ledger.of(patient):
        entry.patients = [mark if mark_of(name) == mark else name for name in entry.patients]
        entry.inputs = None
    needed = {entry.digest for entry in ledger.entries if entry.inputs}
    for folder in (root / FOLDER).iterdir():  # a killed release may have left one unlisted
        if folder.is_dir() and folder.name not in needed:
            shutil.rmtree(folder)
    ledger.save(root)
