"""Register models, and keep the champion right."""

import re
import shutil
import tempfile
import warnings
from datetime import UTC, datetime
from importlib.metadata import version
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

import mlflow
import numpy as np
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, Schema, TensorSpec
from mlflow.types.schema import AnyType

from ioecog.params.pipeline import Generate
from ioecog.signals.scope import Scope
from ioecog.signals.windows import TRAIN, VALIDATION
from ioecog.tracking import participation
from ioecog.tracking.bundle import bundle
from ioecog.tracking.location import trial_name
from ioecog.tracking.store import Store, every

CHAMPION, REGISTERED_AT = "champion", "registered_at"
FORMERLY = "formerly."  # begins a model's tag for a name that it once had; the value is a version
RETIRED = "retired"  # a model's tag: its last champion, before the pipeline dropped it
STALE = "stale"  # a model's tag: why its champion is none of today's pipeline
TRIAL = "trial."  # begins a version's tag for each trial that made it
TRIAL_ONLY = "trial_only"  # until the workspace makes it too; such a version wins no alias
LEAKS, LEAK_BOUND, SURE_COPIES = "leaks", "leak_bound", "sure_copies"  # tags of a generator
UNCLEAR = "Unclear"
UNAUDITED = (
    "**Treat this generator as patient data.** What the card below says of membership comes from "
    "a check that missed real leaks, and is withdrawn.\n\n"
)
# What sampling imports.
REQUIREMENTS = ["mlflow", "numpy", "pandas", "scipy", "torch", "safetensors", "pydantic", "joblib"]


class Kind(NamedTuple):
    """A kind of registered model."""

    artifact: str  # the saved folder's name among the model's artifacts
    code: str  # the module of its pyfunc
    signature: ModelSignature
    requirements: list[str]


def array_signature(output: str) -> ModelSignature:
    """Return the signature of a model from one 2-D array to another of this dtype.

    The input is left open, since MLflow would refuse every dtype but one. The model checks it.
    """
    return ModelSignature(outputs=Schema([TensorSpec(np.dtype(output), (-1, -1))]))


GENERATOR = Kind(
    "generator",
    "ioecog.tracking.generator_pyfunc",
    ModelSignature(
        Schema(
            [
                ColSpec("long", "n"),
                ColSpec(AnyType(), "seconds", False),
                ColSpec("long", "seed", False),
                ColSpec("string", "label", False),
            ]
        ),
        Schema([TensorSpec(np.dtype("f4"), (-1, -1))]),
    ),
    REQUIREMENTS,
)


CLASSIFIER = Kind(
    "classifier",
    "ioecog.tracking.classifier_pyfunc",
    array_signature("f8"),
    ["mlflow", "numpy", "pandas", "scipy", "tsfel", "pydantic", "joblib"],
)


class Scores(NamedTuple):
    """A model's own scores, for its page in MLflow."""

    run: str  # MLflow shows them as this run's too
    values: dict[str, float]


class Entry(NamedTuple):
    name: str
    kind: Kind
    folder: Path
    digest: str  # of the weights
    fingerprint: str  # of the data that it was trained and validated on
    validation_score: float  # lower is better
    tags: dict[str, str]
    card: str
    copy_rate: float = 0.0  # of a generator
    max_copy_rate: float = 0.0  # of a champion
    score_kind: str = ""  # scores of different kinds are never compared
    patients: participation.Roles | None = None
    scores: Scores | None = None  # or else those of the run that registers it


def model_name(project: str, scope: Scope) -> str:
    return f"{project}-base" if scope.is_base else f"{project}-cluster-{scope.cluster}"


def logged_name(name: str) -> str:
    return name.replace(".", "-")  # MLflow allows no dot there


def tag(kind: str, name: str) -> str:
    return kind + re.sub(r"[^\w.-]", "_", name.casefold())


def former_name_tag(name: str) -> str:
    return tag(FORMERLY, name)


def registered_at(tags: dict[str, str]) -> float:
    """Return when a model's champion was last set, in seconds. Release 0.1 wrote nanoseconds."""
    text = tags.get(REGISTERED_AT, "0")
    return int(text) / 1e9 if text.isdecimal() else datetime.fromisoformat(text).timestamp()


def _log_model(entry: Entry, run: str) -> str:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        folder = shutil.copytree(entry.folder, Path(scratch, entry.kind.artifact))
        with mlflow.start_run(run), bundle(entry.kind.code) as (script, code):
            info = mlflow.pyfunc.log_model(
                name=logged_name(entry.name),
                tags={"digest": entry.digest},
                python_model=str(script),
                artifacts={entry.kind.artifact: str(folder)},
                code_paths=[str(code)],
                signature=entry.kind.signature,
                # MLflow gives a model the metrics that its run has at this step: at 1, none.
                step=1 if entry.scores else 0,
                pip_requirements=[
                    f"{n}=={version(n).partition('+')[0]}" for n in entry.kind.requirements
                ],
            )
    return str(info.model_id)


def _log_scores(store: Store, model_id: str, scores: Scores) -> None:
    """Log those that the model lacks, or that have changed."""
    try:
        logged = store.client.get_logged_model(model_id).metrics or []
    except MlflowException as error:
        if error.error_code == "RESOURCE_DOES_NOT_EXIST":  # its page was deleted
            return
        raise
    latest = {point.key: point.value for point in sorted(logged, key=attrgetter("timestamp"))}
    new = {name: value for name, value in scores.values.items() if latest.get(name) != value}
    store.log(scores.run, new, model_id=model_id)


