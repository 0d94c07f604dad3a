"""Find a registered model and download its saved folder. A `kind` is that folder's name."""

import re
import sys
from pathlib import Path

import mlflow
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from ioecog.params.files import project_name
from ioecog.system.errors import IoecogError
from ioecog.system.storage import project_root
from ioecog.tracking.location import DATABASE, SQLITE, follow_move, project_uri
from ioecog.tracking.registry import CHAMPION, former_name_tag, registered_at
from ioecog.tracking.store import every, mlflow_errors


class NoStoreError(IoecogError):
    """The project has not run yet."""


def connect() -> MlflowClient:
    """Open the store that the caller set in MLflow, or else the project's, without creating one."""
    uri = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else project_uri()
    if (
        uri == f"sqlite:///{project_root() / DATABASE}"
        and not (project_root() / DATABASE).is_file()
    ):
        raise NoStoreError(
            "No MLflow store here. Work in a project that has run, or set MLFLOW_TRACKING_URI."
        )
    if uri.startswith(SQLITE):
        follow_move(Path(uri.removeprefix(SQLITE)).parent)
    return MlflowClient(uri, uri)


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
            found = [max(found, key=lambda m: registered_at(m.tags))]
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
    if len(found) != 1:
        known = ", ".join(
            f"{m.name} ({m.tags.get('cluster_name', 'no champion')})" for m in found or models
        )
        raise IoecogError(
            f"{cluster!r} is "
            f"{'ambiguous' if found else 'no saved folder and no registered cluster'}. "
            f"Registered: {known or 'nothing'}."
        )
    if CHAMPION not in found[0].aliases:
        raise IoecogError(
            f"{found[0].name} has no champion: its latest generators copy, or are a "
            "trial's. To take one all the same, name its version, as in "
            f"models:/{found[0].name}/1."
        )
    return f"models:/{found[0].name}@{CHAMPION}"


def download(client: MlflowClient, uri: str, kind: str, scratch: Path) -> tuple[Path, str]:
    """Fetch a model's saved folder, and none of its code.

    Return it, and the URI with its version.
    """
    name, at, alias = uri.removeprefix("models:/").partition("@")
    if at:
        uri = f"models:/{name}/{client.get_model_version_by_alias(name, alias).version}"
    previous = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    mlflow.set_tracking_uri(client.tracking_uri)  # MLflow resolves a version's source through it
    try:
        root = Path(mlflow.artifacts.download_artifacts(uri, dst_path=str(scratch)))
    finally:
        mlflow.set_tracking_uri(previous)
    if not (folder := root / "artifacts" / kind).is_dir():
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
