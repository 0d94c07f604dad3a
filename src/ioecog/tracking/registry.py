"""Register a trained model in MLflow.

MLflow's registry holds named models, such as `lab-cluster-0`. Each has numbered versions, and the
alias `champion` marks the version that users get by default. `register` does three things:

1. It looks for a version with the same weights and the same data, so it is safe to repeat.
2. It adds the version if there is none, and otherwise brings its scores, card and tags up to date.
3. It chooses the champion anew among all versions.

A trial is a DVC experiment that runs in a copy of the project (`dvc exp run --temp`). It may add a
version, but it neither updates one nor moves the champion. `ioecog promote` does that on request.

The parts are `entry` (what a caller hands in), `kinds` (generator or classifier), `logged_model`
(a version's files and scores), `champion` (the rule), `names` (of models and tags) and
`cluster_names` (URIs that follow a cluster's name).
"""

from typing import NamedTuple

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from ioecog.compat.old_registry import mark_unaudited_versions
from ioecog.tracking import participation
from ioecog.tracking.champion import choose_champion, current_champion
from ioecog.tracking.entry import Entry
from ioecog.tracking.location import trial_name
from ioecog.tracking.logged_model import log_model, log_scores
from ioecog.tracking.names import (
    LEAK_BOUND_TAG,
    TRIAL_ONLY,
    trial_tag,
)
from ioecog.tracking.store import Store, create_model_if_missing, versions_of


class Registration(NamedTuple):
    """Two version numbers, as text."""

    version: str  # the entry's
    champion: str | None  # None if no version is eligible


def register(store: Store, run: str, entry: Entry) -> Registration:
    """Make the entry a version of its model. A new version belongs to the run with the id `run`."""
    client = store.client
    trial = trial_name()
    with store.lock:
        create_model_if_missing(client, entry.name)
        if entry.patients:
            # Patients' ids go to a local file, and never to MLflow. This comes first, so that a
            # crash cannot leave a version whose patients are unknown.
            participation.record(entry.name, entry.identity, entry.patients)

        version = _find_version(client, entry)
        if version is None:
            version = _add_version(store, run, entry, trial)
        elif trial:
            # Only note that this trial made it too, so that `ioecog promote` finds it.
            _set_tags(client, version, {trial_tag(trial): trial})
        else:
            _update_version(store, version, entry)

        if trial:
            champion = current_champion(client, entry.name)
        else:
            if LEAK_BOUND_TAG in entry.tags:
                # Only generators are audited. Their versions from releases 0.1 and 0.2 get a
                # warning on their cards, but may still be champion.
                mark_unaudited_versions(client, entry.name)
            champion = choose_champion(client, entry)
    return Registration(str(version.version), champion)


def _find_version(client: MlflowClient, entry: Entry) -> ModelVersion | None:
    """Return the version with the entry's weights and data, if there is one."""
    for version in versions_of(client, entry.name):
        if all(version.tags.get(key) == text for key, text in entry.identity.items()):
            return version
    return None


def _add_version(store: Store, run: str, entry: Entry, trial: str | None) -> ModelVersion:
    model_id = log_model(entry, run)
    version = store.client.create_model_version(
        name=entry.name,
        source=f"models:/{model_id}",
        run_id=run,
        tags=_version_tags(entry, trial),
        description=entry.card,
        model_id=model_id,
    )
    if entry.scores:
        log_scores(store, version, entry.scores)
    return version


def _update_version(store: Store, version: ModelVersion, entry: Entry) -> None:
    """The same weights may have been evaluated anew, or registered only by a trial so far."""
    if entry.scores:
        log_scores(store, version, entry.scores)
    if version.description != entry.card:
        store.client.update_model_version(entry.name, version.version, entry.card)
    _set_tags(store.client, version, _version_tags(entry, trial=None))


def _version_tags(entry: Entry, trial: str | None) -> dict[str, str]:
    """Return the caller's tags, with those that the choice of the champion reads."""
    tags = entry.tags | entry.identity
    tags["validation_score"] = str(entry.validation_score)
    tags["copy_rate"] = str(entry.copy_rate)
    if entry.score_kind:
        tags["score_kind"] = entry.score_kind
    tags["max_copy_rate"] = str(entry.max_copy_rate)
    tags[TRIAL_ONLY] = str(bool(trial))
    if trial:
        tags[trial_tag(trial)] = trial
    return tags


def _set_tags(client: MlflowClient, version: ModelVersion, tags: dict[str, str]) -> None:
    for key, text in tags.items():
        if version.tags.get(key) != text:
            client.set_model_version_tag(version.name, version.version, key, text)
