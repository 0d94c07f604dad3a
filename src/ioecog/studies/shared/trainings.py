"""How every study runs its trainings: on a named device, and so that a killed stage goes on."""

import hashlib
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeVar

import torch

from ioecog.learning.checkpoints import resumable
from ioecog.learning.devices import describe, device_map, one_thread_per_task, pick_device
from ioecog.params.pipeline import Study
from ioecog.signals.tables import Tables, join_tables
from ioecog.stages import layout
from ioecog.studies.shared.outputs import ingested
from ioecog.system.code import code_digest
from ioecog.system.storage import partner_versions

Job = TypeVar("Job")


class Trainings(NamedTuple):
    device: torch.device
    folder: Path
    key: str  # of the data, settings and code
    seconds: float

    def _run(self, work: Callable[[Job], Tables], job: tuple[int, Job]) -> Tables:
        with resumable(self.folder / str(job[0]), self.key, self.seconds), one_thread_per_task():
            return work(job[1])

    def map(self, work: Callable[[Job], Tables], jobs: Sequence[Job]) -> Tables:
        """Run jobs side by side, each on a core, or in turn on a GPU. Join their tables."""
        parts = device_map(partial(self._run, work), list(enumerate(jobs)), self.device, True)
        return self.tagged(join_tables(parts))

    def tagged(self, tables: Tables) -> Tables:
        """Note the device with the curves, which take it to MLflow."""
        return tables | {"curves": tables["curves"].assign(device=describe(self.device))}


@contextmanager
def trainings(stage: str, params: Study, device: str) -> Iterator[Trainings]:
    """Give every training in the block a checkpoint. They go when it ends."""
    place, folder = pick_device(device), (layout.CHECKPOINTS / stage).absolute()
    data, settings = ingested(), params.model_dump_json(exclude={"checkpoint_seconds"})
    partners = partner_versions()
    text = (
        f"{partners}{settings}{data.about['fingerprint']}{data.rows.to_csv()}{place}{code_digest()}"
    )
    key = hashlib.sha256(text.encode()).hexdigest()
    resuming = ", from any checkpoint that still fits" * folder.is_dir()
    print(f"Training on {describe(place)}{resuming}.", flush=True)
    with resumable(folder, key, params.checkpoint_seconds):
        yield Trainings(place, folder, key, params.checkpoint_seconds)
    shutil.rmtree(folder, ignore_errors=True)
