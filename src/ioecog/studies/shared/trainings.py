"""A study's trainings: on the device that it names, and with the runner's checkpoints."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

import torch

from ioecog.learning.devices import describe, pick_device
from ioecog.learning.runner import Runner
from ioecog.params.pipeline import Study
from ioecog.signals.tables import Tables, join_tables
from ioecog.stages import layout
from ioecog.studies.shared.outputs import ingested_about, ingested_rows
from ioecog.system.code import code_digest
from ioecog.system.storage import partner_versions

Job = TypeVar("Job")


class Trainings(NamedTuple):
    device: torch.device
    runner: Runner

    def map(self, work: Callable[[Job], Tables], jobs: Sequence[Job]) -> Tables:
        """Run the jobs, and join their tables."""
        return self.tagged(join_tables(self.runner.map(work, jobs, self.device)))

    def tagged(self, tables: Tables) -> Tables:
        """Note the device with the curves, which take it to MLflow."""
        return tables | {"curves": tables["curves"].assign(device=describe(self.device))}


@contextmanager
def trainings(stage: str, params: Study, device_name: str) -> Iterator[Trainings]:
    """Give every training in the block a checkpoint. They are deleted when it succeeds."""
    device = pick_device(device_name)
    # A checkpoint counts only while the data, the settings and the code stay the same.
    inputs = [
        (ingested_about()["fingerprint"], ingested_rows().to_csv(), partner_versions()),
        (params.model_dump_json(exclude={"checkpoint_seconds"}), str(device), code_digest()),
    ]
    runner = Runner.of(layout.CHECKPOINTS, stage, inputs, params.checkpoint_seconds)
    resuming = ", from the last checkpoints" if runner.has_checkpoint() else ""
    print(f"Training on {describe(device)}{resuming}.", flush=True)
    with runner.resuming():
        yield Trainings(device, runner)
    runner.clear()
