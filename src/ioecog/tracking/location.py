"""Where a project's MLflow store is. This needs no MLflow, which is slow to import."""

import os
import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from ioecog.system.storage import project_root
from ioecog.system.trials import in_copy

DATABASE, ARTIFACTS = "mlflow.db", "mlartifacts"
SQLITE = "sqlite:///"
# MLflow keeps absolute URIs in these, and has no call that changes them.
_PLACES = [
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
]
TABLES = {table for table, _ in _PLACES}

Execute = Callable[[str, dict[str, str]], Any]  # runs SQL that has :named values


def project_uri() -> str:
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}{DATABASE}"
    # A relative database would be lost with the copy that a temporary experiment runs in.
    return f"{SQLITE}{project_root() / uri.removeprefix(SQLITE)}" if uri.startswith(SQLITE) else uri


def trial_name() -> str | None:
    """Return the name of the DVC experiment, if this runs in a copy of the project."""
    return os.environ.get("DVC_EXP_NAME") if in_copy() else None


def is_present(place: str) -> bool:
    """Tell whether the folder that a `file:` URI names exists."""
    return os.path.isdir(url2pathname(urlsplit(place).path))  # noqa: PTH112 (it never raises)


def _moved_places(stored: set[str], here: str) -> dict[str, str]:
    """Return the new URI of each stored one that belongs to the artifacts here.

    Other projects, and other copies of this one, may share the database. So a former home is
    known by the ids of its runs and models, and what lies only there keeps its place.
    """
    homes, moved = {}, {}
    for place in stored:
        project, _, inner = f"{place}/".rpartition(f"/{ARTIFACTS}/")
        if project and f"{project}/{ARTIFACTS}" != here:
            homes[place] = project
            moved[place] = f"{here}/{inner}".removesuffix("/")
    present = {place for place, new in moved.items() if is_present(new)}
    former_homes = {homes[place] for place in present if moved[place] != here}
    return {
        place: new
        for place, new in moved.items()
        if homes[place] in former_homes and (place in present or not is_present(place))
    }


def repoint(execute: Execute, root: Path) -> None:
    """Point an MLflow database at the artifacts in a project that was moved or copied."""
    stored = {
        (table, column, place)
        for table, column in _PLACES
        for (place,) in execute(f"select {column} from {table} where {column} like 'file:%'", {})
    }
    here = (root / ARTIFACTS).resolve().as_uri()
    moved = _moved_places({place for _, _, place in stored}, here)
    for table, column, place in stored:
        if place in moved:
            change = f"update {table} set {column} = :new where {column} = :old"
            execute(change, {"old": place, "new": moved[place]})


def follow_move(root: Path) -> None:
    """Point a project's own store at the artifacts beside it, after a move or a copy."""
    if not ((root / DATABASE).is_file() and (root / ARTIFACTS).is_dir()):
        return
    with closing(sqlite3.connect(root / DATABASE, timeout=60)) as database, database:
        if TABLES.issubset(name for (name,) in database.execute("select name from sqlite_master")):
            repoint(database.execute, root)


def compact(uri: str) -> None:
    """Make SQLite drop what it has deleted, which otherwise stays readable in the file."""
    if uri.startswith(SQLITE):
        with closing(sqlite3.connect(uri.removeprefix(SQLITE), timeout=60)) as database:
            database.execute("vacuum")
