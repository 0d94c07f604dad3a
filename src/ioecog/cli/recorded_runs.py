"""What git and DVC have recorded of the workspace, the last commit and its experiments."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from ioecog.cli.project import git
from ioecog.evaluation.headline import HEADLINE_FILE, Headline
from ioecog.stages import layout
from ioecog.system.errors import IoecogError
from ioecog.system.storage import project_root, read_versioned

WORKSPACE = "workspace"
REVISION_LETTERS = 7  # that stand for a state without a name
YAML_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class RecordedRun(NamedTuple):
    name: str
    params: dict[str, str]  # by dotted key
    metrics: dict[str, Any]  # empty if it has not run
    headline: Headline | None  # None if it is of an earlier release, or not in DVC's cache
    is_outdated: bool  # its metrics may be those of other parameters


def _flattened(section: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """Return nested parameters as texts, by their dotted keys."""
    flat: dict[str, str] = {}
    for key, setting in section.items():
        if isinstance(setting, dict) and setting:
            flat |= _flattened(setting, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = setting if isinstance(setting, str) else json.dumps(setting)
    return flat


def _file_contents(state: Any, role: str, file_name: str) -> dict[str, Any]:
    """Return what DVC read from a file of a state. `role` is metrics or params."""
    files = getattr(state.data, role, None) or {}
    for path, parsed in files.items():
        if path.endswith(file_name):
            return parsed.get("data", {})
    return {}


def _cached_headline(repo: Any, state: Any) -> Headline | None:
    """Read it from DVC's cache, and never from a remote. As a metric, it would add 20 columns."""
    evaluation = getattr(state.data, "outs", {}).get(str(layout.EVALUATION))
    if evaluation is None or evaluation.hash is None:
        return None
    listing = Path(repo.cache.local.oid_to_path(evaluation.hash))
    if not listing.is_file():
        return None
    for entry in json.loads(listing.read_text("utf-8")):
        cached = Path(repo.cache.local.oid_to_path(entry["md5"]))
        if entry["relpath"] == HEADLINE_FILE and cached.is_file():
            return Headline.read(read_versioned(cached))
    return None


def _text_at(revision: str, file_name: str) -> str:
    """Return a file of the project as it is in a revision, or nothing if it is absent."""
    root = project_root()
    if revision != WORKSPACE:
        return git(root, "show", f"{revision}:./{file_name}").stdout
    file = root / file_name
    return file.read_text("utf-8", errors="replace") if file.is_file() else ""


def _is_outdated(revision: str) -> bool:
    """Tell whether params.yaml has changed since `report`, which depends on all of it, last ran."""
    try:
        lock = yaml.load(_text_at(revision, "dvc.lock"), YAML_LOADER) or {}
    except yaml.YAMLError:  # as after a merge; DVC then has no metrics to show either
        return False
    dependencies = lock.get("stages", {}).get("report", {}).get("deps", [])
    reported = [entry.get("md5") for entry in dependencies if entry["path"] == "params.yaml"]
    text = _text_at(revision, "params.yaml")
    spellings = (text, text.replace("\n", "\r\n"))
    hashes = {hashlib.md5(text.encode(), usedforsecurity=False).hexdigest() for text in spellings}
    return not hashes.issuperset(reported)


def _recorded(repo: Any, name: str | None, state: Any) -> RecordedRun:
    metrics = _file_contents(state, "metrics", "metrics.json")
    return RecordedRun(
        name=name or (WORKSPACE if state.rev == WORKSPACE else state.rev[:REVISION_LETTERS]),
        params=_flattened(_file_contents(state, "params", "params.yaml")),
        metrics=metrics,
        headline=_cached_headline(repo, state) if metrics else None,
        is_outdated=bool(metrics) and _is_outdated(state.rev),
    )


def recorded_runs() -> list[RecordedRun]:
    """Return the workspace, the last commit, and its experiments from the oldest on."""
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    runs = []
    try:
        with Repo(str(project_root())) as repo:
            for baseline in repo.experiments.show():
                runs.append(_recorded(repo, baseline.name, baseline))
                for experiment in reversed(baseline.experiments or []):
                    runs.append(_recorded(repo, experiment.name, experiment.revs[0]))
    except DvcException as error:
        raise IoecogError(f"Run this in a project. DVC says: {error}") from None
    return runs
