"""`ioecog ui`: the MLflow UI on this machine alone, at this project's runs."""

import os
import subprocess
import sys
from pathlib import Path
from typing import NoReturn

from mlflow import MlflowClient

from ioecog.params.files import project_name
from ioecog.system.errors import IoecogError
from ioecog.system.storage import project_root
from ioecog.tracking.location import SQLITE, follow_move, project_uri
from ioecog.tracking.store import mlflow_errors


def _runs_page(uri: str) -> str:
    """Return the part of the address that leads to this project's experiment."""
    with mlflow_errors():
        client = MlflowClient(uri)
        experiment = client.get_experiment_by_name(project_name(project_root() / "params.yaml"))
    if not experiment:
        return "/"
    # Without the workflow type, MLflow shows its menu for language models.
    return f"/#/experiments/{experiment.experiment_id}/runs?workflowType=machine_learning"


def _database_file(sqlite_uri: str) -> Path:
    path, _, _query = sqlite_uri.removeprefix(SQLITE).partition("?")
    return Path(path)


def become(command: list[str], environment: dict[str, str]) -> NoReturn:
    """Go on as another program, and end with its exit code."""
    if sys.platform == "win32":
        # There, execve ends this process at once and leaves the other running behind the prompt.
        sys.exit(subprocess.call(command, env=environment))
    os.execve(command[0], command, environment)


def serve(port: int) -> None:
    """Print the address, and become the server. A store that is a server has its own UI."""
    follow_move(project_root())
    uri = project_uri()
    if uri.startswith(SQLITE) and not _database_file(uri).is_file():
        raise IoecogError("There is no MLflow store here yet. Run dvc repro in a project first.")
    if uri.startswith("http"):
        print(f"This project's runs are at {uri.rstrip('/')}{_runs_page(uri)}")
        return
    print(f"This project's runs will be at http://127.0.0.1:{port}{_runs_page(uri)}", flush=True)
    options = ["--host=127.0.0.1", f"--port={port}", "--workers=1", f"--backend-store-uri={uri}"]
    quiet = {"MLFLOW_DISABLE_TELEMETRY": "true", "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    become([sys.executable, "-m", "mlflow", "ui", *options], os.environ | quiet)