def is_sound(tags: dict[str, str], max_copy_rate: float | None = None) -> bool:
    """Tell whether a version is free of copies; by default, under its own run's limit."""
    if max_copy_rate is None:
        max_copy_rate = float(tags.get("max_copy_rate", Generate().max_copy_rate))
    return float(tags.get("copy_rate", 0)) <= max_copy_rate and not int(tags.get(SURE_COPIES, 0))


def set_champion(client: MlflowClient, name: str, number: str | None) -> None:
    """Move or remove the alias. The model takes its champion's name, and remembers the last."""
    model = client.get_registered_model(name)
    current, cluster = model.aliases.get(CHAMPION), model.tags.get("cluster_name")
    if number is None:
        if current:
            client.delete_registered_model_alias(name, CHAMPION)
        return
    tags = client.get_model_version(name, number).tags
    client.set_registered_model_alias(name, CHAMPION, number)
    if STALE in model.tags and str(current) != str(number):
        client.delete_registered_model_tag(name, STALE)
    for key in set(tags) & {"cluster_name", "simulated"}:
        client.set_registered_model_tag(name, key, tags[key])
    client.set_registered_model_tag(name, REGISTERED_AT, datetime.now(UTC).isoformat(" "))
    if current and cluster and cluster != tags.get("cluster_name"):
        client.set_registered_model_tag(name, former_name_tag(cluster), str(current))


def _rests_on_others(entry: Entry, tags: dict[str, str]) -> bool:
    """Tell whether a version learned from a patient who has left since.

    Its own cluster's windows may be the same, but its base is not.
    """
    before = participation.recorded(entry.name, tags) or {}
    now = {patient for own in (entry.patients or {}).values() for patient in own}
    return bool({*before.get(TRAIN, []), *before.get(VALIDATION, [])} - now)


def _crown(client: MlflowClient, entry: Entry) -> str | None:
    """Point the alias at the best eligible version on this entry's data; return its number.

    Where there is none, no version holds it: an earlier one is of other data, or was never put to
    today's checks. Deciding from the whole list lets concurrent writers agree.
    """
    found = every(client.search_model_versions, f"name = '{entry.name}'")
    versions = {str(v.version): v.tags for v in sorted(found, key=lambda v: int(v.version))}
    rivals = {
        number: tags
        for number, tags in versions.items()
        if (tags.get("fingerprint"), tags.get("score_kind", ""))
        == (entry.fingerprint, entry.score_kind)
        and tags.get(TRIAL_ONLY) != "True"
        and is_sound(tags, entry.max_copy_rate)
        and (tags.get("digest") == entry.digest or not _rests_on_others(entry, tags))
    }
    best = min(rivals, key=lambda number: float(rivals[number]["validation_score"]), default=None)
    set_champion(client, entry.name, best)
    for key, number in client.get_registered_model(entry.name).tags.items():
        if key.startswith(FORMERLY) and not is_sound(versions.get(number, {}), entry.max_copy_rate):
            client.delete_registered_model_tag(entry.name, key)
    return best


def _withdraw_old_findings(client: MlflowClient, name: str) -> None:
    """Mark the generators of releases 0.1 and 0.2, whose cards may deny a real leak."""
    for found in every(client.search_model_versions, f"name = '{name}'"):
        if LEAK_BOUND in found.tags or (found.description or "").startswith(UNAUDITED):
            continue
        if found.tags.get(LEAKS) != "True":
            client.set_model_version_tag(name, found.version, LEAKS, UNCLEAR)
        client.update_model_version(name, found.version, UNAUDITED + (found.description or ""))


def register(store: Store, run: str, entry: Entry) -> tuple[str, str | None]:
    """Add the entry unless it is there. Return its version, and the champion's."""
    client, trial = store.client, trial_name()
    with store.lock:
        if not client.search_registered_models(f"name = '{entry.name}'"):
            try:
                client.create_registered_model(entry.name)
            except MlflowException:  # another machine may have been quicker
                client.get_registered_model(entry.name)
        identity = {"digest": entry.digest, "fingerprint": entry.fingerprint}
        if entry.patients:  # first, so that no version is without its record
            participation.record(entry.name, identity, entry.patients)
        versions = every(client.search_model_versions, f"name = '{entry.name}'")
        own = next((v for v in versions if identity.items() <= v.tags.items()), None)
        tags = (
            entry.tags
            | identity
            | {"validation_score": repr(entry.validation_score), "copy_rate": str(entry.copy_rate)}
            | ({"score_kind": entry.score_kind} if entry.score_kind else {})
        )
        tags |= {"max_copy_rate": str(entry.max_copy_rate), TRIAL_ONLY: str(bool(trial))}
        if trial:  # it changes nothing of a version that is there already
            tags = (tags if own is None else {}) | {tag(TRIAL, trial): trial}
        is_new = own is None
        if own is None:
            logged = _log_model(entry, run)
            own = client.create_model_version(
                entry.name, f"models:/{logged}", run, tags, description=entry.card, model_id=logged
            )
        if entry.scores and (is_new or not trial):
            _log_scores(store, own.source.removeprefix("models:/"), entry.scores)
        if own.description != entry.card and not trial:
            client.update_model_version(entry.name, own.version, entry.card)
        for key, value in tags.items():
            if own.tags.get(key) != value:
                client.set_model_version_tag(entry.name, own.version, key, value)
        if trial:
            current = client.get_registered_model(entry.name).aliases.get(CHAMPION)
            return str(own.version), current and str(current)
        if LEAK_BOUND in tags:
            _withdraw_old_findings(client, entry.name)
        # The lock holds only within one project. Another machine may have set the alias from an
        # older list meanwhile, so each writer goes on until its choice stands.
        before, champion = _crown(client, entry), _crown(client, entry)
        while champion != before:
            before, champion = champion, _crown(client, entry)
        return str(own.version), champion
