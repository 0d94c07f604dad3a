"""Register models, and keep the champion right."""

import re
import shutil
import tempfile
import time
import warnings
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import mlflow
import numpy as np
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from mlflow.models import ModelSignature
from mlflow.types import ColSpec, Schema, TensorSpec

from ioecog.signals.windows import BASE
from ioecog.system.code import PACKAGE, source_file
from ioecog.tracking.store import Store

CHAMPION = "champion"
FORMERLY = "formerly."  # begins a model's tag for a name that it once had; the value is a version
# What sampling imports. ioecog itself travels with the model, since it is on no package index.
REQUIREMENTS = ["mlflow", "numpy", "pandas", "scipy", "torch", "safetensors", "pydantic", "joblib"]


class Kind(NamedTuple):
    """A kind of registered model."""

    artifact: str  # the saved folder's name among the model's artifacts
    code: str  # the module of its pyfunc
    signature: ModelSignature
    requirements: list[str]


def array_signature(*kinds: str) -> ModelSignature:
    """Return the signature of a model from one 2-D array to another, given their dtypes."""
    return ModelSignature(*(Schema([TensorSpec(np.dtype(kind), (-1, -1))]) for kind in kinds))


GENERATOR = Kind(
    "generator",
    "ioecog.tracking.generator_pyfunc",
    ModelSignature(
        Schema(
            [
                ColSpec("long", "n"),
                ColSpec("double", "seconds", False),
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
    array_signature("f4", "f8"),
    ["mlflow", "numpy", "pandas", "scipy", "tsfel", "pydantic", "joblib"],
)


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
    leaks: bool = False
    score_kind: str = ""  # scores of different kinds are never compared


def model_name(project: str, cluster: int | str) -> str:
    return f"{project}-base" if cluster == BASE else f"{project}-cluster-{cluster}"


def former_name_tag(name: str) -> str:
    return FORMERLY + re.sub(r"[^\w.-]", "_", name.casefold())


def _log_model(entry: Entry, run: str) -> str:
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        folder, code = Path(scratch, entry.kind.artifact), Path(scratch, "ioecog")
        shutil.copytree(entry.folder, folder)
        shutil.copytree(PACKAGE, code, ignore=shutil.ignore_patterns("__pycache__"))
        with mlflow.start_run(run):
            info = mlflow.pyfunc.log_model(
                name=entry.name.replace(".", "-"),
                python_model=str(source_file(entry.kind.code)),
                artifacts={entry.kind.artifact: str(folder)},
                code_paths=[str(code)],
                signature=entry.kind.signature,
                pip_requirements=[
                    f"{n}=={version(n).partition('+')[0]}" for n in entry.kind.requirements
                ],
            )
    return str(info.model_id)


def _eligible(tags: dict[str, str], entry: Entry) -> bool:
    return float(tags.get("copy_rate", 0)) <= entry.max_copy_rate and tags.get("leaks") != "True"


def _crown(client: MlflowClient, entry: Entry) -> str | None:
    """Point the alias at the best eligible version on this entry's data; return its number.

    Where there is none, no version holds it: an earlier one is of other data, or was never put to
    today's checks. Deciding from the whole list lets concurrent writers agree.
    """
    found = client.search_model_versions(f"name = '{entry.name}'")
    versions = {str(v.version): v.tags for v in sorted(found, key=lambda v: int(v.version))}
    rivals = {
        number: tags
        for number, tags in versions.items()
        if (tags.get("fingerprint"), tags.get("score_kind", ""))
        == (entry.fingerprint, entry.score_kind)
        and _eligible(tags, entry)
    }
    model = client.get_registered_model(entry.name)
    current, name = model.aliases.get(CHAMPION), model.tags.get("cluster_name")
    best = min(rivals, key=lambda number: float(rivals[number]["validation_score"]), default=None)
    if best is None:
        if current:
            client.delete_registered_model_alias(entry.name, CHAMPION)
    else:
        client.set_registered_model_alias(entry.name, CHAMPION, best)
        for key in set(entry.tags) & {"cluster_name", "simulated"}:
            client.set_registered_model_tag(entry.name, key, rivals[best][key])
        client.set_registered_model_tag(entry.name, "registered_at", time.time_ns())
        if current and name and name != rivals[best].get("cluster_name"):
            client.set_registered_model_tag(entry.name, former_name_tag(name), str(current))
    for key, number in client.get_registered_model(entry.name).tags.items():
        if key.startswith(FORMERLY) and not _eligible(versions.get(number, {}), entry):
            client.delete_registered_model_tag(entry.name, key)
    return best


def register(store: Store, run: str, entry: Entry) -> tuple[str, str | None]:
    """Add the entry unless it is there. Return its version, and the champion's."""
    client = store.client
    with store.lock:
        if not client.search_registered_models(f"name = '{entry.name}'"):
            try:
                client.create_registered_model(entry.name)
            except MlflowException:  # another machine may have been quicker
                client.get_registered_model(entry.name)
        identity = {"digest": entry.digest, "fingerprint": entry.fingerprint}
        versions = client.search_model_versions(f"name = '{entry.name}'")
        own = next((v for v in versions if identity.items() <= v.tags.items()), None)
        tags = (
            entry.tags
            | identity
            | {"validation_score": repr(entry.validation_score), "copy_rate": str(entry.copy_rate)}
            | (
                {"score_kind": entry.score_kind, "leaks": str(entry.leaks)}
                if entry.score_kind
                else {}
            )
        )
        if own is None:
            logged = _log_model(entry, run)
            own = client.create_model_version(
                entry.name, f"models:/{logged}", run, tags, description=entry.card, model_id=logged
            )
        if own.description != entry.card:
            client.update_model_version(entry.name, own.version, entry.card)
        for key, value in tags.items():
            if own.tags.get(key) != value:
                client.set_model_version_tag(entry.name, own.version, key, value)
        # The lock holds only within one project. Another machine may have set the alias from an
        # older list meanwhile, so each writer goes on until its choice stands.
        before, champion = _crown(client, entry), _crown(client, entry)
        while champion != before:
            before, champion = champion, _crown(client, entry)
        return str(own.version), champion
