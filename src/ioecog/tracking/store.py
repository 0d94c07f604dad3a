"""The runs that a pipeline run leaves in a project's MLflow store."""

import hashlib
import json
import os
import shutil
import sqlite3
import subprocess
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import mlflow
import pandas as pd
import sqlalchemy
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, InputTag, Metric, Param
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from ioecog import __version__
from ioecog.params.files import flat_values, render_params
from ioecog.params.pipeline import Params, Project
from ioecog.params.section import Section
from ioecog.signals.scope import Scope
from ioecog.system.code import code_digest
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic, partner_versions, project_root
from ioecog.tracking.location import (
    ARTIFACTS,
    DATABASE,
    SQLITE,
    TABLES,
    follow_move,
    project_uri,
    repoint,
)

SOURCE = "mlflow.source."  # begins the tags behind the UI's column Source
DATABASE_KINDS = ("sqlite", "postgres", "mysql", "mssql")
# The package that brings each of SQLAlchemy's usual drivers.
DRIVERS = {
    "psycopg": "psycopg[binary]",
    "psycopg2": "psycopg2-binary",
    "MySQLdb": "mysqlclient",
    "pymysql": "pymysql",
    "pyodbc": "pyodbc",
}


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
    except (SQLAlchemyError, sqlite3.Error) as error:
        cause = str(getattr(error, "orig", error)).partition("\n")[0]
        raise IoecogError(f"MLflow's database cannot be used: {cause[:300]}") from None
    except ModuleNotFoundError as error:
        if error.name not in DRIVERS:
            raise
        raise IoecogError(
            "The database at MLFLOW_TRACKING_URI needs a driver. Run: "
            f"pip install '{DRIVERS[error.name]}'"
        ) from None


def _follow_move_in(uri: str, root: Path) -> None:
    """Also fails at once where the database does not answer, which MLflow would try for minutes."""
    engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
    with engine.begin() as database:
        if TABLES.issubset(sqlalchemy.inspect(database).get_table_names()):
            repoint(lambda sql, values: database.execute(sqlalchemy.text(sql), values), root)


def open_client(uri: str, to_write: bool = False) -> MlflowClient:
    """Open a store for runs and registry alike, whatever MLFLOW_REGISTRY_URI says."""
    root, file = project_root(), Path(uri.removeprefix(SQLITE))
    in_a_project = uri.startswith(SQLITE) and file.name == DATABASE
    if in_a_project:
        follow_move(file.parent)
    # A database elsewhere has its artifacts here too. To read another project's changes nothing.
    is_elsewhere = uri.startswith(DATABASE_KINDS) and file != root / DATABASE
    if is_elsewhere and (to_write or not in_a_project):
        _follow_move_in(uri, root)
    return MlflowClient(uri, uri)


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
            if uri.startswith(SQLITE):
                _create_database(Path(uri.removeprefix(SQLITE)))
            self.client = open_client(uri, to_write=True)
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

    def log(
        self, run: str, metrics: dict[str, float], step: int = 0, model_id: str | None = None
    ) -> None:
        """Log a run's metrics, which are also a logged model's if that is named."""
        now = int(time.time() * 1000)
        points = [
            Metric(name, value, now, step, model_id=model_id) for name, value in metrics.items()
        ]
        self.client.log_batch(run, points)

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
        self, parent: str, params: Params, model: str, scope: Scope, simulated: bool
    ) -> str:
        tags = {
            "mlflow.parentRunId": parent,
            "simulated": simulated,
            "model": model,
            "cluster": scope.name,
        }
        return self.start_run(
            f"{model}-{scope.name}",
            params.train_gan.settings(model, scope.cluster, params.cluster.ids[-1]),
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
