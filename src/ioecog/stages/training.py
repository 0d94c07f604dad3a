"""What `base` and `train_gan` share: one training, with its checkpoint, curve and MLflow run.

DVC runs one stage at a time. So on a Dask cluster a stage also starts the trainings that are due
after it. Each result waits beside the checkpoints until its own stage takes it.
"""

import hashlib
import shutil
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from threading import Thread
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ioecog.params.pipeline import Params
from ioecog.params.section import Section
from ioecog.params.training import WITH_BASE
from ioecog.recordings.channels import sheets_of
from ioecog.signals.checks import FEWEST_TRAINING_WINDOWS, FEWEST_VALIDATION_WINDOWS
from ioecog.signals.labels import learnable
from ioecog.signals.sheets import Sheet
from ioecog.signals.windows import (
    BASE,
    TRAIN,
    VALIDATION,
    Windows,
    fingerprint,
    of_cluster,
    positions,
)
from ioecog.stages import layout
from ioecog.system import remote
from ioecog.system.code import digest_of, imported_modules
from ioecog.system.errors import IoecogError
from ioecog.system.progress import progress_bar
from ioecog.system.storage import atomic, atomic_folder
from ioecog.tracking.live import live_run

MOST_SAMPLES = 2**26  # to train on: 36 hours at 512 Hz. Their analysis takes ten times the room.
GENERATOR, CURVE = "generator", "curve.csv"  # in the folder of a result


class Training(NamedTuple):
    params: Params
    model: str
    cluster: int
    name: str  # of the cluster
    windows: Windows  # of all clusters and splits
    data: str  # their fingerprint

    @property
    def title(self) -> str:
        return layout.history_file(self.model, self.cluster).stem

    @property
    def settings(self) -> Section:
        return self.params.train_gan.settings(self.model, self.cluster, self.params.cluster.ids[-1])

    @property
    def base(self) -> Path | None:
        adapts = self.model in WITH_BASE and self.cluster != BASE
        return layout.generator_folder(self.model, BASE) if adapts else None

    def result(self) -> Path:
        """Return a folder that is named after all that decides the outcome."""
        options, windows = self.params.train_gan, self.windows
        facts = [
            (self.data, windows.about, windows.rows.to_csv(), self.name),
            (self.settings, self.params.seed, options.checks, options.device),
            self.base and (self.base / "generator.json").read_bytes(),
            digest_of(imported_modules(__name__)),
        ]
        key = hashlib.sha256(repr(facts).encode()).hexdigest()[:24]
        return layout.CHECKPOINTS / f"{self.title}.{key}"


def _sheets_with(cluster: int, rows: pd.DataFrame) -> list[Sheet]:
    """Return the training windows of every strip or grid that has a contact in the cluster."""
    trained, sheets = np.flatnonzero(rows["split"] == TRAIN), []
    for own, places in sheets_of(rows.iloc[trained]):
        if cluster == BASE or (rows["cluster"].iloc[trained[own]] == cluster).any():
            sheets.append(Sheet(trained[own], places))
    return sheets


