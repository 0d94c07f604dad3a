"""The one runner of trainings, for the pipeline and the studies. A killed run goes on.

torch is imported late here, so that a stage can start other slow things first.
"""

import hashlib
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from ioecog.system.errors import IoecogError

if TYPE_CHECKING:
    import torch

Job = TypeVar("Job")
Result = TypeVar("Result")


class Runner(NamedTuple):
    """Keeps the checkpoints and the result of some trainings, in a folder of their own."""

    folder: Path
    checkpoint_seconds: float

    @classmethod
    def of(cls, parent: Path, name: str, inputs: object, checkpoint_seconds: float) -> "Runner":
        """`inputs` are all that decides the outcome. Other inputs get another folder."""
        key = hashlib.sha256(repr(inputs).encode()).hexdigest()[:24]
        return cls(parent.absolute() / f"{name}.{key}", checkpoint_seconds)

    @property
    def result(self) -> Path:
        """Where a finished training can wait for the stage that takes it."""
        return self.folder / "result"

    def has_checkpoint(self) -> bool:
        return any(self.folder.rglob("*.safetensors"))

    @contextmanager
    def resuming(self) -> Iterator[None]:
        """Let each training in the block go on from its last checkpoint."""
        from ioecog.learning.checkpoints import resumable

        with resumable(self.folder, self.checkpoint_seconds):
            yield

    def map(
        self, work: Callable[[Job], Result], jobs: Sequence[Job], device: "torch.device"
    ) -> list[Result]:
        """Run jobs side by side, each on a core, or in turn on a GPU. Each resumes by itself."""
        from ioecog.learning.devices import device_map

        tasks = [
            (self._replace(folder=self.folder / str(number)), work, job)
            for number, job in enumerate(jobs)
        ]
        return device_map(_run_on_one_core, tasks, device, True)

    def clear(self) -> None:
        """Remove all that is kept under this name, also from runs with other inputs."""
        name = self.folder.stem
        for path in [*self.folder.parent.glob(name), *self.folder.parent.glob(f"{name}.*")]:
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink()


def _run_on_one_core(task: tuple[Runner, Callable[[Job], Result], Job]) -> Result:
    from ioecog.learning.devices import one_thread_per_task

    runner, work, job = task
    with runner.resuming(), one_thread_per_task():
        return work(job)


def run_with_others(work: Callable[[Job], None], job: Job, later_jobs: Sequence[Job]) -> None:
    """Run a job, and beside it some that are due later. Each waits for a worker in a thread."""

    def run_ahead(later_job: Job) -> None:
        with suppress(IoecogError):  # it is tried again in its turn, and then reports the fault
            work(later_job)

    threads = [Thread(target=run_ahead, args=[later], daemon=True) for later in later_jobs]
    for thread in threads:
        thread.start()
    work(job)
    for thread in threads:
        thread.join()
