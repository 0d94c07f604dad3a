"""Champions of clusters and models that the pipeline has dropped."""

import re
import sys
from collections.abc import Collection
from typing import NamedTuple

from mlflow import MlflowClient
from mlflow.entities.model_registry import RegisteredModel

from ioecog.params.files import read_params
from ioecog.params.pipeline import Params
from ioecog.params.training import has_base
from ioecog.signals.scope import BASE, Scope
from ioecog.system.errors import IoecogError
from ioecog.system.storage import project_root
from ioecog.tracking.names import CHAMPION, RETIRED, STALE, model_name
from ioecog.tracking.store import Store, search_all, versions_of


class Lineup(NamedTuple):
    """What a project trains."""

    project: str
    clusters: Collection[int]
    models: Collection[str]

    def owns(self, name: str) -> bool:
        """Tell whether a registered model is, or once was, one of this project's generators."""
        return bool(re.fullmatch(rf"{re.escape(self.project)}-(cluster-\d+|base)", name))

    def has_dropped(self, name: str) -> bool:
        trained = {model_name(self.project, Scope(cluster)) for cluster in self.clusters}
        if any(map(has_base, self.models)):
            trained.add(model_name(self.project, BASE))
        return name not in trained


def _dropped_reason(name: str) -> str:
    return f"The pipeline no longer trains {name}, which may rest on patients who have left"


def _why_stale(client: MlflowClient, name: str, champion: str, lineup: Lineup) -> str | None:
    """Say why today's pipeline would not make this champion, if it would not."""
    if lineup.has_dropped(name):
        return _dropped_reason(name)
    model = client.get_model_version(name, champion).tags.get("model")
    if model and model not in lineup.models:
        return f"The champion of {name} is of {model}, which train_gan.models no longer names"
    return None


def _delete_tag(client: MlflowClient, model: RegisteredModel, key: str) -> None:
    if key in model.tags:
        client.delete_registered_model_tag(model.name, key)


def _retire(client: MlflowClient, model: RegisteredModel) -> str | None:
    """Take the alias from a model that is no longer trained. Return a warning if it had one."""
    champion = model.aliases.get(CHAMPION)
    if not champion:
        return None
    # The tag comes first, so that a kill in between does not lose the champion's number.
    client.set_registered_model_tag(model.name, RETIRED, str(champion))
    client.delete_registered_model_alias(model.name, CHAMPION)
    return f"{_dropped_reason(model.name)}. Version {champion} is champion no more."


def _keep(client: MlflowClient, model: RegisteredModel, lineup: Lineup) -> str | None:
    """Update the tags of a model that is still trained. Return a warning if it is stale."""
    champion = model.aliases.get(CHAMPION)
    reason = _why_stale(client, model.name, champion, lineup) if champion else None
    if reason:
        client.set_registered_model_tag(model.name, STALE, reason)
    else:
        _delete_tag(client, model, STALE)
    _delete_tag(client, model, RETIRED)
    return f"{reason}. No later version has beaten it." if reason else None


def retire_dropped(store: Store, lineup: Lineup) -> list[str]:
    """Take the alias from dropped clusters. Return a line about each stale champion.

    A champion of a dropped kind of model keeps the alias, since it is the best on today's data.
    """
    client = store.client
    warnings = []
    with store.lock:
        models = search_all(client.search_registered_models, f"name LIKE '{lineup.project}-%'")
        names = [model.name for model in models if lineup.owns(model.name)]
        for name in names:
            model = client.get_registered_model(name)
            if lineup.has_dropped(name):
                warning = _retire(client, model)
            else:
                warning = _keep(client, model, lineup)
            if warning:
                warnings.append(warning)
    return warnings


def _current_lineup() -> Lineup | None:
    try:
        params = read_params(project_root() / "params.yaml", Params)
    except (IoecogError, OSError):  # no project of the main pipeline
        return None
    return Lineup(params.project, params.cluster.ids, params.train_gan.models)


def champion_uri(client: MlflowClient, name: str) -> str:
    """Return the URI of a model's champion, or of its last one. Warn if that is stale."""
    model = client.get_registered_model(name)
    lineup = _current_lineup()
    version = model.aliases.get(CHAMPION)
    reason = model.tags.get(STALE)
    if version is None and RETIRED in model.tags:
        version = model.tags[RETIRED]
        reason = _dropped_reason(name)
    elif version is None:
        raise IoecogError(_why_no_champion(client, name))
    elif lineup and lineup.owns(name):  # params.yaml may have changed since the last run
        reason = _why_stale(client, name, version, lineup) or reason
    uri = f"models:/{name}/{version}"
    if reason:
        print(f"Warning: {reason}. Using {uri} all the same.", file=sys.stderr)
    return uri


def _why_no_champion(client: MlflowClient, name: str) -> str:
    versions = versions_of(client, name)
    if not versions:
        return f"{name} has no champion: its versions were deleted or withdrawn. Run dvc repro."
    latest = max(int(version.version) for version in versions)
    return (
        f"{name} has no champion: its latest generators copy, or are a trial's. To take one all "
        f"the same, name its version, as in models:/{name}/{latest}."
    )
