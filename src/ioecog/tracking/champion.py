"""Choose the champion: the version of a registered model that users get by default.

It is the eligible version with the lowest validation score, and the earliest of equals. The entry
that was just registered stands for today's data and limits. A version is eligible if

- it was scored on the same data as the entry, and in the same way,
- it was made by the project itself, and not only by a trial,
- it does not copy its training windows,
- it did not learn from a patient who has left since, and
- if it is a plug-in, the project still has the code that trained it.

If none is eligible, the model has no champion.
"""

from datetime import UTC, datetime

from mlflow import MlflowClient

from ioecog.compat import old_registry
from ioecog.params.pipeline import Generate
from ioecog.signals.windows import TRAIN, VALIDATION
from ioecog.tracking import participation
from ioecog.tracking.entry import Entry
from ioecog.tracking.names import (
    CHAMPION,
    CLUSTER_NAME,
    FORMER_NAME_PREFIX,
    PLUGIN,
    REGISTERED_AT,
    STALE,
    SURE_COPIES,
    TRIAL_ONLY,
    WAS_NAMED,
    former_name_tag,
    is_named,
)
from ioecog.tracking.store import versions_of

Tags = dict[str, str]
INHERITED_TAGS = (CLUSTER_NAME, "simulated")  # a registered model shows its champion's


def choose_champion(client: MlflowClient, entry: Entry) -> str | None:
    """Make the best eligible version the champion, and return its number.

    The store's lock holds only within one project, so another machine may set the alias meanwhile,
    from an older list of versions. Each therefore repeats its choice until it comes out the same.
    """
    previous_choice = _choose_once(client, entry)
    while True:
        choice = _choose_once(client, entry)
        if choice == previous_choice:
            return choice
        previous_choice = choice


def _choose_once(client: MlflowClient, entry: Entry) -> str | None:
    oldest_first = sorted(versions_of(client, entry.name), key=lambda version: int(version.version))
    tags_by_number = {str(version.version): version.tags for version in oldest_first}
    eligible_scores = {
        number: float(tags["validation_score"])
        for number, tags in tags_by_number.items()
        if _is_eligible(tags, entry)
    }
    best = min(eligible_scores, key=lambda number: eligible_scores[number], default=None)
    set_champion(client, entry.name, best)
    _drop_former_names_of_copiers(client, entry, tags_by_number)
    return best


def _is_eligible(tags: Tags, entry: Entry) -> bool:
    has_same_data = tags.get("fingerprint") == entry.fingerprint
    has_same_score_kind = tags.get("score_kind", "") == entry.score_kind
    return (
        has_same_data
        and has_same_score_kind
        and tags.get(TRIAL_ONLY) != "True"
        and is_free_of_copies(tags, entry.max_copy_rate)
        and not _learned_from_departed_patient(tags, entry)
        and (PLUGIN not in tags or tags[PLUGIN] in entry.plugins)
    )


def is_free_of_copies(tags: Tags, max_copy_rate: float | None = None) -> bool:
    """Tell whether a version has no sure copy, and a copy rate within the limit.

    The limit is by default the one that the version was registered with.
    """
    if max_copy_rate is None:
        max_copy_rate = float(tags.get("max_copy_rate", Generate().max_copy_rate))
    copy_rate = float(tags.get("copy_rate", 0))
    return copy_rate <= max_copy_rate and int(tags.get(SURE_COPIES, 0)) == 0


def _learned_from_departed_patient(tags: Tags, entry: Entry) -> bool:
    """Tell whether a version learned from a patient who is not among the entry's.

    The fingerprint cannot tell: it covers one cluster's windows, which may be the same as before,
    while the base that the version was adapted from learned from all patients.
    """
    if tags.get("digest") == entry.digest:  # today's patients gave these very weights
        return False
    roles_then = participation.recorded(entry.name, tags) or {}
    learned_from = {*roles_then.get(TRAIN, []), *roles_then.get(VALIDATION, [])}
    roles_now = entry.patients or {}
    patients_now = {patient for patients in roles_now.values() for patient in patients}
    return not learned_from.issubset(patients_now)


def _drop_former_names_of_copiers(
    client: MlflowClient, entry: Entry, tags_by_number: dict[str, Tags]
) -> None:
    """A cluster's former name still loads a version, which must not be one that copies."""
    for key, number in client.get_registered_model(entry.name).tags.items():
        if not key.startswith(FORMER_NAME_PREFIX):
            continue
        if not is_free_of_copies(tags_by_number.get(number, {}), entry.max_copy_rate):
            client.delete_registered_model_tag(entry.name, key)


def set_champion(client: MlflowClient, name: str, number: str | None) -> None:
    """Give the alias to the version with this number, or to none.

    The model takes the champion's cluster name. If it had another, a tag keeps that name leading
    to the last champion that bore it.
    """
    model = client.get_registered_model(name)
    old_champion = model.aliases.get(CHAMPION)
    old_cluster_name = model.tags.get(CLUSTER_NAME)
    if number is None:
        if old_champion:
            client.delete_registered_model_alias(name, CHAMPION)
        return

    tags = client.get_model_version(name, number).tags
    client.set_registered_model_alias(name, CHAMPION, number)
    if STALE in model.tags and str(old_champion) != str(number):
        client.delete_registered_model_tag(name, STALE)
    for key in INHERITED_TAGS:
        if key in tags:
            client.set_registered_model_tag(name, key, tags[key])
    client.set_registered_model_tag(name, REGISTERED_AT, datetime.now(UTC).isoformat(" "))
    is_renamed = old_cluster_name and old_cluster_name != tags.get(CLUSTER_NAME, old_cluster_name)
    if is_renamed and is_named(old_cluster_name):
        client.set_registered_model_tag(name, WAS_NAMED, old_cluster_name)
    if is_renamed and old_champion:
        client.set_registered_model_tag(name, former_name_tag(old_cluster_name), str(old_champion))


def current_champion(client: MlflowClient, name: str) -> str | None:
    """Return the number of the version that has the alias now."""
    number = client.get_registered_model(name).aliases.get(CHAMPION)
    return str(number) if number else None


def registered_at(model_tags: Tags) -> float:
    """Return when a model's champion was last set, in seconds since 1970. Never is 0."""
    stamp = model_tags.get(REGISTERED_AT)
    if stamp is None:
        return 0.0
    if old_registry.is_nanosecond_stamp(stamp):
        return old_registry.stamp_in_seconds(stamp)
    return datetime.fromisoformat(stamp).timestamp()
