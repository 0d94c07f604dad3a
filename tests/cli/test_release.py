"""Releases, their ledger and withdrawals, in a project of six simulated patients."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from helpers import (
    answers,
    free_port,
    query,
    quickest,
    run,
    set_params,
    stages_run,
    started,
    wait_until,
)
from mlflow import MlflowClient

import ioecog
from ioecog.privacy.ledger import read_ledger
from ioecog.signals.windows import Windows

pytestmark = pytest.mark.xdist_group("release")

PATIENT, AUTHOR = "SIM003", ["-c", "user.name=test", "-c", "user.email=test@localhost"]


@pytest.fixture(scope="module")
def original(project, tmp_path_factory):
    """It has run, and its recordings have moved outside."""
    top = tmp_path_factory.mktemp("release")
    lab = shutil.copytree(project, top / "lab", symlinks=True)
    source = shutil.move(lab / "data/demo", top / "recordings")
    set_params(lab, f"data.source={source}", "release.sender=Site A")
    run("dvc", "repro", "evaluate", cwd=lab)
    run("dvc", "gc", "--workspace", "--force", cwd=lab)  # the cache had the recordings too
    run("git", *AUTHOR, "commit", "-am", "Move the recordings", cwd=lab)
    return lab


@pytest.fixture
def lab(original, tmp_path):
    return shutil.copytree(original, tmp_path / "lab")


def release(lab, to, *terms, out=None, **options):
    out = out or lab.parent / to
    return run("ioecog", "release", "--to", to, "--out", out, *terms, cwd=lab, **options)


def spent(lab):
    return sorted(read_ledger(lab).spent().values())


def test_a_private_release_is_free_to_repeat_and_new_ones_add_up_to_the_limit(lab, tmp_path):
    assert not (lab / "reports/handoff/generator.json").exists() and spent(lab) == []
    release(lab, "B", "--epsilon=3")
    card, first = (tmp_path / "B/MODEL_CARD.md").read_text(), ioecog.load(tmp_path / "B")
    wanted = ["ε = 3 ", "| Sender | Site A |", "| Recipient | B |", "no `release.ethics_reference`"]
    assert all(words in card for words in wanted) and "SIM" not in card
    assert first.facts.processing.line_hz is None  # it was detected, and not stated
    assert "spends nothing" in release(lab, "C", "--epsilon=3")
    assert ioecog.load(tmp_path / "C").digest == first.digest and spent(lab) == [3] * 6
    run("dvc", "gc", "--workspace", "--force", cwd=lab)
    release(lab, "C", "--epsilon=4")
    assert "release.max_epsilon=8" in release(lab, "D", "--epsilon=2", fails=True)
    assert spent(lab) == [7] * 6 and not (tmp_path / "D").exists()
    assert query(lab, "select count(*) from model_versions where name = 'lab-private'") == [(2,)]
    run("ioecog", "sample", "private", "-n", 2, "--label=injured", "--out=s.npz", cwd=lab)
    told = run("ioecog", "patient", PATIENT, cwd=lab)
    assert f"B got the private {first.digest}" in told and "spent ε = 7" in told


def test_a_faithful_release_says_first_that_it_is_patient_data(lab, tmp_path):
    release(lab, "B", "--agreement=DTA-1")
    top = (tmp_path / "B/MODEL_CARD.md").read_text().partition("## What it is")[0]
    assert all(words in top for words in ("counts as patient data", "An attack tells", "DTA-1"))
    assert (
        ioecog.load(tmp_path / "B").digest == ioecog.load(lab / "models/base/envelope_gan").digest
    )
    assert "B got the faithful" in run("ioecog", "ledger", cwd=lab)


def test_a_release_is_refused_before_anything_is_spent_or_overwritten(lab, tmp_path):
    assert "either --epsilon" in release(lab, "B", fails=True)
    for out, words in [("data", "something else"), ("models/base/envelope_gan", "no release")]:
        assert words in release(lab, "B", "--epsilon=3", out=lab / out, fails=True)
    params = (lab / "params.yaml").read_text()
    (lab / "params.yaml").write_text(params.replace("highpass_hz: 0.16", "highpass_hz: 1.0"))
    assert "out of date" in release(lab, "B", "--epsilon=3", fails=True) and spent(lab) == []
    (lab / "params.yaml").write_text(params.replace("labels: []", "labels: [N2, N3]"))
    assert "They have healthy, injured" in release(lab, "B", "--epsilon=3", fails=True)
    run("dvc", "stage", "add", "-n", "slow", "-o", "slow", "touch slow; sleep 60", cwd=lab)
    with started("dvc", "repro", "slow", cwd=lab):
        wait_until(lambda: (lab / "slow").exists())
        assert "DVC is running" in run("ioecog", "withdraw", PATIENT, "-y", cwd=lab, fails=True)
    run("git", "clone", lab, clone := tmp_path / "clone")
    assert "is unknown" in release(clone, "B", "--epsilon=3", fails=True)
    assert "Nothing has been released" in run("ioecog", "ledger", "--start", cwd=clone)


def needles(lab):
    """Return bytes that only the patient's name, signal or models have."""
    clean = Windows.load(lab / "data/clean")
    found = [PATIENT.encode(), np.asarray(clean.select(subject=PATIENT).signals[0, :40]).tobytes()]
    found += [path.read_bytes()[-3000:] for path in (lab / "reports/figures").glob("traces.png")]
    return found + [path.read_bytes() for path in lab.glob("models/**/weights.safetensors")]


