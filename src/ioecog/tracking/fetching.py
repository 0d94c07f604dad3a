"""Find a registered model and download its saved folder.

A model's `kind` is that folder's name: `generator`, `classifier` or `translator`.
"""

import re
import sys
from pathlib import Path

import mlflow
from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion, RegisteredModel
from mlflow.store.artifact.utils.models import get_model_name_and_version

from ioecog.params.files import project_name
from ioecog.system.errors import IoecogError
from ioecog.system.storage import project_root
from ioecog.tracking.champion import registered_at
from ioecog.tracking.cluster_names import warn_if_renamed
from ioecog.tracking.location import SQLITE, is_present, project_uri
from ioecog.tracking.names import (
    CHAMPION,
    CLUSTER_NAME,
    RETIRED,
    former_name_tag,
    name_alias,
    project_of,
)
from ioecog.tracking.retirement import champion_uri
from ioecog.tracking.store import mlflow_errors, open_client, search_all

HOW_TO_REGISTER = "Run dvc repro or, after dvc pull, ioecog stage register."
HOW_TO_GET_A_LABEL = "If you mean a label, take base, and name the label with --label."


class NoStoreError(IoecogError):
    """The project has not run yet."""


def _lacks_file(uri: str) -> bool:
    """Tell whether a URI names an SQLite file that does not exist, which MLflow would create."""
    file = Path(uri.removeprefix(SQLITE).partition("?")[0])
    return uri.startswith(SQLITE) and "uri=true" not in uri and not file.is_file()


def connect() -> MlflowClient:
    """Open the store that the caller set in MLflow, or else the project's, without creating one."""
    uri = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else project_uri()
    if _lacks_file(uri):  # a relative path may be meant from the project's root
        uri = project_uri()
    if _lacks_file(uri):
        raise NoStoreError(
            f"No MLflow store here. In a project: {HOW_TO_REGISTER} Elsewhere, set "
            "MLFLOW_TRACKING_URI to a store that exists."
        )
    return open_client(uri)


def current_project() -> str | None:
    params_file = project_root() / "params.yaml"
    return project_name(params_file) if params_file.is_file() else None


def project_versions(client: MlflowClient, project: str | None = None) -> list[ModelVersion]:
    """Return the versions of a project's models.

    The default is the current project or, outside of one, every project in the store.
    """
    project = project or current_project()
    project_pattern = re.escape(project) if project else ".+"
    name_pattern = rf"{project_pattern}-(cluster-\d+|base|private|classifier|translator)"
    versions = search_all(client.search_model_versions, "")
    return [version for version in versions if re.fullmatch(name_pattern, version.name)]


def _are_of_one_project(cluster_models: list[RegisteredModel]) -> bool:
    return len({project_of(model.name) for model in cluster_models}) == 1


def _candidates(client: MlflowClient, project: str | None, cluster: str) -> list[RegisteredModel]:
    """Return the registered generators that may be meant. Without a project, any project's are."""
    if cluster in ("base", "private"):
        suffix = f"-{cluster}"
        models = search_all(client.search_registered_models, f"name LIKE '%{suffix}'")
        return [model for model in models if project in (None, model.name.removesuffix(suffix))]
    models = search_all(client.search_registered_models, "name LIKE '%-cluster-%'")
    return [model for model in models if project in (None, project_of(model.name))]


def _with_id(models: list[RegisteredModel], cluster: str) -> list[RegisteredModel]:
    """Return the models with this full name or id."""
    return [model for model in models if cluster in (model.name, model.name.rpartition("-")[2])]


def _with_name(models: list[RegisteredModel], cluster: str) -> list[RegisteredModel]:
    """Return the models whose cluster has this name, also as a URI spells it."""
    by_name = []
    for model in models:
        name = model.tags.get(CLUSTER_NAME, "")
        if cluster.casefold() in (name.casefold(), name_alias(name).casefold()):
            by_name.append(model)
    if not _are_of_one_project(by_name):
        return by_name
    # After a run with fewer clusters, an id that is no longer used may still bear the name.
    in_use = [model for model in by_name if RETIRED not in model.tags]
    return [max(in_use or by_name, key=lambda model: registered_at(model.tags))]


def _last_champion_named(
    client: MlflowClient, models: list[RegisteredModel], cluster_name: str
) -> str | None:
    """Return the URI of the latest champion whose cluster once had this name."""
    tag = former_name_tag(cluster_name)
    renamed = [model for model in models if tag in model.tags]
    if not _are_of_one_project(renamed):
        return None
    versions = [client.get_model_version(model.name, model.tags[tag]) for model in renamed]
    latest = max(versions, key=lambda version: version.creation_timestamp)
    return f"models:/{latest.name}/{latest.version}"


def _listing(models: list[RegisteredModel]) -> str:
    return ", ".join(
        f"{model.name} ({model.tags.get(CLUSTER_NAME, 'no champion')})" for model in models
    )


