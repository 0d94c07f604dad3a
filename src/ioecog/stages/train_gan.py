"""Train one model on one cluster."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.params.pipeline import Params
from ioecog.recordings.channels import neighbouring_windows
from ioecog.signals.checks import FEWEST_TRAINING_WINDOWS
from ioecog.signals.windows import TRAIN, VALIDATION, Windows, fingerprint
from ioecog.stages import layout
from ioecog.system.code import digest_of, imported_modules
from ioecog.system.errors import IoecogError
from ioecog.system.progress import progress_bar
from ioecog.system.remote import remote_call
from ioecog.system.storage import atomic
from ioecog.tracking.live import live_run

FEWEST_VALIDATION_WINDOWS = 5
# Outside the stage's outputs, which DVC deletes before every run.
CHECKPOINTS = Path(".checkpoints")


def _checkpoint_file(model: str, cluster: int) -> Path:
    return CHECKPOINTS.absolute() / f"{model}-{cluster}.safetensors"


def _pairs_with(cluster: int, rows: pd.DataFrame) -> np.ndarray:
    """Return the neighbouring training windows of which at least one is in the cluster."""
    pairs = neighbouring_windows(rows)
    in_training = (rows["split"] == TRAIN).to_numpy(bool)
    in_cluster = rows["cluster"].to_numpy() == cluster
    return pairs[in_training[pairs].all(1) & in_cluster[pairs].any(1)]


def _train(
    params: Params, model: str, cluster: int, windows: Windows, name: str, send: Callable[..., None]
) -> None:
    # Imported only now, while the process that logs to MLflow starts up on another core.
    from ioecog.generators.fitting import fit_generator
    from ioecog.generators.grids import fit_coupling
    from ioecog.learning.checkpoints import Checkpoint

    train, validation = (
        windows.select(cluster=cluster, split=split) for split in (TRAIN, VALIDATION)
    )
    if not (held_out := len(validation) >= FEWEST_VALIDATION_WINDOWS):
        print(
            f"Validation has only {len(validation)} windows of this cluster, so it is scored on "
            "training windows."
        )
        validation = train
    options, data = params.train_gan, fingerprint(train, validation)
    history: list[dict[str, float]] = []
    settings = options.settings(model, cluster == params.cluster.ids[-1])
    code = digest_of(imported_modules(__name__))
    key = f"{data} {settings!r} {params.seed} {options.checks} {options.device} {code}"
    checkpoint = Checkpoint(
        _checkpoint_file(model, cluster),
        hashlib.sha256(key.encode()).hexdigest(),
        options.checkpoint_seconds,
    )
    if checkpoint.matches():
        print("Resuming from the last checkpoint.")
    job = partial(
        fit_generator,
        train,
        model,
        settings,
        params.seed,
        options.device,
        np.array(validation.signals),
        options.checks,
        checkpoint=checkpoint,
    )
    with progress_bar(f"{model}, cluster {cluster}") as show:

        def observe(done: int, total: int, metrics: dict[str, float]) -> None:
            if not history or done > history[-1]["step"]:  # a second worker repeats a dead one's
                show(done, total, metrics)
                send(step=done, metrics=metrics)
                history.append({"step": done, **metrics})

        generator = remote_call(job, observe)
    generator = generator.with_facts(
        cluster=cluster,
        cluster_name=name,
        simulated=windows.about["simulated"],
        fingerprint=data,
        training_groups=train.rows["group"].nunique(),
        scored_on=VALIDATION if held_out else TRAIN,
        coupling=fit_coupling(windows.signals, _pairs_with(cluster, windows.rows)),
    )
    generator.save(layout.generator_folder(model, cluster))
    with atomic(layout.history_file(model, cluster)) as path:
        pd.DataFrame(history).to_csv(path, index=False)

    send(digest=generator.digest)


def run(params: Params, model: str, cluster_id: str) -> None:
    cluster, windows = int(cluster_id), layout.read_clustered()
    name = layout.read_clustering()["names"][cluster]
    if (count := len(windows.select(cluster=cluster, split=TRAIN))) < FEWEST_TRAINING_WINDOWS:
        raise IoecogError(
            f"Cluster {cluster} ({name}) is too small to train on: {count} training windows, "
            "where it takes "
            f"{FEWEST_TRAINING_WINDOWS}.\nShorten cluster.ids, lower ingest.window_seconds, or "
            "add data."
        )
    with live_run(params, model, cluster, fingerprint(windows), windows.about["simulated"]) as send:
        _train(params, model, cluster, windows, name, send)
    # Last of all: if the stage is killed before it ends, DVC deletes the model.
    _checkpoint_file(model, cluster).unlink(missing_ok=True)
