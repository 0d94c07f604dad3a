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
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException
from sqlalchemy.exc import SQLAlchemyError

from ioecog import __version__
from ioecog.params.files import flat_values, render_params
from ioecog.params.pipeline import Params, Project
from ioecog.params.plugins import plugin_versions
from ioecog.params.section import Section
from ioecog.signals.scope import Scope
from ioecog.system.code import code_digest
from ioecog.system.errors import IoecogError
from ioecog.system.storage import atomic, partner_versions, project_root
from ioecog.tracking.location import (
    ARTIFACTS,
    DATABASE,
    SERVER_SCHEMES,
    SQLITE,
    TABLES,
    follow_move,
    project_uri,
    repoint,
)
from ioecog.tracking.names import DATA_FINGERPRINT, PARENT_RUN

SOURCE_PREFIX = "mlflow.source."  # of the tags behind the UI's column Source
DATABASE_SCHEMES = ("sqlite", "postgres", "mysql", "mssql")
MAX_ERROR_CHARACTERS = 300
PIPELINE_KEY_LENGTH = 16
KEY_LENGTH_IN_RUN_NAME = 6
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


def search_all(search: Callable[..., Any], condition: str) -> list[Any]:
    """Return all that a search finds. MLflow gives it a page at a time."""
    page = search(condition)
    matches = list(page)
    while page.token:
        page = search(condition, page_token=page.token)
        matches += page
    return matches


def versions_of(client: MlflowClient, model: str) -> list[ModelVersion]:
    return search_all(client.search_model_versions, f"name = '{model}'")


def create_model_if_missing(client: MlflowClient, name: str) -> None:
    if client.search_registered_models(f"name = '{name}'"):
        return
    try:
        client.create_registered_model(name)
    except MlflowException:
        # Another machine may have created it just now. If not, this raises.
        client.get_registered_model(name)


@contextmanager
def mlflow_errors() -> Iterator[None]:
    """Turn the errors of MLflow and its database into short messages for the user."""
    try:
        yield
    except MlflowException as error:
        message = " ".join(error.message.split())
        if "Max retries" in message or "Connection" in message:
            raise IoecogError("The MLflow server at MLFLOW_TRACKING_URI is unreachable.") from None
        raise IoecogError(f"MLflow: {message[:MAX_ERROR_CHARACTERS]}") from None
    except (SQLAlchemyError, sqlite3.Error) as error:
        cause = str(getattr(error, "orig", error)).partition("\n")[0][:MAX_ERROR_CHARACTERS]
        raise IoecogError(f"MLflow's database cannot be used: {cause}") from None
    except ModuleNotFoundError as error:
        if error.name not in DRIVERS:
            raise
        raise IoecogError(
            "The database at MLFLOW_TRACKING_URI needs a driver. Run: "
            f"pip install '{DRIVERS[error.name]}'"
        ) from None


def _follow_move_in_database(uri: str, root: Path) -> None:
    """Point a database outside the project at the project's artifacts, after a move or a copy.

    This also fails at once if the database does not answer, where MLflow would try for minutes.
    """
    engine = sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool)
    with engine.begin() as database:
        if TABLES.issubset(sqlalchemy.inspect(database).get_table_names()):
            repoint(lambda sql, values: database.execute(sqlalchemy.text(sql), values), root)


def open_client(uri: str, to_write: bool = False) -> MlflowClient:
    """Open a store for runs and registry alike, whatever MLFLOW_REGISTRY_URI says."""
    root = project_root()
    file = Path(uri.removeprefix(SQLITE))
    is_in_a_project = uri.startswith(SQLITE) and file.name == DATABASE
    if is_in_a_project:
        follow_move(file.parent)
    # A database outside this project keeps artifacts here too. But if it is another project's, and
    # is only read, it must stay as it is.
    is_outside = uri.startswith(DATABASE_SCHEMES) and file != root / DATABASE
    if is_outside and (to_write or not is_in_a_project):
        _follow_move_in_database(uri, root)
    return MlflowClient(uri, uri)


def _git_commit() -> str:
    git = subprocess.run(
        ["git", "rev-parse", "--verify", "-q", "HEAD"],
        cwd=project_root(),
        capture_output=True,
        text=True,
        check=False,
    )
    return git.stdout.strip() or "none"


def _create_database(path: Path) -> None:
    """Create an SQLite store atomically, unless it exists or its URI has options.

    MLflow builds a new database in many steps, and cannot open one that a kill cut short.
    """
    if "?" in path.name or path.exists():
        return
    with atomic(path) as partial:
        # MLflow keeps a connection open for each URI. So it builds a draft under a unique name,
        # and a copy of that, which nothing holds open, is moved into place.
        draft = partial.with_name(f"{uuid.uuid4().hex}.db")
        MlflowClient(f"{SQLITE}{draft}").search_experiments()
        shutil.copy(draft, partial)


def _now_in_milliseconds() -> int:
    return int(time.time() * 1000)


