"""Stores in a database outside the project, whose artifacts lie inside it."""

import importlib.util
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import mlflow
import pytest
from helpers import ROOT, free_port, run

import ioecog
from ioecog.params.pipeline import Params
from ioecog.tracking import registry
from ioecog.tracking.entry import Entry
from ioecog.tracking.kinds import GENERATOR
from ioecog.tracking.store import Store

SAVED = ROOT / "tests/format_1/waveform_flow"


@pytest.fixture
def postgresql():
    folders = [os.environ["PATH"], *map(str, Path("/usr/lib/postgresql").glob("*/bin"))]
    control = shutil.which("pg_ctl", path=os.pathsep.join(folders))
    drivers = [name for name in ("psycopg", "psycopg2") if importlib.util.find_spec(name)]
    if not control or not drivers:
        pytest.skip("this needs PostgreSQL's pg_ctl, and psycopg or psycopg2")
    user, port = "nobody" if os.geteuid() == 0 else None, free_port()  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:

        def command(*words):
            subprocess.run([control, "-s", "-D", "db", *words], cwd=folder, user=user, check=True)

        if user:
            shutil.chown(folder, user)
        command("init", "-o", "--username=lab --auth=trust --no-sync")
        command("start", "-l", "log", "-o", f"-F -h 127.0.0.1 -p {port} -k {folder}")
        yield f"postgresql+{drivers[0]}://lab@127.0.0.1:{port}/postgres"
        command("stop", "-m", "immediate")


@pytest.fixture
def sqlite(tmp_path):
    return f"sqlite:///{tmp_path}/shared.db"


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", request.getfixturevalue(request.param))
    yield
    mlflow.set_tracking_uri(None)


def register(project, digest):
    """Return the new version's folder."""
    store, name = Store(project), f"{project}-cluster-0"
    entry = Entry(name, GENERATOR, SAVED, digest, "data", 0.5, {}, "card")
    version = registry.register(store, store.pipeline_run(Params(), "data", True), entry)[0]
    return store.client.get_model_version_download_uri(name, version)


def test_a_store_follows_a_move_and_a_copy_and_spares_other_projects(
    database, tmp_path, monkeypatch
):
    for project in ("other", "lab"):
        (tmp_path / project).mkdir()
        monkeypatch.chdir(tmp_path / project)
        register(project, "a")
    moved = shutil.move(tmp_path / "lab", tmp_path / "moved lab")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ioecog.IoecogError, match="has moved, run ioecog stage register"):
        ioecog.load("models:/lab-cluster-0/1")
    monkeypatch.chdir(moved)
    expected = ioecog.load(SAVED).digest
    assert ioecog.load("models:/lab-cluster-0/1").digest == expected
    assert register("lab", "b").startswith(moved.as_uri()) and not (tmp_path / "lab").exists()
    monkeypatch.chdir(shutil.copytree(moved, tmp_path / "copy"))
    assert register("lab", "c").startswith((tmp_path / "copy").as_uri())
    monkeypatch.chdir(moved)
    assert register("lab", "d").startswith(moved.as_uri())
    for version in ("other-cluster-0/1", *(f"lab-cluster-0/{number}" for number in "1234")):
        assert ioecog.load(f"models:/{version}").digest == expected


def sample_error(folder, uri):
    return run(
        "ioecog", "sample", 0, "-n1", "--out=a.npz", cwd=folder, fails=True, MLFLOW_TRACKING_URI=uri
    )


def test_a_missing_driver_is_named(tmp_path):
    if importlib.util.find_spec("psycopg2"):
        pytest.skip("psycopg2 is installed")
    error = sample_error(tmp_path, f"postgresql+psycopg2://lab:secret@127.0.0.1:{free_port()}/lab")
    assert "pip install 'psycopg2-binary'" in error and "secret" not in error


def test_a_database_that_cannot_be_used_gives_a_plain_error(tmp_path):
    (tmp_path / "notes.db").write_text("These are notes, which no database program can read.")
    assert "not a database" in sample_error(tmp_path, "sqlite:///notes.db")
    assert "No MLflow store" in sample_error(tmp_path, "sqlite:///misspelt.db")
    assert [path.name for path in tmp_path.iterdir()] == ["notes.db"]
