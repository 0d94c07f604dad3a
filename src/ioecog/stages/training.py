"""What `base` and `train_gan` share: one training, with its curve and its MLflow run.

DVC runs one stage at a time. So on a Dask cluster a stage also starts the trainings that are due
after it, and the runner keeps each result until its own stage takes it.
"""

import shutil
from collections.abc import Callable
from importlib import import_module
from typing import Any

import pandas as pd

from ioecog.generators.training_job import TrainingJob
from ioecog.learning.runner import Runner, run_with_others
from ioecog.params.pipeline import Params
from ioecog.signals.scope import BASE, Scope
from ioecog.signals.windows import Windows, fingerprint
from ioecog.stages import layout
from ioecog.stages.due import due_beside
from ioecog.system import remote
from ioecog.system.code import digest_of, imported_modules
from ioecog.system.progress import progress_bar
from ioecog.system.storage import atomic, atomic_folder
from ioecog.tracking.live import live_run

GENERATOR = "generator"  # in the folder of a result
CURVE = "curve.csv"


def _runner(job: TrainingJob) -> Runner:
    options = job.params.train_gan
    base_description = layout.generator_folder(job.model, BASE) / "generator.json"
    inputs = [
        (job.cohort_fingerprint, job.windows.about, job.windows.rows.to_csv(), job.cluster_name),
        (job.settings, job.params.seed, options.checks, options.device),
        base_description.read_bytes() if job.adapts_base else None,
        digest_of(imported_modules(__name__)),
        job.plugin.version if job.plugin else None,
    ]
    return Runner.of(layout.CHECKPOINTS, job.title, inputs, options.checkpoint_seconds)


def _fit(job: TrainingJob, runner: Runner, log: Callable[..., None]) -> None:
    """Train here or on a Dask worker, show the progress, and leave the result with the runner."""
    # Imported only now, while the process that logs to MLflow starts up on another core.
    from ioecog.generators.generator import Generator, open_generator
    from ioecog.learning.devices import describe, has_gpu, pick_device

    data = job.training_data(announce=print)
    base = open_generator(layout.generator_folder(job.model, BASE)) if job.adapts_base else None
    fit = job.fitter(data, base)
    device = job.params.train_gan.device
    curve: list[dict[str, float]] = []

    def work(report: Callable[..., None]) -> Generator:
        report("the device of its choice" if job.plugin else describe(pick_device(device)))
        with runner.resuming():
            return fit(observe=report)

    with progress_bar(job.title) as show_progress:

        def observe(*message: Any) -> None:
            match message:
                case [device_name]:
                    print(f"Training {job.title} on {device_name}.", flush=True)
                    log(device=device_name)
                # A second worker repeats the steps of a dead one.
                case [step, steps, metrics] if not curve or step > curve[-1]["step"]:
                    show_progress(step, steps, metrics)
                    log(step=step, metrics=metrics)
                    curve.append({"step": step, **metrics})

        if job.plugin:  # a worker may lack its code, or have another version
            generator = work(observe)
        else:
            generator = remote.remote_call(work, observe, device, has_gpu)

    generator = job.with_facts(generator, data)
    with atomic_folder(runner.result) as folder:
        generator.save(folder / GENERATOR)
        pd.DataFrame(curve).to_csv(folder / CURVE, index=False)
    log(digest=generator.digest)


def _train(job: TrainingJob) -> None:
    runner = _runner(job)
    if runner.result.is_dir():
        print(f"{job.title} is trained already.")
        return
    job.require_enough_windows()
    if runner.has_checkpoint():
        print(f"Resuming {job.title} from the last checkpoint.")
    simulated = job.windows.about["simulated"]
    with live_run(job.params, job.model, job.scope, job.cohort_fingerprint, simulated) as log:
        _fit(job, runner, log)


def train_generator(
    params: Params, model: str, scope: Scope, names: dict[Scope, str], windows: Windows
) -> None:
    """Train and save one model. `names` has all the scopes that this kind of stage trains."""
    job = TrainingJob(params, model, scope, names[scope], windows, fingerprint(windows))
    runner = _runner(job)
    later_jobs = []
    if remote.in_use() and not runner.result.is_dir():
        later_jobs = due_beside(job, names)
        import_module("ioecog.generators.fitting")  # threads that import at once can deadlock
    run_with_others(_train, job, later_jobs)

    with atomic(layout.generator_folder(model, scope)) as folder:
        shutil.copytree(runner.result / GENERATOR, folder)
    with atomic(layout.history_file(model, scope)) as path:
        shutil.copy(runner.result / CURVE, path)
    runner.clear()  # last of all: if the stage is killed before it ends, DVC deletes the model
