"""Log a version's files and scores.

MLflow keeps these in a "logged model", which belongs to a run. A version in the registry only
points to one, by the source `models:/<model id>`.
"""

import shutil
import tempfile
import warnings
from importlib import metadata
from operator import attrgetter
from pathlib import Path

import mlflow
from mlflow.entities.model_registry import ModelVersion
from mlflow.exceptions import MlflowException

from ioecog.tracking.bundle import bundle
from ioecog.tracking.entry import Entry, Scores
from ioecog.tracking.names import logged_name
from ioecog.tracking.store import Store

# MLflow gives a new logged model the metrics that its run has at the step that is named.
STEP_WITH_RUN_METRICS = 0
STEP_WITHOUT_METRICS = 1


def _pinned(package: str) -> str:
    """Require the installed version, without a local part such as `+cpu`."""
    public_version = metadata.version(package).partition("+")[0]
    return f"{package}=={public_version}"


def log_model(entry: Entry, run: str) -> str:
    """Store the entry's folder with the code that serves it. Return the logged model's id."""
    kind = entry.kind
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        # MLflow stores a folder under the name that it has, so the copy takes the kind's.
        folder = shutil.copytree(entry.folder, Path(scratch, kind.artifact))
        with mlflow.start_run(run), bundle(kind.pyfunc_module) as (script, package):
            logged = mlflow.pyfunc.log_model(
                name=logged_name(entry.name),
                tags={"digest": entry.digest},
                python_model=str(script),
                artifacts={kind.artifact: str(folder)},
                code_paths=[str(package)],
                signature=kind.signature,
                step=STEP_WITHOUT_METRICS if entry.scores else STEP_WITH_RUN_METRICS,
                pip_requirements=[_pinned(requirement) for requirement in kind.requirements],
            )
    return str(logged.model_id)


def log_scores(store: Store, version: ModelVersion, scores: Scores) -> None:
    """Log those scores that the version's logged model lacks, or that have changed."""
    model_id = version.source.removeprefix("models:/")
    try:
        history = store.client.get_logged_model(model_id).metrics or []
    except MlflowException as error:
        if error.error_code == "RESOURCE_DOES_NOT_EXIST":  # a user has deleted the logged model
            return
        raise
    latest = {point.key: point.value for point in sorted(history, key=attrgetter("timestamp"))}
    changed = {name: score for name, score in scores.metrics.items() if latest.get(name) != score}
    store.log(scores.run, changed, model_id=model_id)
