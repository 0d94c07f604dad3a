"""Find a registered model and download its saved folder. A `kind` is that folder's name."""

import re
import sys
from pathlib import Path

import mlflow
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion
from mlflow.store.artifact.utils.models import get_model_name_and_version

from ioecog.params.files import project_name
from ioecog.system.errors import IoecogError
from ioecog.system.storage import project_root
from ioecog.tracking.location import SQLITE, is_present, project_uri
from ioecog.tracking.registry import CHAMPION, RETIRED, former_name_tag, registered_at
from ioecog.tracking.retirement import champion_uri
from ioecog.tracking.store import every, mlflow_errors, open_client

HOW_TO_REGISTER = "Run dvc repro or, after dvc pull, ioecog stage register."


class NoStoreError(IoecogError):
    """The project has not run yet."""


def _lacks_file(uri: str) -> bool:
    file = Path(uri.removeprefix(SQLITE).partition("?")[0])
    return uri.startswith(SQLITE) and "uri=true" not in uri and not file.is_file()


def connect() -> MlflowClient:
    """Open the store that the caller set in MLflow, or else the project's, without creating one."""
    uri = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else project_uri()
    if _lacks_file(uri):  # a relative one may be meant from the project's root
        uri = project_uri()
    if _lacks_file(uri):
        raise NoStoreError(
            f"No MLflow store here. In a project: {HOW_TO_REGISTER} Elsewhere, set "
            "MLFLOW_TRACKING_URI to a store that exists."
        )
    return open_client(uri)


def current_project() -> str | None:
    params = project_root() / "params.yaml"
    return project_name(params) if params.is_file() else None


def project_versions(client: MlflowClient, name: str | None = None) -> list[ModelVersion]:
    """Return the versions of a project's models: by default this one's, or else any's."""
    name = name or current_project()
    project = re.escape(name) if name else ".+"
    return [
        version
        for version in every(client.search_model_versions, "")
        if re.fullmatch(
            rf"{project}-(cluster-\d+|base|private|classifier|translator)", version.name
        )
    ]


def find_cluster(client: MlflowClient, project: str | None, cluster: str) -> str:
    """Return the URI of the champion for a cluster's id or name.

    A name that no cluster has any more gives the champion that last had it.
    """
    models = [
        m
        for m in every(client.search_registered_models, "name LIKE '%-cluster-%'")
        if project in (None, m.name.rpartition("-cluster-")[0])
    ]
    if cluster in ("base", "private"):
        named = every(client.search_registered_models, f"name LIKE '%-{cluster}'")
        models = [m for m in named if project in (None, m.name.removesuffix(f"-{cluster}"))]
    found = [m for m in models if cluster in (m.name, m.name.rpartition("-")[2])]
    if not found:
        found = [
            m for m in models if m.tags.get("cluster_name", "").casefold() == cluster.casefold()
        ]
        if len({m.name.rpartition("-cluster-")[0] for m in found}) == 1:
            # After a run with fewer clusters, an id that is no longer used may still bear the name.
            found = [max(found, key=lambda m: (RETIRED not in m.tags, registered_at(m.tags)))]
    former = [m for m in models if former_name_tag(cluster) in m.tags]
    if not found and len({m.name.rpartition("-cluster-")[0] for m in former}) == 1:
        versions = [
            client.get_model_version(m.name, m.tags[former_name_tag(cluster)]) for m in former
        ]
        last = max(versions, key=lambda version: version.creation_timestamp)
        uri = f"models:/{last.name}/{last.version}"
        print(
            f"Warning: no cluster is named {cluster} now. Using {uri}, which was.", file=sys.stderr
        )
        return uri
    if not models:
        raise IoecogError(
            f"{cluster!r} is no saved folder and no registered cluster. Registered: nothing. "
            f"{HOW_TO_REGISTER}"
        )
    if len(found) != 1:
        known = ", ".join(
            f"{m.name} ({m.tags.get('cluster_name', 'no champion')})" for m in found or models
        )
        raise IoecogError(
            f"{cluster!r} is "
            f"{'ambiguous' if found else 'no saved folder and no registered cluster'}. "
            f"Registered: {known}."
        )
    return f"models:/{found[0].name}@{CHAMPION}"


def _locate(client: MlflowClient, uri: str) -> tuple[str, str]:
    """Return where a model's files are, and its URI with the version in place of an alias.

    MLflow would ask the registry at MLFLOW_REGISTRY_URI, even if it is given another.
    """
    if not uri.startswith("models:/"):
        return uri, uri
    if uri.endswith(f"@{CHAMPION}"):
        uri = champion_uri(client, uri.removeprefix("models:/").removesuffix(f"@{CHAMPION}"))
    name, *version = get_model_name_and_version(client, uri)
    if not version:
        return client.get_logged_model(name).artifact_location, uri
    return client.get_model_version_download_uri(name, *version), f"models:/{name}/{version[0]}"


def download(client: MlflowClient, uri: str, kind: str, scratch: Path) -> tuple[Path, str]:
    """Fetch a model's saved folder, and none of its code.

    Return it, and the URI with its version.
    """
    place, uri = _locate(client, uri)
    if place.startswith("file:") and not is_present(place):
        raise IoecogError(
            f"The files of {uri} are not at {place}. If its project has moved, run ioecog stage "
            "register in that project, which corrects the store."
        )
    store = client.tracking_uri
    previous = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    mlflow.set_tracking_uri(store)  # MLflow finds a run's models through it
    try:
        root = mlflow.artifacts.download_artifacts(
            place, dst_path=str(scratch), tracking_uri=store, registry_uri=store
        )
    finally:
        mlflow.set_tracking_uri(previous)
    folder = Path(root, "artifacts", kind)
    if not folder.is_dir():
        raise IoecogError(f"{uri} is not an ioecog {kind}.")
    return folder, uri


def fetch(model: str | None, kind: str, scratch: Path) -> tuple[Path, str]:
    """Download by MLflow URI, or a champion: of a cluster, or for None the only one of its kind."""
    with mlflow_errors():
        client = connect()
        if not model or ":/" not in model:
            project = current_project()
            if model is None and project is None:
                raise IoecogError(f"This folder is no project. Name a {kind} with --model.")
            only = f"models:/{project}-{kind}@{CHAMPION}"
            model = only if model is None else find_cluster(client, project, model)
        return download(client, model, kind, scratch)
