"""The runs that a pipeline run leaves in a project's MLflow store."""

import hashlib
import json
import os
import shutil
import subprocess
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param
from mlflow.exceptions import MlflowException

from ioecog import __version__
from ioecog.params.files import flat_values, render_params
from ioecog.params.pipeline import Params, Project
from ioecog.params.section import Section
from ioecog.signals.windows import BASE
from ioecog.system.code import code_digest
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic, partner_versions, project_root
from ioecog.tracking.location import ARTIFACTS, SQLITE, follow_move, project_uri

SOURCE = "mlflow.source."  # begins the tags behind the UI's column Source


def _dataset(source: str, fingerprint: str, simulated: bool) -> DatasetInput:
    name = "simulated cohort" if simulated else Path(source).name or source
    dataset = Dataset(name, fingerprint, "local", json.dumps({"uri": source}))
    return DatasetInput(dataset, [InputTag("mlflow.data.context", "training")])


def every(search: Callable[..., Any], condition: str) -> list[Any]:
    """Return all that a search finds. MLflow gives it a page at a time."""
    found = list(page := search(condition))
    while page.token:
        found += (page := search(condition, page_token=page.token))
    return found


@contextmanager
def mlflow_errors() -> Iterator[None]:
    try:
        yield
    except MlflowException as error:
        text = " ".join(error.message.split())
        unreachable = "Max retries" in text or "Connection" in text
        raise IoecogError(
            "The MLflow server at MLFLOW_TRACKING_URI is unreachable."
            if unreachable
            else f"MLflow: {text[:300]}"
        ) from None


def _git_commit() -> str:
    done = subprocess.run(
        ["git", "rev-parse", "--verify", "-q", "HEAD"],
        cwd=project_root(),
        capture_output=True,
        text=True,
        check=False,
    )
    return done.stdout.strip() or "none"


def _create_database(path: Path) -> None:
    """MLflow builds a new database in many steps, and cannot open one that a kill cut short."""
    if "?" in path.name or path.exists():
        return
    with atomic(path) as partial:
        # A URI of its own, since MLflow keeps one connection for each. The copy frees the file.
        draft = partial.with_name(f"{uuid.uuid4().hex}.db")
        MlflowClient(f"{SQLITE}{draft}").search_experiments()
        shutil.copy(draft, partial)


class Store:
    """A project's experiment. Concurrent stages take `lock` before they create anything."""

    def __init__(self, project: str) -> None:
        self.project, root, uri = project, project_root(), project_uri()
        self.lock = FileLock(root / ".mlflow.lock")
        mlflow.set_tracking_uri(uri)
        with self.lock:
            follow_move(root)
            if uri.startswith(SQLITE):
                _create_database(Path(uri.removeprefix(SQLITE)))
            self.client = MlflowClient(uri, uri)
            found = self.client.get_experiment_by_name(project)
            if found and found.lifecycle_stage == "deleted":
                raise IoecogError(
                    f"The MLflow experiment {project} was deleted. Restore it, or change project."
                )
            # A server chooses where artifacts go; otherwise MLflow would use the working folder.
            location = (
                None if uri.startswith(("http", "databricks")) else (root / ARTIFACTS).as_uri()
            )
            self.experiment = (
                found.experiment_id if found else self.client.create_experiment(project, location)
            )

    def find_runs(self, tag: str, value: str) -> list[str]:
        return [
            run.info.run_id
            for run in self.client.search_runs([self.experiment], f"tags.{tag} = '{value}'")
        ]

    def log(self, run: str, metrics: dict[str, float], step: int = 0) -> None:
        now = int(time.time() * 1000)
        self.client.log_batch(
            run, [Metric(name, value, now, step) for name, value in metrics.items()]
        )

    def log_curves(self, run: str, curves: pd.DataFrame) -> None:
        """Log a table that is indexed by step, and has a column per metric."""
        now = int(time.time() * 1000)
        points = [
            Metric(str(name), value, now, int(str(step)))
            for name, curve in curves.items()
            for step, value in curve.dropna().items()
        ]
        self.client.log_batch(run, points)

    def start_run(self, name: str | None, settings: Section, tags: dict[str, Any]) -> str:
        """Start a run. A child run takes its parent's commit and data."""
        parent = self.client.get_run(own) if (own := tags.get("mlflow.parentRunId")) else None
        shared = (
            {k: v for k, v in parent.data.tags.items() if k.startswith(SOURCE)} if parent else {}
        )
        run = self.client.create_run(
            self.experiment, run_name=name, tags=shared | {k: str(v) for k, v in tags.items()}
        )
        if parent and parent.inputs.dataset_inputs:
            self.client.log_inputs(run.info.run_id, parent.inputs.dataset_inputs)
        values = [Param(key, value.strip('"')) for key, value in flat_values(settings).items()]
        self.client.log_batch(run.info.run_id, params=values)
        return str(run.info.run_id)

    def training_run(
        self, parent: str, params: Params, model: str, cluster: int, simulated: bool
    ) -> str:
        tags = {
            "mlflow.parentRunId": parent,
            "simulated": simulated,
            "model": model,
            "cluster": "base" if cluster == BASE else cluster,
        }
        return self.start_run(
            f"{model}-{tags['cluster']}",
            params.train_gan.settings(model, cluster, params.cluster.ids[-1]),
            tags,
        )

    def pipeline_run(self, params: Project, fingerprint: str, simulated: bool) -> str:
        """Return the parent run.

        Stages are separate processes, which find it by what they share.
        """
        experiment = os.environ.get("DVC_EXP_NAME", "")
        # A partner may change under one name.
        partners = partner_versions()
        key = hashlib.sha256(
            f"{render_params(params)}{fingerprint}{code_digest()}{experiment}{partners}".encode()
        ).hexdigest()[:16]
        with self.lock:
            if found := self.find_runs("pipeline_key", key):
                return found[0]
            tags = {
                "pipeline_key": key,
                "data_fingerprint": fingerprint,
                "simulated": simulated,
                f"{SOURCE}git.commit": _git_commit(),
                f"{SOURCE}name": "dvc exp run" if experiment else "dvc repro",
                f"{SOURCE}type": "LOCAL",
                "dvc_experiment": experiment or "workspace",
                "ioecog_version": __version__,
            }
            run = self.start_run(experiment or f"pipeline-{key[:6]}", params, tags)
            self.client.log_inputs(run, [_dataset(params.data.source, fingerprint, simulated)])
            return run
