"""Where a project's MLflow store is. This needs no MLflow, which is slow to import."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from ioecog.system.storage import project_root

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


def project_uri() -> str:
    uri = os.environ.get("MLFLOW_TRACKING_URI") or f"{SQLITE}{DATABASE}"
    # A relative database would be lost with the copy that a temporary experiment runs in.
    return f"{SQLITE}{project_root() / uri.removeprefix(SQLITE)}" if uri.startswith(SQLITE) else uri


def trial_name() -> str | None:
    """Return the name of the DVC experiment, if this runs in a copy of the project."""
    copied = "DVC_ROOT" in os.environ and project_root().resolve() != Path.cwd().resolve()
    return os.environ.get("DVC_EXP_NAME") if copied else None


def follow_move(root: Path) -> None:
    """Point a project's own store at the artifacts beside it, after a move or a copy."""
    if not ((root / DATABASE).is_file() and (root / ARTIFACTS).is_dir()):
        return
    here = (root / ARTIFACTS).resolve().as_uri()
    with closing(sqlite3.connect(root / DATABASE, timeout=60)) as database, database:
        tables = {name for (name,) in database.execute("select name from sqlite_master")}
        if not {table for table, _ in _PLACES} <= tables:
            return
        stored = database.execute("select experiment_id, artifact_location from experiments")
        for number, old in stored.fetchall():
            if old == here or not (old.startswith("file:") and old.endswith(f"/{ARTIFACTS}")):
                continue
            folders = database.execute(
                "select run_uuid from runs where experiment_id = :number union "
                "select 'models/' || model_id from logged_models where experiment_id = :number",
                {"number": number},
            )
            # Another project may share this database, and keep its artifacts at home.
            if any((root / ARTIFACTS / own).is_dir() for (own,) in folders.fetchall()):
                for table, column in _PLACES:
                    database.execute(
                        f"update {table} set {column} = :here || substr({column}, length(:old) + 1)"
                        f" where substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                        {"here": here, "old": old},
                    )


def compact(uri: str) -> None:
    """Make SQLite drop what it has deleted, which otherwise stays readable in the file."""
    if uri.startswith(SQLITE):
        with closing(sqlite3.connect(uri.removeprefix(SQLITE), timeout=60)) as database:
            database.execute("vacuum")
