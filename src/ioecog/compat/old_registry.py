"""What releases 0.1 and 0.2 left in MLflow's registry."""

from collections.abc import Iterable

from mlflow import MlflowClient
from mlflow.entities import LoggedModel

from ioecog.tracking.names import LEAK_BOUND_TAG, LEAKS, UNCLEAR
from ioecog.tracking.store import versions_of

NANOSECONDS_PER_SECOND = 1e9
UNAUDITED = (
    "**Treat this generator as patient data.** What the card below says of membership comes from "
    "a check that missed real leaks, and is withdrawn.\n\n"
)


def mark_unaudited_versions(client: MlflowClient, name: str) -> None:
    """Put a warning on each generator from before the audit, whose card may deny a real leak."""
    for version in versions_of(client, name):
        card = version.description or ""
        was_audited = LEAK_BOUND_TAG in version.tags
        if was_audited or card.startswith(UNAUDITED):
            continue
        if version.tags.get(LEAKS) != "True":
            client.set_model_version_tag(name, version.version, LEAKS, UNCLEAR)
        client.update_model_version(name, version.version, UNAUDITED + card)


def is_nanosecond_stamp(stamp: str) -> bool:
    """Release 0.1 wrote the tag `registered_at` as nanoseconds since 1970, and not as a date."""
    return stamp.isdecimal()


def stamp_in_seconds(nanosecond_stamp: str) -> float:
    return int(nanosecond_stamp) / NANOSECONDS_PER_SECOND


def names_without_digest(logged_models: Iterable[LoggedModel]) -> set[str]:
    """These releases logged models without the tag `digest`, so only the name identifies them."""
    return {model.name for model in logged_models if "digest" not in model.tags}