def holders(folder, wanted):
    files = [path for path in folder.rglob("*") if path.is_file()]
    return [path for path in files if any(needle in path.read_bytes() for needle in wanted)]


def test_withdrawing_leaves_no_trace_even_after_a_kill_and_keeps_the_patient_out(lab, original):
    source = original.parent / "recordings"
    recordings = {path: path.stat().st_mtime_ns for path in source.rglob("*")}
    release(lab, "B", "--epsilon=3", out=lab / "reports/sent")
    wanted = [*needles(lab), (lab / "reports/sent/weights.safetensors").read_bytes()]
    shutil.copytree(lab / "models/envelope_gan/cluster-0", lab / "models/envelope_gan/cluster-7")
    shutil.copytree(lab / "models/base/envelope_gan", lab / ".checkpoints/old")
    (lab / "notes.txt").write_text("mine")
    run("dvc", "add", "notes.txt", cwd=lab)
    run("dvc", "remote", "add", "shelf", lab.parent / "shelf", cwd=lab)
    store = f"sqlite:///{lab}/mlflow.db"
    for name in ("lab-base", "lab-classifier"):
        MlflowClient(store, store).delete_model_version(name, "1")
    assert "leaves its weights behind" in run("ioecog", "patient", PATIENT, cwd=lab)
    assert "Did you mean" in run("ioecog", "withdraw", "SIM003x", "--yes", cwd=lab, fails=True)
    asked = subprocess.run(
        ["ioecog", "withdraw", PATIENT], cwd=lab, input=b"n\n", capture_output=True
    )
    assert (
        asked.returncode and b"lab-cluster-0/1" in asked.stdout and len(holders(lab, wanted)) > 20
    )
    with started("ioecog", "withdraw", PATIENT, "--yes", cwd=lab):
        wait_until(lambda: (lab / "withdrawn.json").exists())
    told = run("ioecog", "withdraw", f"sub-{PATIENT.lower()}", "--yes", cwd=lab)
    assert "B got the private" in told and "remote shelf" in told
    assert "deleted" not in run("ioecog", "patient", PATIENT, cwd=lab)
    assert holders(lab, wanted) == [] and not list(lab.rglob("*.safetensors"))
    assert query(lab, "select count(*) from runs union select count(*) from logged_models") == [
        (0,)
    ]
    assert holders(lab / ".dvc/cache", [b"mine"]) and spent(lab) == [3] * 6
    plain = ["features.set=[thesis]", "learning_curve.patients=[]", "generate.screening=null"]
    set_params(lab, *plain, "cluster.method=labels")
    assert "register" in stages_run(run("dvc", "repro", cwd=lab))
    assert Windows.load(lab / "data/clean").rows["subject"].nunique() == 5
    assert holders(lab, wanted[:2]) == []
    assert recordings == {path: path.stat().st_mtime_ns for path in source.rglob("*")}
    assert "Nothing. They are kept out" in run("ioecog", "withdraw", PATIENT, "--yes", cwd=lab)
    assert json.loads((lab / "reports/registry.json").read_text())["lab-base"]["champion"]


def test_withdrawing_erases_a_servers_models_and_figures(lab, tmp_path):
    address, shelf = f"http://127.0.0.1:{(port := free_port())}", tmp_path / "artifacts"
    options = [
        f"--backend-store-uri=sqlite:///{tmp_path}/server.db",
        f"--artifacts-destination={shelf}",
    ]
    server = {"MLFLOW_TRACKING_URI": address, "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    with started(
        quickest("mlflow"),
        "server",
        f"--port={port}",
        "--workers=1",
        *options,
        cwd=tmp_path,
        **server,
    ):
        wait_until(lambda: answers(f"{address}/health"))
        run("ioecog", "stage", "register", cwd=lab, **server)
        wanted = needles(lab)
        run("ioecog", "withdraw", PATIENT, "--yes", cwd=lab)  # the server is forgotten at first
        assert len(holders(shelf, wanted)) >= 4
        told = run("ioecog", "withdraw", PATIENT, "--yes", cwd=lab, **server)
        assert "must run mlflow gc" in told and holders(shelf, wanted) == []
        assert not MlflowClient(address, address).search_model_versions()