class Store:
    """A project's experiment. Concurrent stages take `lock` before they create anything."""

    def __init__(self, project: str) -> None:
        uri = project_uri()
        self.project = project
        self.lock = FileLock(project_root() / ".mlflow.lock")
        mlflow.set_tracking_uri(uri)
        with self.lock:
            if uri.startswith(SQLITE):
                _create_database(Path(uri.removeprefix(SQLITE)))
            self.client = open_client(uri, to_write=True)
            self.experiment = self._find_or_create_experiment(uri)

    def _find_or_create_experiment(self, uri: str) -> str:
        """Return the id of the experiment that is named after the project."""
        experiment = self.client.get_experiment_by_name(self.project)
        if experiment is None:
            # A server chooses where artifacts go; otherwise MLflow would use the working folder.
            is_server = uri.startswith(SERVER_SCHEMES)
            location = None if is_server else (project_root() / ARTIFACTS).as_uri()
            return self.client.create_experiment(self.project, location)
        if experiment.lifecycle_stage == "deleted":
            raise IoecogError(
                f"The MLflow experiment {self.project} was deleted. Restore it, or change project."
            )
        return experiment.experiment_id

    def find_runs(self, tag: str, value: str) -> list[str]:
        """Return the ids of the runs whose tag has this value."""
        runs = self.client.search_runs([self.experiment], f"tags.{tag} = '{value}'")
        return [run.info.run_id for run in runs]

    def log(
        self, run: str, metrics: dict[str, float], step: int = 0, model_id: str | None = None
    ) -> None:
        """Log metrics to a run and, given `model_id`, to that logged model too."""
        now = _now_in_milliseconds()
        points = [
            Metric(name, value, now, step, model_id=model_id) for name, value in metrics.items()
        ]
        self.client.log_batch(run, points)

    def log_curves(self, run: str, curves: pd.DataFrame) -> None:
        """Log a table that is indexed by step, and has a column per metric."""
        now = _now_in_milliseconds()
        points = [
            Metric(str(name), value, now, int(str(step)))
            for name, curve in curves.items()
            for step, value in curve.dropna().items()
        ]
        self.client.log_batch(run, points)

    def start_run(self, name: str | None, settings: Section, tags: dict[str, Any]) -> str:
        """Start a run, and return its id. A child run takes its parent's commit and data."""
        inherited_tags = {}
        datasets = []
        if tags.get(PARENT_RUN):
            parent = self.client.get_run(tags[PARENT_RUN])
            inherited_tags = {
                key: text for key, text in parent.data.tags.items() if key.startswith(SOURCE_PREFIX)
            }
            datasets = parent.inputs.dataset_inputs
        run_tags = inherited_tags | {key: str(tag) for key, tag in tags.items()}
        run = self.client.create_run(self.experiment, run_name=name, tags=run_tags).info.run_id
        if datasets:
            self.client.log_inputs(run, datasets)
        params = [Param(key, text.strip('"')) for key, text in flat_values(settings).items()]
        self.client.log_batch(run, params=params)
        return str(run)

    def training_run(
        self, parent: str, params: Params, model: str, scope: Scope, simulated: bool
    ) -> str:
        """Start the run of one generator's training, below the pipeline's run."""
        tags = {
            PARENT_RUN: parent,
            "simulated": simulated,
            "model": model,
            "cluster": scope.name,
        }
        settings = params.train_gan.settings(model, scope.cluster, params.cluster.ids[-1])
        return self.start_run(f"{model}-{scope.name}", settings, tags)

    def pipeline_run(self, params: Project, fingerprint: str, simulated: bool) -> str:
        """Return the id of the run that stands for the whole pipeline, and start it if need be.

        Stages are separate processes, so they find it by a hash of all that they share.
        """
        dvc_experiment = os.environ.get("DVC_EXP_NAME", "")
        partners = partner_versions()  # a partner's generator may change under one name
        shared = f"{render_params(params)}{fingerprint}{code_digest()}{dvc_experiment}{partners}"
        shared += "".join(plugin_versions(params))
        key = hashlib.sha256(shared.encode()).hexdigest()[:PIPELINE_KEY_LENGTH]
        with self.lock:
            earlier_runs = self.find_runs("pipeline_key", key)
            if earlier_runs:
                return earlier_runs[0]
            tags = {
                "pipeline_key": key,
                DATA_FINGERPRINT: fingerprint,
                "simulated": simulated,
                f"{SOURCE_PREFIX}git.commit": _git_commit(),
                f"{SOURCE_PREFIX}name": "dvc exp run" if dvc_experiment else "dvc repro",
                f"{SOURCE_PREFIX}type": "LOCAL",
                "dvc_experiment": dvc_experiment or "workspace",
                "ioecog_version": __version__,
            }
            name = dvc_experiment or f"pipeline-{key[:KEY_LENGTH_IN_RUN_NAME]}"
            run = self.start_run(name, params, tags)
            self.client.log_inputs(run, [_dataset(params.data.source, fingerprint, simulated)])
            return run
