"""Find and erase what an MLflow store holds of a patient.

Deleting a version leaves its weights, and the run's figures with their recorded traces. So whole
runs go, with their logged models.
"""

from functools import partial
from typing import NamedTuple

from mlflow import MlflowClient
from mlflow.entities import LoggedModel, Run, ViewType
from mlflow.entities.model_registry import ModelVersion
from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

from ioecog.tracking.fetching import project_versions
from ioecog.tracking.participation import Record, unrecorded
from ioecog.tracking.registry import FORMERLY, RETIRED, logged_name
from ioecog.tracking.store import every

PARENT, DATA = "mlflow.parentRunId", "data_fingerprint"
ERASING = "erasing"  # marks a run before any goes, so that a killed erasure finds the rest


class Holdings(NamedTuple):
    versions: list[ModelVersion]
    logged_models: list[LoggedModel]
    runs: list[Run]
    unknown_versions: list[str]  # of which the project has no record

    def includes(self, record: Record) -> bool:
        """Tell whether a recorded version is among these, or what its deletion left behind."""
        tags = [item.tags for item in [*self.versions, *self.logged_models]]
        tags += [run.data.tags for run in self.runs]
        # Releases 0.1 and 0.2 logged models without their digests.
        untagged = {model.name for model in self.logged_models if "digest" not in model.tags}
        digests = {found.get("digest") for found in tags}
        return record.digest in digests or logged_name(record.model) in untagged


def is_server(client: MlflowClient) -> bool:
    return str(client.tracking_uri).startswith(("http", "databricks"))


def _runs_of(runs: list[Run], digests: set[str], run_ids: set[str], data: set[str]) -> list[Run]:
    """Return these trainings and runs, with every other run on the same data."""
    by_id = {run.info.run_id: run for run in runs}

    def data_of(run: Run) -> str:
        top = by_id.get(run.data.tags.get(PARENT), run)
        return str(top.data.tags.get(DATA, top.info.run_id))

    for run in runs:
        tags = run.data.tags
        if tags.get("digest") in digests or run.info.run_id in run_ids or ERASING in tags:
            data = data | {data_of(run)}
    return [run for run in runs if data_of(run) in data]


def _logged_models(client: MlflowClient, experiment: str) -> list[LoggedModel]:
    found = every(lambda _, **page: client.search_logged_models([experiment], **page), "")
    if is_server(client):
        return found
    store = client._tracking_client.store  # only the store lists what is in the bin
    binned = store._get_deleted_logged_models()
    return found + [store.get_logged_model(model, allow_deleted=True) for model in binned]


def holdings(client: MlflowClient, project: str, records: list[Record], data: set[str]) -> Holdings:
    """Find what rests on the recorded versions, or on windows with these fingerprints."""
    versions, experiment = project_versions(client, project), client.get_experiment_by_name(project)
    theirs = [own for own in versions if any(record.is_of(own) for record in records)]
    if experiment is None:
        return Holdings(theirs, [], [], unrecorded(versions))
    search = partial(client.search_runs, [experiment.experiment_id], run_view_type=ViewType.ALL)
    digests = {record.digest for record in records}
    runs = _runs_of(every(search, ""), digests, {own.run_id for own in theirs}, data)
    run_ids = {run.info.run_id for run in runs}
    gone = [own for own in versions if own in theirs or own.run_id in run_ids]
    logged = _logged_models(client, experiment.experiment_id)
    return Holdings(
        versions=gone,
        logged_models=[model for model in logged if model.source_run_id in run_ids],
        runs=runs,
        unknown_versions=unrecorded(own for own in versions if own not in gone),
    )


def _delete_files(client: MlflowClient, uri: str) -> None:
    files = get_artifact_repository(uri, tracking_uri=client.tracking_uri)
    for entry in files.list_artifacts():
        files.delete_artifacts(entry.path)


def _active(found: Holdings) -> set[str]:
    return {run.info.run_id for run in found.runs if run.info.lifecycle_stage == "active"}


def mark(client: MlflowClient, found: Holdings) -> None:
    for run_id in _active(found):
        client.set_tag(run_id, ERASING, "True")


def erase(client: MlflowClient, found: Holdings) -> None:
    """Delete it all. `mlflow gc` does the same, but would also empty the rest of a user's bin."""
    store = None if is_server(client) else client._tracking_client.store
    for version in found.versions:
        for key, number in client.get_registered_model(version.name).tags.items():
            if key.startswith((FORMERLY, RETIRED)) and number == str(version.version):
                client.delete_registered_model_tag(version.name, key)
        client.delete_model_version(version.name, version.version)
    for model in found.logged_models:
        _delete_files(client, model.artifact_location)
        if store:
            store._hard_delete_logged_model(model.model_id)
        else:
            client.delete_logged_model(model.model_id)
    for run in found.runs:
        _delete_files(client, run.info.artifact_uri)
        if store:
            store._hard_delete_run(run.info.run_id)
        elif run.info.run_id in _active(found):
            client.delete_run(run.info.run_id)
