"""Champions of clusters and models that the pipeline has dropped."""

import re
import sys
from collections.abc import Collection
from typing import NamedTuple

from mlflow import MlflowClient
from mlflow.entities.model_registry import RegisteredModel

from ioecog.params.files import read_params
from ioecog.params.pipeline import Params
from ioecog.params.training import WITH_BASE
from ioecog.signals.scope import BASE, Scope
from ioecog.system.errors import IoecogError
from ioecog.system.storage import project_root
from ioecog.tracking.registry import CHAMPION, RETIRED, STALE, model_name
from ioecog.tracking.store import Store, every


class Lineup(NamedTuple):
    """What a project trains."""

    project: str
    clusters: Collection[int]
    models: Collection[str]

    def owns(self, name: str) -> bool:
        """Tell whether a registered model is, or once was, one of this project's generators."""
        return bool(re.fullmatch(rf"{re.escape(self.project)}-(cluster-\d+|base)", name))

    def has_dropped(self, name: str) -> bool:
        names = {model_name(self.project, Scope(cluster)) for cluster in self.clusters}
        if set(self.models) & set(WITH_BASE):
            names.add(model_name(self.project, BASE))
        return name not in names


def _dropped(name: str) -> str:
    return f"The pipeline no longer trains {name}, which may rest on patients who have left"


def _why_stale(client: MlflowClient, name: str, version: str, lineup: Lineup) -> str | None:
    if lineup.has_dropped(name):
        return _dropped(name)
    kind = client.get_model_version(name, version).tags.get("model")
    if kind and kind not in lineup.models:
        return f"The champion of {name} is of {kind}, which train_gan.models no longer names"
    return None


def _set_tag(client: MlflowClient, model: RegisteredModel, key: str, value: str | None) -> None:
    if value:
        client.set_registered_model_tag(model.name, key, value)
    elif key in model.tags:
        client.delete_registered_model_tag(model.name, key)


def retire_dropped(store: Store, lineup: Lineup) -> list[str]:
    """Take the alias from dropped clusters. Return a line about each stale champion.

    A champion of a dropped kind of model keeps the alias, since it is the best on today's data.
    """
    client, lines = store.client, []
    with store.lock:
        found = every(client.search_registered_models, f"name LIKE '{lineup.project}-%'")
        for name in [model.name for model in found if lineup.owns(model.name)]:
            model = client.get_registered_model(name)
            champion = model.aliases.get(CHAMPION)
            if not lineup.has_dropped(name):
                reason = _why_stale(client, name, champion, lineup) if champion else None
                _set_tag(client, model, STALE, reason)
                _set_tag(client, model, RETIRED, None)
                if reason:
                    lines.append(f"{reason}. No later version has beaten it.")
            elif champion:
                _set_tag(client, model, RETIRED, str(champion))  # first, in case of a kill
                client.delete_registered_model_alias(name, CHAMPION)
                lines.append(f"{_dropped(name)}. Version {champion} is champion no more.")
    return lines


def _lineup_here() -> Lineup | None:
    try:
        params = read_params(project_root() / "params.yaml", Params)
    except (IoecogError, OSError):  # no project of the main pipeline
        return None
    return Lineup(params.project, params.cluster.ids, params.train_gan.models)


def champion_uri(client: MlflowClient, name: str) -> str:
    """Return the URI of a model's champion, or of its last one. Warn if that is stale."""
    model, lineup = client.get_registered_model(name), _lineup_here()
    version, reason = model.aliases.get(CHAMPION), model.tags.get(STALE)
    if version is None and RETIRED in model.tags:
        version, reason = model.tags[RETIRED], _dropped(name)
    elif version is None:
        raise IoecogError(_no_champion(client, name))
    elif lineup and lineup.owns(name):  # params.yaml may have changed since the last run
        reason = _why_stale(client, name, version, lineup) or reason
    uri = f"models:/{name}/{version}"
    if reason:
        print(f"Warning: {reason}. Using {uri} all the same.", file=sys.stderr)
    return uri


def _no_champion(client: MlflowClient, name: str) -> str:
    versions = every(client.search_model_versions, f"name = '{name}'")
    if not versions:
        return f"{name} has no champion: its versions were deleted or withdrawn. Run dvc repro."
    latest = max(int(version.version) for version in versions)
    return (
        f"{name} has no champion: its latest generators copy, or are a trial's. To take one all "
        f"the same, name its version, as in models:/{name}/{latest}."
    )
