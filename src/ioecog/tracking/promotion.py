"""`ioecog promote`: make a trial's models, or one version, the champions, and undo that."""

import re
from contextlib import ExitStack
from typing import NamedTuple

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from ioecog.system.errors import IoecogError
from ioecog.tracking.champion import is_free_of_copies, set_champion
from ioecog.tracking.cluster_names import following_names
from ioecog.tracking.fetching import connect, project_versions
from ioecog.tracking.names import CHAMPION, TRIAL_PREFIX, project_of, tag_key, trial_tag
from ioecog.tracking.store import mlflow_errors

NO_CHAMPION = "none"  # in place of a version's number


class Move(NamedTuple):
    """A change of one model's champion, in version numbers."""

    model: str
    old: str
    new: str
    before_promotion: str  # where an undo leads


def _target_versions(client: MlflowClient, target: str) -> list[ModelVersion]:
    """Return the version with this URI, or each model's version from the trial of this name."""
    uri = re.fullmatch(r"models:/(?P<name>.+)/(?P<number>\d+)", target)
    if uri:
        return [client.get_model_version(uri["name"], uri["number"])]
    versions = project_versions(client)
    of_trial = [version for version in versions if trial_tag(target) in version.tags]
    if of_trial:
        # A name that was used twice stands for its later run.
        oldest_first = sorted(of_trial, key=lambda version: int(version.version))
        latest_by_model = {version.name: version for version in oldest_first}
        return list(latest_by_model.values())
    trials = {
        trial
        for version in versions
        for key, trial in version.tags.items()
        if key.startswith(TRIAL_PREFIX)
    }
    raise IoecogError(
        f"{target!r} is no trial that registered models, and no version such as "
        f"models:/lab-cluster-0/3. Trials: {', '.join(sorted(trials)) or 'none'}."
    )


def _undo_tag(target: str) -> str:
    """Return the key of the tag in which a model keeps its champion from before a promotion."""
    return tag_key("before.", target)


def _plan_move(client: MlflowClient, version: ModelVersion, target: str, undo: bool) -> Move:
    model = client.get_registered_model(version.name)
    number = str(version.version)
    champion = str(model.aliases.get(CHAMPION, NO_CHAMPION))
    is_promoted = champion == number and _undo_tag(target) in model.tags
    # Promoting twice must not forget what came before the first time.
    before = model.tags[_undo_tag(target)] if is_promoted else champion
    if undo:
        if not is_promoted:
            raise IoecogError(f"The champion of {model.name} is not from promoting {target}.")
        return Move(model.name, old=champion, new=before, before_promotion=before)
    if not is_free_of_copies(version.tags):
        raise IoecogError(f"Version {number} of {model.name} copies, and cannot be champion.")
    return Move(model.name, old=champion, new=number, before_promotion=before)


def _make_move(client: MlflowClient, move: Move, target: str, undo: bool) -> None:
    if not undo:
        client.set_registered_model_tag(move.model, _undo_tag(target), move.before_promotion)
    set_champion(client, move.model, None if move.new == NO_CHAMPION else move.new)
    if undo:
        client.delete_registered_model_tag(move.model, _undo_tag(target))


@mlflow_errors()
def promote(target: str, undo: bool) -> list[str]:
    """Move the aliases, or none if one move is refused. Return a line about each model."""
    client = connect()
    versions = _target_versions(client, target)
    moves = [_plan_move(client, version, target, undo) for version in versions]
    with ExitStack() as stack:
        for project in {project_of(move.model) for move in moves} - {""}:
            stack.enter_context(following_names(client, project))
        for move in moves:
            _make_move(client, move, target, undo)
    return [f"{move.model}: champion {move.new}, was {move.old}" for move in moves]
