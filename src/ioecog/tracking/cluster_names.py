"""URIs that follow a cluster's name, such as `models:/lab-clusters@N3`, whatever its id is.

An alias in MLflow stays within one registered model. So the model `<project>-clusters` has a
*pointer* for each named cluster: a version that shares the files of that cluster's champion.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion, RegisteredModel

from ioecog.system.errors import warn
from ioecog.tracking.champion import registered_at
from ioecog.tracking.names import (
    CHAMPION,
    CLUSTER_NAME,
    POINTS_TO,
    WAS_NAMED,
    is_named,
    name_alias,
    name_uri,
    pointer_model,
    project_of,
)
from ioecog.tracking.store import create_model_if_missing, search_all, versions_of


def uri_of(version: ModelVersion) -> str:
    return f"models:/{version.name}/{version.version}"


class _Cluster(NamedTuple):
    """What a cluster's registered model stands for."""

    name: str  # that of its last champion, if it has none now
    champion: ModelVersion | None


def _clusters(client: MlflowClient, project: str) -> dict[str, _Cluster]:
    """Return them by model. The one whose champion was set last comes last."""
    found = search_all(client.search_registered_models, f"name LIKE '{project}-cluster-%'")
    names = [model.name for model in found if project_of(model.name) == project]
    models = [client.get_registered_model(name) for name in names]
    clusters = {}
    for model in sorted(models, key=lambda model: registered_at(model.tags)):
        number = model.aliases.get(CHAMPION)
        champion = client.get_model_version(model.name, number) if number else None
        if CLUSTER_NAME in model.tags:
            clusters[model.name] = _Cluster(model.tags[CLUSTER_NAME], champion)
    return clusters


def _points_to(pointer: ModelVersion, version: ModelVersion) -> bool:
    return pointer.tags.get(POINTS_TO) == uri_of(version) and pointer.source == version.source


def _add_pointer(client: MlflowClient, model: str, champion: ModelVersion) -> ModelVersion:
    create_model_if_missing(client, model)
    # A server wants to be told the logged model, but does not give it back with a version.
    is_logged_model = champion.source.startswith("models:/m-")
    return client.create_model_version(
        name=model,
        source=champion.source,
        run_id=champion.run_id,
        model_id=champion.source.removeprefix("models:/") if is_logged_model else None,
        tags={POINTS_TO: uri_of(champion)},
        description=f"This stands for {uri_of(champion)}, which has the model card.",
    )


def _follow_names(client: MlflowClient, project: str, clusters: Iterable[_Cluster]) -> None:
    """Let each name's alias lead to its champion. A name that is gone loses its alias."""
    model = pointer_model(project)
    champion_by_alias = {
        name_alias(name): champion for name, champion in clusters if champion and is_named(name)
    }
    pointers = versions_of(client, model)
    in_use = set()
    for alias, champion in champion_by_alias.items():
        existing = [pointer for pointer in pointers if _points_to(pointer, champion)]
        pointer = existing[0] if existing else _add_pointer(client, model, champion)
        client.set_registered_model_alias(model, alias, pointer.version)
        in_use.add(pointer.version)
    for pointer in pointers:
        if pointer.version not in in_use:
            client.delete_model_version(model, pointer.version)  # and with it its alias


def delete_pointers(client: MlflowClient, version: ModelVersion) -> None:
    """Delete what points to a version, before that is deleted itself."""
    for pointer in versions_of(client, pointer_model(project_of(version.name))):
        if _points_to(pointer, version):
            client.delete_model_version(pointer.name, pointer.version)


def _renaming(model: str, old_name: str, new_name: str) -> str:
    project = project_of(model)
    now = new_name if is_named(new_name) else "a cluster without a name"
    if not is_named(old_name):
        return (
            f"models:/{model}@{CHAMPION} was a cluster without a name, and is now {now}. "
            f"To follow that name, use {name_uri(project, new_name)}."
        )
    return (
        f"models:/{model}@{CHAMPION} was {old_name}, and is now {now}. To follow a name in place "
        f"of an id, use a URI such as {name_uri(project, old_name)}."
    )


def warn_if_renamed(model: RegisteredModel) -> None:
    """Tell whoever asks for a cluster by its id that this once stood for another name."""
    old_name = model.tags.get(WAS_NAMED)
    if old_name and old_name != model.tags[CLUSTER_NAME]:
        warn(_renaming(model.name, old_name, model.tags[CLUSTER_NAME]))


def _warn_of_change(model: str, old: _Cluster, new: _Cluster) -> None:
    if old.name != new.name:
        warn(_renaming(model, old.name, new.name))
    if is_named(old.name) or is_named(new.name) or not (old.champion and new.champion):
        return
    if old.champion.tags.get("fingerprint") != new.champion.tags.get("fingerprint"):
        warn(
            f"models:/{model}@{CHAMPION} now stands for other windows, and has no name to show "
            f"whether they are of the same kind. It was {uri_of(old.champion)}."
        )


@contextmanager
def following_names(client: MlflowClient, project: str) -> Iterator[None]:
    """Enclose changes of champions. Then move the names' URIs, and warn of changed meanings."""
    before = _clusters(client, project)
    yield
    after = _clusters(client, project)
    _follow_names(client, project, after.values())
    for model in sorted(before.keys() & after.keys()):
        _warn_of_change(model, before[model], after[model])