def _splits(job: Training) -> tuple[Windows, Windows, dict[str, str]]:
    """Return the windows to train on and to score on, and what the generator records of them."""
    train, validation = (of_cluster(job.windows, job.cluster, own) for own in (TRAIN, VALIDATION))
    if not (held_out := len(validation) >= FEWEST_VALIDATION_WINDOWS):
        print(f"Validation has only {len(validation)} windows, so training windows do the scoring.")
        validation = train
    labels, note = learnable(train.rows, whole_cohort=job.cluster == BASE)
    if note and job.model in WITH_BASE:
        print(note)
    # A generator of other labels is no rival.
    data = fingerprint(train, validation, text=",".join(labels.fillna("")))
    # A small cohort may be split by channel, but channels must not be counted as patients.
    patients = train.rows["subject"].fillna(train.rows["recording"])
    rows = train.rows.assign(label=labels, group=patients)
    train = replace(train, rows=rows if job.model in WITH_BASE else rows.drop(columns="label"))
    if job.model in WITH_BASE and len(train) > (most := MOST_SAMPLES // train.signals.shape[1]):
        print(f"Training on {most} of {len(train)} windows, drawn at random, to bound its memory.")
        train = train.at_most(most, job.params.seed)
    return train, validation, {"fingerprint": data, "scored_on": VALIDATION if held_out else TRAIN}


def _fit(job: Training, key: str, send: Any) -> tuple[Any, pd.DataFrame]:
    # Imported only now, while the process that logs to MLflow starts up on another core.
    from ioecog.generators.fitting import fit_generator
    from ioecog.generators.generator import open_generator
    from ioecog.learning.checkpoints import Checkpoint
    from ioecog.learning.devices import describe, has_gpu, pick_device

    (train, validation, facts), options = _splits(job), job.params.train_gan
    file = (layout.CHECKPOINTS / f"{job.title}.safetensors").absolute()
    if (checkpoint := Checkpoint(file, key, options.checkpoint_seconds)).matches():
        print(f"Resuming {job.title} from the last checkpoint.")
    fit = partial(
        fit_generator,
        replace(train, signals=np.asarray(train.signals)),
        job.model,
        job.settings,
        job.params.seed,
        options.device,
        np.asarray(validation.signals),
        options.checks,
        checkpoint=checkpoint,
        base=open_generator(job.base) if job.base else None,
        borrows=False,
    )

    def work(tell: Any) -> Any:
        tell(describe(pick_device(options.device)))
        return fit(tell)

    history: list[dict[str, float]] = []
    with progress_bar(job.title) as show:

        def observe(*message: Any) -> None:
            match message:
                case [device]:
                    print(f"Training {job.title} on {device}.", flush=True)
                    send(device=device)
                # A second worker repeats the steps of a dead one.
                case [done, total, metrics] if not history or done > history[-1]["step"]:
                    show(done, total, metrics)
                    send(step=done, metrics=metrics)
                    history.append({"step": done, **metrics})

        generator = remote.remote_call(work, observe, options.device, has_gpu)
    return generator.with_facts(**facts), pd.DataFrame(history)


def _train(job: Training) -> None:
    windows, cluster = job.windows, job.cluster
    if (result := job.result()).is_dir():
        print(f"{job.title} is trained already.")
        return
    if (count := len(positions(windows, cluster, TRAIN))) < FEWEST_TRAINING_WINDOWS:
        whose = "The cohort" if cluster == BASE else f"Cluster {cluster} ({job.name})"
        raise IoecogError(
            f"{whose} is too small to train on: {count} training windows, where it takes "
            f"{FEWEST_TRAINING_WINDOWS}.\n"
            "Shorten cluster.ids, lower ingest.window_seconds, or add data."
        )
    with live_run(job.params, job.model, cluster, job.data, windows.about["simulated"]) as send:
        generator, curve = _fit(job, result.name, send)
        from ioecog.generators.grids.field import fit_field

        generator = generator.with_facts(
            cluster=None if cluster == BASE else cluster,
            cluster_name=job.name,
            processing=windows.about.get("processing"),
            field=fit_field(windows.signals, windows.sfreq, _sheets_with(cluster, windows.rows)),
        )
        with atomic_folder(result) as folder:
            generator.save(folder / GENERATOR)
            curve.to_csv(folder / CURVE, index=False)
        send(digest=generator.digest)


def _train_ahead(job: Training) -> None:
    with suppress(IoecogError):  # its own stage tries again, and reports the fault
        _train(job)


def _due_beside(own: Training, names: dict[int, str]) -> list[Training]:
    """Return the other trainings of this kind that DVC will run, and whose inputs are ready."""
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    def stage(model: str, cluster: int) -> str:
        return f"base@{model}" if cluster == BASE else f"train_gan@{model}-{cluster}"

    others = [
        own._replace(model=model, cluster=cluster, name=name)
        for model in own.params.train_gan.models
        for cluster, name in names.items()
        if (model, cluster) != (own.model, own.cluster) and (cluster != BASE or model in WITH_BASE)
    ]
    asked = {stage(job.model, job.cluster) for job in others}
    asked |= {stage(job.model, BASE) for job in others if job.base}
    try:
        with Repo() as repo:
            due = repo.status(sorted(asked)) if asked else {}
    except DvcException:  # such as a pipeline whose owner has renamed stages
        return []
    return [
        job
        for job in others
        if stage(job.model, job.cluster) in due and not (job.base and stage(job.model, BASE) in due)
    ]


def train_generator(
    params: Params, model: str, cluster: int, names: dict[int, str], windows: Windows
) -> None:
    """Train and save one model, on one of the named clusters or as the base of all."""
    job = Training(params, model, cluster, names[cluster], windows, fingerprint(windows))
    result = job.result()
    ahead = _due_beside(job, names) if remote.in_use() and not result.is_dir() else []
    threads = [Thread(target=_train_ahead, args=[other], daemon=True) for other in ahead]
    if threads:
        import_module("ioecog.generators.fitting")  # threads that import at once can deadlock
    for thread in threads:
        thread.start()
    _train(job)
    for thread in threads:
        thread.join()
    with atomic(layout.generator_folder(model, cluster)) as folder:
        shutil.copytree(result / GENERATOR, folder)
    with atomic(layout.history_file(model, cluster)) as path:
        shutil.copy(result / CURVE, path)
    # Last of all: if the stage is killed before it ends, DVC deletes the model.
    for path in layout.CHECKPOINTS.glob(f"{job.title}.*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
