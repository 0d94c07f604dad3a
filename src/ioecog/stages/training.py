"""What `base` and `train_gan` share: one training, with its checkpoint, curve and MLflow run."""

import hashlib
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ioecog.params.pipeline import Params
from ioecog.params.training import WITH_BASE
from ioecog.recordings.channels import sheets_of
from ioecog.signals.checks import FEWEST_TRAINING_WINDOWS, FEWEST_VALIDATION_WINDOWS
from ioecog.signals.labels import learnable
from ioecog.signals.sheets import Sheet
from ioecog.signals.windows import BASE, TRAIN, VALIDATION, Windows, fingerprint, of_cluster
from ioecog.stages import layout
from ioecog.system.code import digest_of, imported_modules
from ioecog.system.errors import IoecogError
from ioecog.system.progress import progress_bar
from ioecog.system.remote import remote_call
from ioecog.system.storage import atomic
from ioecog.tracking.live import live_run

# Outside the stage's outputs, which DVC deletes before every run.
CHECKPOINTS = Path(".checkpoints")


def _sheets_with(cluster: int, rows: pd.DataFrame) -> list[Sheet]:
    """Return the training windows of every strip or grid that has a contact in the cluster."""
    trained, sheets = np.flatnonzero(rows["split"] == TRAIN), []
    for own, places in sheets_of(rows.iloc[trained]):
        if cluster == BASE or (rows["cluster"].iloc[trained[own]] == cluster).any():
            sheets.append(Sheet(trained[own], places))
    return sheets


def _train(
    params: Params, model: str, cluster: int, windows: Windows, checkpoint_file: Path, send: Any
) -> Any:
    # Imported only now, while the process that logs to MLflow starts up on another core.
    from ioecog.generators.fitting import fit_generator
    from ioecog.generators.generator import open_generator
    from ioecog.learning.checkpoints import Checkpoint

    train, validation = (
        of_cluster(windows, cluster).select(split=split) for split in (TRAIN, VALIDATION)
    )
    if not (held_out := len(validation) >= FEWEST_VALIDATION_WINDOWS):
        print(f"Validation has only {len(validation)} windows, so training windows do the scoring.")
        validation = train
    labels, note = learnable(train.rows, whole_cohort=cluster == BASE)
    if note and model in WITH_BASE:
        print(note)
    # A small cohort may be split by channel, but channels must not be counted as patients.
    patients = train.rows["subject"].fillna(train.rows["recording"])
    train = replace(train, rows=train.rows.assign(label=labels, group=patients))
    # A generator of other labels is no rival.
    options, data = (
        params.train_gan,
        fingerprint(train, validation, text=",".join(labels.fillna(""))),
    )
    settings, base = options.settings(model, cluster, params.cluster.ids[-1]), None
    if model not in WITH_BASE:
        train = replace(train, rows=train.rows.drop(columns="label"))
    elif cluster != BASE:
        base = open_generator(layout.generator_folder(model, BASE))
    key = [data, settings, params.seed, options.checks, options.device, base and base.digest]
    key.append(digest_of(imported_modules(__name__)))
    checkpoint = Checkpoint(
        checkpoint_file, hashlib.sha256(repr(key).encode()).hexdigest(), options.checkpoint_seconds
    )
    if checkpoint.matches():
        print("Resuming from the last checkpoint.")
    job = partial(
        fit_generator,
        replace(train, signals=np.array(train.signals)),
        model,
        settings,
        params.seed,
        options.device,
        np.array(validation.signals),
        options.checks,
        checkpoint=checkpoint,
        base=base,
        borrows=False,
    )
    history: list[dict[str, float]] = []
    with progress_bar(f"{model}, {'base' if cluster == BASE else f'cluster {cluster}'}") as show:

        def observe(done: int, total: int, metrics: dict[str, float]) -> None:
            if not history or done > history[-1]["step"]:  # a second worker repeats a dead one's
                show(done, total, metrics)
                send(step=done, metrics=metrics)
                history.append({"step": done, **metrics})

        generator = remote_call(job, observe)
    with atomic(layout.history_file(model, cluster)) as path:
        pd.DataFrame(history).to_csv(path, index=False)
    return generator.with_facts(fingerprint=data, scored_on=VALIDATION if held_out else TRAIN)


def train_generator(params: Params, model: str, cluster: int, name: str, windows: Windows) -> None:
    """Train and save one model, on a cluster or as the base of all."""
    if (count := len(of_cluster(windows, cluster).select(split=TRAIN))) < FEWEST_TRAINING_WINDOWS:
        raise IoecogError(
            f"{'The cohort' if cluster == BASE else f'Cluster {cluster} ({name})'} is too small to "
            f"train on: {count} training windows, where it takes {FEWEST_TRAINING_WINDOWS}.\n"
            "Shorten cluster.ids, lower ingest.window_seconds, or add data."
        )
    checkpoint = (CHECKPOINTS / layout.history_file(model, cluster).name).with_suffix(
        ".safetensors"
    )
    with live_run(params, model, cluster, fingerprint(windows), windows.about["simulated"]) as send:
        generator = _train(params, model, cluster, windows, checkpoint.absolute(), send)
        from ioecog.generators.grids.field import fit_field

        generator = generator.with_facts(
            cluster=None if cluster == BASE else cluster,
            cluster_name=name,
            processing=windows.about.get("processing"),
            field=fit_field(windows.signals, windows.sfreq, _sheets_with(cluster, windows.rows)),
        )
        generator.save(layout.generator_folder(model, cluster))
        send(digest=generator.digest)
    # Last of all: if the stage is killed before it ends, DVC deletes the model.
    checkpoint.unlink(missing_ok=True)