def find_cluster(
    client: MlflowClient, project: str | None, cluster: str, name_only: bool = False
) -> str:
    """Return the URI of the champion for a cluster's id or name.

    A name that no cluster has any more gives the champion that last had it.
    """
    models = _candidates(client, project, cluster)
    by_id = [] if name_only else _with_id(models, cluster)
    matches = by_id or _with_name(models, cluster)
    if len(by_id) == 1:
        warn_if_renamed(by_id[0])
    if len(matches) == 1:
        return f"models:/{matches[0].name}@{CHAMPION}"
    if matches:
        raise IoecogError(f"{cluster!r} is ambiguous. Registered: {_listing(matches)}.")

    uri = _last_champion_named(client, models, cluster)
    if uri:
        print(
            f"Warning: no cluster is named {cluster} now. Using {uri}, which was.", file=sys.stderr
        )
        return uri
    not_found = f"{cluster!r} is no saved folder and no registered cluster."
    if not models:
        raise IoecogError(f"{not_found} Registered: nothing. {HOW_TO_REGISTER}")
    raise IoecogError(f"{not_found} Registered: {_listing(models)}. {HOW_TO_GET_A_LABEL}")


def _locate(client: MlflowClient, uri: str) -> tuple[str, str]:
    """Return where a model's files are, and its URI with the version in place of an alias.

    MLflow would ask the registry at MLFLOW_REGISTRY_URI, even if it is given another.
    """
    if not uri.startswith("models:/"):
        return uri, uri
    if uri.endswith(f"@{CHAMPION}"):
        uri = champion_uri(client, uri.removeprefix("models:/").removesuffix(f"@{CHAMPION}"))
    name_and_version = get_model_name_and_version(client, uri)
    if len(name_and_version) == 1:  # the id of a logged model, which has no version
        return client.get_logged_model(*name_and_version).artifact_location, uri
    name, version = name_and_version
    return client.get_model_version_download_uri(name, version), f"models:/{name}/{version}"


def _renew_card(client: MlflowClient, uri: str, folder: Path) -> None:
    """A version's files keep its first card. Its description has the latest findings."""
    from ioecog.generators.folder import CARD  # which imports torch

    version = re.fullmatch(r"models:/(.+)/(\d+)", uri)
    description = client.get_model_version(*version.groups()).description if version else None
    if description:
        (folder / CARD).unlink(missing_ok=True)  # the copy may be read-only
        (folder / CARD).write_text(description, "utf-8")


def download(client: MlflowClient, uri: str, kind: str, scratch: Path) -> tuple[Path, str]:
    """Fetch a model's saved folder, and none of its code.

    Return it, and the URI with its version.
    """
    location, uri = _locate(client, uri)
    if location.startswith("file:") and not is_present(location):
        raise IoecogError(
            f"The files of {uri} are not at {location}. If its project has moved, run ioecog stage "
            "register in that project, which corrects the store."
        )
    store_uri = client.tracking_uri
    previous_uri = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    mlflow.set_tracking_uri(store_uri)  # MLflow finds a run's models through it
    try:
        root = mlflow.artifacts.download_artifacts(
            location, dst_path=str(scratch), tracking_uri=store_uri, registry_uri=store_uri
        )
    finally:
        mlflow.set_tracking_uri(previous_uri)
    folder = Path(root, "artifacts", kind)
    if not folder.is_dir():
        raise IoecogError(f"{uri} is not an ioecog {kind}.")
    if kind == "generator" and folder.resolve().is_relative_to(scratch.resolve()):
        _renew_card(client, uri, folder)
    return folder, uri


def _behind_uri(client: MlflowClient, uri: str) -> str:
    """Follow a cluster's name to its own model. Warn if an id has changed its meaning."""
    by_name = re.fullmatch(r"models:/(?P<project>.+)-clusters@(?P<name>.+)", uri)
    if by_name:
        return find_cluster(client, by_name["project"], by_name["name"], name_only=True)
    by_id = re.fullmatch(rf"models:/(?P<model>.+-cluster-\d+)@{CHAMPION}", uri)
    if by_id:
        warn_if_renamed(client.get_registered_model(by_id["model"]))
    return uri


def _uri_of(client: MlflowClient, model: str | None, kind: str) -> str:
    if model and ":/" in model:
        return _behind_uri(client, model)
    project = current_project()
    if model is not None:
        return find_cluster(client, project, model)
    if project is None:
        raise IoecogError(f"This folder is no project. Name a {kind} with --model.")
    return f"models:/{project}-{kind}@{CHAMPION}"


def fetch(model: str | None, kind: str, scratch: Path) -> tuple[Path, str]:
    """Download a model by its MLflow URI, or a cluster's champion by the cluster's id or name.

    None stands for the champion of the project's only model of this kind.
    """
    with mlflow_errors():
        client = connect()
        return download(client, _uri_of(client, model, kind), kind, scratch)
