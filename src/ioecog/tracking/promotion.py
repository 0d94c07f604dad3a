"""`ioecog promote`: make a trial's models, or one version, the champions, and undo that."""

import re

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from ioecog.system.errors import IoecogError
from ioecog.tracking import registry
from ioecog.tracking.fetching import connect, project_versions
from ioecog.tracking.store import mlflow_errors

NONE = "none"


def _versions(client: MlflowClient, target: str) -> list[ModelVersion]:
    if own := re.fullmatch(r"models:/(.+)/(\d+)", target):
        return [client.get_model_version(own[1], own[2])]
    ours = project_versions(client)
    if found := [own for own in ours if registry.tag(registry.TRIAL, target) in own.tags]:
        # A name that was used twice stands for its later run.
        return list({own.name: own for own in sorted(found, key=lambda v: int(v.version))}.values())
    trials = {v for own in ours for k, v in own.tags.items() if k.startswith(registry.TRIAL)}
    raise IoecogError(
        f"{target!r} is no trial that registered models, and no version such as "
        f"models:/lab-cluster-0/3. Trials: {', '.join(sorted(trials)) or 'none'}."
    )


@mlflow_errors()
def promote(target: str, undo: bool) -> list[str]:
    """Move the aliases. Return a line about each model."""
    client, note, moves = connect(), registry.tag("before.", target), {}
    for version in _versions(client, target):
        model, own = client.get_registered_model(version.name), str(version.version)
        current = str(model.aliases.get(registry.CHAMPION, NONE))
        if undo and (note not in model.tags or current != own):
            raise IoecogError(f"The champion of {model.name} is not from promoting {target}.")
        if not (undo or registry.is_sound(version.tags)):
            raise IoecogError(f"Version {own} of {model.name} copies, and cannot be champion.")
        # Promoting twice must not forget what came before the first time.
        before = model.tags.get(note, current) if current == own else current
        moves[model.name] = current, before if undo else own, before
    for name, (_, new, before) in moves.items():
        if not undo:
            client.set_registered_model_tag(name, note, before)
        registry.set_champion(client, name, None if new == NONE else new)
        if undo:
            client.delete_registered_model_tag(name, note)
    return [f"{name}: champion {new}, was {old}" for name, (old, new, _) in moves.items()]
