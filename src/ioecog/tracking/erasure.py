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

from ioecog.compat.old_registry import names_without_digest
from ioecog.tracking.cluster_names import delete_pointers
from ioecog.tracking.fetching import project_versions
from ioecog.tracking.location import SERVER_SCHEMES
from ioecog.tracking.names import (
    DATA_FINGERPRINT,
    FORMER_NAME_PREFIX,
    PARENT_RUN,
    RETIRED,
    logged_name,
)
from ioecog.tracking.participation import Record, unrecorded
from ioecog.tracking.store import search_all

ERASING = "erasing"  # tags each run before any is deleted, so that a killed erasure finds the rest


class Holdings(NamedTuple):
    """What a store holds of a patient."""

    versions: list[ModelVersion]
    logged_models: list[LoggedModel]
    runs: list[Run]
    unknown_versions: list[str]  # of which the project has no record

    def includes(self, record: Record) -> bool:
        """Tell whether a recorded version is among these, or what its deletion left behind."""
        digests = {model.tags.get("digest") for model in [*self.versions, *self.logged_models]}
        digests |= {run.data.tags.get("digest") for run in self.runs}
        if record.digest in digests:
            return True
        return logged_name(record.model) in names_without_digest(self.logged_models)


def is_server(client: MlflowClient) -> bool:
    return str(client.tracking_uri).startswith(SERVER_SCHEMES)


def _runs_to_erase(
    runs: list[Run], digests: set[str], run_ids: set[str], fingerprints: set[str]
) -> list[Run]:
    """Return the runs with these digests, ids or data, and every other run on the same data."""
    runs_by_id = {run.info.run_id: run for run in runs}

    def fingerprint_of(run: Run) -> str:
        """A child run has its parent's data. Where no data is named, the run's id stands in."""
        top_run = runs_by_id.get(run.data.tags.get(PARENT_RUN), run)
        return str(top_run.data.tags.get(DATA_FINGERPRINT, top_run.info.run_id))

    def holds_patient(run: Run) -> bool:
        tags = run.data.tags
        return tags.get("digest") in digests or run.info.run_id in run_ids or ERASING in tags

    affected = fingerprints | {fingerprint_of(run) for run in runs if holds_patient(run)}
    return [run for run in runs if fingerprint_of(run) in affected]


def _logged_models(client: MlflowClient, experiment_id: str) -> list[LoggedModel]:
    """Return an experiment's logged models, and those in the bin where that can be read."""
    active = search_all(lambda _, **page: client.search_logged_models([experiment_id], **page), "")
    if is_server(client):
        return active
    backend = client._tracking_client.store  # the client does not list what is in the bin
    binned = [
        backend.get_logged_model(model_id, allow_deleted=True)
        for model_id in backend._get_deleted_logged_models()
    ]
    return active + binned


def holdings(
    client: MlflowClient, project: str, records: list[Record], fingerprints: set[str]
) -> Holdings:
    """Find what rests on the recorded versions, or on windows with these fingerprints."""
    versions = project_versions(client, project)
    recorded = [version for version in versions if any(record.is_of(version) for record in records)]
    experiment = client.get_experiment_by_name(project)
    if experiment is None:
        return Holdings(recorded, logged_models=[], runs=[], unknown_versions=unrecorded(versions))

    search = partial(client.search_runs, [experiment.experiment_id], run_view_type=ViewType.ALL)
    runs = _runs_to_erase(
        search_all(search, ""),
        digests={record.digest for record in records},
        run_ids={version.run_id for version in recorded},
        fingerprints=fingerprints,
    )
    run_ids = {run.info.run_id for run in runs}
    to_erase = [version for version in versions if version in recorded or version.run_id in run_ids]
    logged_models = _logged_models(client, experiment.experiment_id)
    return Holdings(
        versions=to_erase,
        logged_models=[model for model in logged_models if model.source_run_id in run_ids],
        runs=runs,
        unknown_versions=unrecorded(version for version in versions if version not in to_erase),
    )


def _delete_files(client: MlflowClient, uri: str) -> None:
    repository = get_artifact_repository(uri, tracking_uri=client.tracking_uri)
    for artifact in repository.list_artifacts():
        repository.delete_artifacts(artifact.path)


def _delete_version(client: MlflowClient, version: ModelVersion) -> None:
    """Delete a version, with the tags and the pointers that lead to it."""
    delete_pointers(client, version)
    for key, number in client.get_registered_model(version.name).tags.items():
        if key.startswith((FORMER_NAME_PREFIX, RETIRED)) and number == str(version.version):
            client.delete_registered_model_tag(version.name, key)
    client.delete_model_version(version.name, version.version)


def _is_active(run: Run) -> bool:
    """A run in the bin can be neither tagged nor deleted through the client."""
    return bool(run.info.lifecycle_stage == "active")


def mark(client: MlflowClient, to_erase: Holdings) -> None:
    """Tag the runs as being erased."""
    for run in filter(_is_active, to_erase.runs):
        client.set_tag(run.info.run_id, ERASING, "True")


def erase(client: MlflowClient, to_erase: Holdings) -> None:
    """Delete it all. `mlflow gc` does the same, but would also empty the rest of a user's bin.

    A server gives no access to its backend, so there the runs and models only go into the bin.
    """
    backend = None if is_server(client) else client._tracking_client.store
    for version in to_erase.versions:
        _delete_version(client, version)
    for model in to_erase.logged_models:
        _delete_files(client, model.artifact_location)
        if backend:
            backend._hard_delete_logged_model(model.model_id)
        else:
            client.delete_logged_model(model.model_id)
    for run in to_erase.runs:
        _delete_files(client, run.info.artifact_uri)
        if backend:
            backend._hard_delete_run(run.info.run_id)
        elif _is_active(run):
            client.delete_run(run.info.run_id)
