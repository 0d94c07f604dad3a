"""The names of registered models, and of the tags that several modules read."""

import re

from ioecog.signals.scope import Scope

CHAMPION = "champion"  # the alias of the version that users get by default

# Tags of a registered model.
REGISTERED_AT = "registered_at"  # when its champion was last set
RETIRED = "retired"  # its last champion, if the pipeline no longer trains it
STALE = "stale"  # why today's pipeline would not make its champion
FORMER_NAME_PREFIX = "formerly."  # then a name that its cluster had; holds the champion of then
WAS_NAMED = "was_named"  # the last other name that its cluster had

# Tags of a version.
CLUSTER_NAME = "cluster_name"  # its registered model shows the champion's
POINTS_TO = "points_to"  # the URI of the version whose files it shares
TRIAL_PREFIX = "trial."  # then the name of a trial that made it
TRIAL_ONLY = "trial_only"  # "True" until a run in the project itself makes it too
LEAKS = "leaks"  # whether the audit could tell who was trained on: "True", "False" or UNCLEAR
UNCLEAR = "Unclear"
LEAK_BOUND_TAG = "leak_bound"  # the audit's upper bound on that leak
SURE_COPIES = "sure_copies"  # how many samples are too close to a training window to be chance
PLUGIN = "plugin"  # the import path and the hash of the user's code that trained it

# Tags of a run.
PARENT_RUN = "mlflow.parentRunId"
DATA_FINGERPRINT = "data_fingerprint"


def model_name(project: str, scope: Scope) -> str:
    return f"{project}-base" if scope.is_base else f"{project}-cluster-{scope.cluster}"


def project_of(cluster_model: str) -> str:
    """Return `lab` for `lab-cluster-0`, and nothing for a model that is no cluster's."""
    match = re.fullmatch(r"(.+)-cluster-\d+", cluster_model)
    return match[1] if match else ""


def is_named(cluster_name: str | None) -> bool:
    """Tell a name such as N3 from one that only repeats the cluster's id."""
    return bool(cluster_name) and not re.fullmatch(r"cluster-\d+", str(cluster_name))


def pointer_model(project: str) -> str:
    """Return the registered model whose aliases are the names of a project's clusters."""
    return f"{project}-clusters"


def name_alias(cluster_name: str) -> str:
    """Return a cluster's name as MLflow allows an alias. It reserves `latest` and such as `V1`."""
    alias = re.sub(r"[^\w-]", "_", cluster_name)
    return f"{alias}_" if re.fullmatch(r"latest|v\d+", alias, re.IGNORECASE) else alias


def name_uri(project: str, cluster_name: str) -> str:
    return f"models:/{pointer_model(project)}@{name_alias(cluster_name)}"


def logged_name(name: str) -> str:
    """Return a registered model's name as its logged models bear it. MLflow allows no dot there."""
    return name.replace(".", "-")


def tag_key(prefix: str, name: str) -> str:
    """Return a key that holds a user's name for something, in characters that MLflow allows."""
    return prefix + re.sub(r"[^\w.-]", "_", name.casefold())


def former_name_tag(cluster_name: str) -> str:
    return tag_key(FORMER_NAME_PREFIX, cluster_name)


def trial_tag(trial: str) -> str:
    return tag_key(TRIAL_PREFIX, trial)
