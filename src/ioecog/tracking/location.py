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

DATABASE = "mlflow.db"
ARTIFACTS = "mlartifacts"
SQLITE = "sqlite:///"
SERVER_SCHEMES = ("http", "databricks")
SQLITE_TIMEOUT_SECONDS = 60
# MLflow keeps absolute URIs in these tables and columns, and has no call that changes them.
_URI_COLUMNS = [
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
]
TABLES = {table for table, _ in _URI_COLUMNS}

Execute = Callable[[str, dict[str, str]], Any]  # runs SQL that has :named values


def project_uri() -> str:
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}{DATABASE}"
    if not uri.startswith(SQLITE):
        return uri
    # A relative database would be lost with the copy that a temporary experiment runs in.
    return f"{SQLITE}{project_root() / uri.removeprefix(SQLITE)}"


def trial_name() -> str | None:
    """Return the name of the DVC experiment, if this runs in a copy of the project."""
    return os.environ.get("DVC_EXP_NAME") if in_copy() else None


def is_present(uri: str) -> bool:
    """Tell whether the folder that a `file:` URI names exists."""
    return os.path.isdir(url2pathname(urlsplit(uri).path))  # noqa: PTH112 (it never raises)


def _moved_uris(stored_uris: set[str], artifacts_uri: str) -> dict[str, str]:
    """Map each stored URI whose files have moved to `artifacts_uri` to its new URI.

    Other projects, and other copies of this one, may share the database. So a folder counts as a
    former home of this project only if one of its runs or models is found here. Even then, what
    exists only in the former home keeps its URI.
    """
    home_of: dict[str, str] = {}
    new_uris: dict[str, str] = {}
    for uri in stored_uris:
        home, _, inner_path = f"{uri}/".rpartition(f"/{ARTIFACTS}/")
        if home and f"{home}/{ARTIFACTS}" != artifacts_uri:
            home_of[uri] = home
            new_uris[uri] = f"{artifacts_uri}/{inner_path}".removesuffix("/")
    present_here = {uri for uri, new_uri in new_uris.items() if is_present(new_uri)}
    # Every project has the artifacts' top folder, so that one proves nothing.
    former_homes = {home_of[uri] for uri in present_here if new_uris[uri] != artifacts_uri}
    return {
        uri: new_uri
        for uri, new_uri in new_uris.items()
        if home_of[uri] in former_homes and (uri in present_here or not is_present(uri))
    }


def repoint(execute: Execute, root: Path) -> None:
    """Point an MLflow database at the artifacts in a project that was moved or copied."""
    cells = {
        (table, column, uri)
        for table, column in _URI_COLUMNS
        for (uri,) in execute(f"select {column} from {table} where {column} like 'file:%'", {})
    }
    artifacts_uri = (root / ARTIFACTS).resolve().as_uri()
    new_uris = _moved_uris({uri for _, _, uri in cells}, artifacts_uri)
    for table, column, uri in cells:
        if uri in new_uris:
            update = f"update {table} set {column} = :new where {column} = :old"
            execute(update, {"old": uri, "new": new_uris[uri]})


def _open_sqlite(file: Path | str) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(file, timeout=SQLITE_TIMEOUT_SECONDS))


def follow_move(root: Path) -> None:
    """Point a project's own store at the artifacts beside it, after a move or a copy."""
    if not ((root / DATABASE).is_file() and (root / ARTIFACTS).is_dir()):
        return
    with _open_sqlite(root / DATABASE) as database, database:  # the second commits
        tables = {name for (name,) in database.execute("select name from sqlite_master")}
        if TABLES.issubset(tables):
            repoint(database.execute, root)


def compact(uri: str) -> None:
    """Make SQLite drop what it has deleted, which otherwise stays readable in the file."""
    if uri.startswith(SQLITE):
        with _open_sqlite(uri.removeprefix(SQLITE)) as database:
            database.execute("vacuum")
