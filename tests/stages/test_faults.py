"""Kills, full disks, and dead servers."""

import os
import resource
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from helpers import (
    ONE_CORE,
    copy_outputs,
    free_port,
    run,
    spiky,
    stages_run,
    started,
    wait_until,
    write_edf,
)
from mlflow import MlflowClient

from benchmarks import common, faults

WEIGHTS = "models/base/envelope_gan/weights.safetensors"
TRAIN = ("dvc", "repro", "--single-item", "--no-run-cache", "base@envelope_gan")


def test_killed_training_resumes_to_the_same_weights_without_an_mlflow_server(project, tmp_path):
    lab = shutil.copytree(project, tmp_path / "lab", symlinks=True)
    (lab / WEIGHTS).unlink()
    shutil.rmtree(lab / ".dvc/cache")  # or DVC would restore the model
    dead = {
        "MLFLOW_TRACKING_URI": f"http://127.0.0.1:{free_port()}",
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    }
    text = (
        (project / "params.yaml")
        .read_text()
        .replace("checkpoint_seconds: 10.0", "checkpoint_seconds: 0")
    )
    (lab / "params.yaml").write_text(text)
    with started(*TRAIN, cwd=lab, **dead):
        wait_until(lambda: any(lab.glob(".checkpoints/envelope_gan-base.*/0.safetensors")))
    assert not (lab / WEIGHTS).exists()
    assert "Resuming" in run(*TRAIN, cwd=lab, **dead)
    for name in (WEIGHTS, "reports/training/envelope_gan-base.csv"):
        assert (lab / name).read_bytes() == (project / name).read_bytes()
    assert not list(lab.glob(".checkpoints/*"))


def test_register_names_a_dead_server_and_two_at_once_leave_one_champion(project, tmp_path):
    copy_outputs(
        project,
        tmp_path,
        "data/clean",
        "data/synthetic",
        "data/partners",
        "models",
        "classifier",
        "reports",
    )
    dead = {
        "MLFLOW_TRACKING_URI": f"http://127.0.0.1:{free_port()}",
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
    }
    assert "unreachable" in run("ioecog", "stage", "register", cwd=tmp_path, fails=True, **dead)
    rival = tmp_path / "rival"
    copy_outputs(tmp_path, rival, "data", "models", "classifier", "reports")
    selection = pd.read_parquet(rival / "data/synthetic/selection.parquet")
    selection["digest"] += "-rival"
    selection["panel_score"] += [-1, 1, 1]  # better in cluster 0 alone
    selection.to_parquet(rival / "data/synthetic/selection.parquet")
    with ThreadPoolExecutor() as pool:
        list(
            pool.map(
                lambda cwd: run("ioecog", "stage", "register", cwd=cwd, DVC_ROOT=str(tmp_path)),
                [tmp_path, rival],
            )
        )
    client = MlflowClient(*[f"sqlite:///{tmp_path}/mlflow.db"] * 2)
    champions = [client.get_model_version_by_alias(f"lab-cluster-{c}", "champion") for c in (0, 1)]
    assert [version.tags["digest"].endswith("rival") for version in champions] == [True, False]
    assert len(client.search_model_versions()) == 2 * 3 + 1 + 2  # the last two follow names
    caught_up = client.search_runs(["1"], "tags.model = 'envelope_gan'")
    points = [len(client.get_metric_history(r.info.run_id, "critic_loss")) for r in caught_up]
    assert sorted(points) == [10] * 4 + [20] * 2


WRITER = """
import pathlib, sys, time
from ioecog.system.storage import atomic_folder
with atomic_folder(pathlib.Path(sys.argv[1])) as folder:
    (folder / "part").write_text(sys.argv[2])
    time.sleep(float(sys.argv[3]))
"""


def test_a_kill_in_mid_write_leaves_the_old_output_whole(tmp_path):
    run(sys.executable, "-c", WRITER, tmp_path / "out", "old", 0)
    with started(sys.executable, "-c", WRITER, tmp_path / "out", "half", 100):
        wait_until(lambda: len(list(tmp_path.rglob("part"))) == 2)
    assert (tmp_path / "out/part").read_text() == "old"
    run(sys.executable, "-c", WRITER, tmp_path / "out", "new", 0)
    assert [path.read_text() for path in tmp_path.rglob("part")] == ["new"]


def test_a_disk_that_fills_up_gives_a_plain_error_and_no_output(tmp_path):
    write_edf(tmp_path / "source/a.edf", spiky(6, 128 * 60), 128)
    (tmp_path / "params.yaml").write_text("data: {source: source}")
    limit = partial(
        resource.setrlimit, resource.RLIMIT_FSIZE, (50_000, 50_000)
    )  # writes then fail as on a full disk
    done = subprocess.run(
        [sys.executable, "-m", "ioecog", "stage", "ingest"],
        cwd=tmp_path,
        preexec_fn=limit,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1 and done.stderr.startswith("Error:") and "disk" in done.stderr
    assert not list((tmp_path / "data").iterdir())


def test_outputs_that_were_chosen_before_there_were_judges_still_register(project, tmp_path):
    copy_outputs(
        project, tmp_path, "data/clean", "data/synthetic", "models", "classifier", "reports"
    )
    selection = pd.read_parquet(path := tmp_path / "data/synthetic/selection.parquet")
    selection.drop(columns=["panel_score", "trained_enough", "steps"]).to_parquet(path)
    run("ioecog", "stage", "register", cwd=tmp_path)
    client = MlflowClient(*[f"sqlite:///{tmp_path}/mlflow.db"] * 2)
    champion = client.get_model_version_by_alias("lab-cluster-0", "champion")
    assert float(champion.tags["validation_score"]) == selection["validation_score"][0]
    assert "score_kind" not in champion.tags and "weaker measures" in champion.description


def forget_the_end(project, folder):
    """Copy a project as it was before `report`, with no store."""
    lab = shutil.copytree(project, folder / "lab", symlinks=True)
    for name in ("mlartifacts", "reports/figures", "reports/handoff", ".dvc/cache"):
        shutil.rmtree(lab / name)
    for name in ("mlflow.db", "reports/registry.json", "reports/metrics.json"):
        (lab / name).unlink()
    return lab


def test_after_kills_and_a_full_disk_the_run_ends_as_an_undisturbed_one(
    project, tmp_path, monkeypatch
):
    monkeypatch.setattr(common, "ENVIRONMENT", os.environ | ONE_CORE)
    with faults.small_disk(400) as disk:
        lab = forget_the_end(project, disk or tmp_path)
        if disk:
            assert faults.filled(lab, 200_000) != "after the end"
        assert faults.killed(lab, np.random.default_rng(0).uniform(4, 8)) != "after the end"
        with started("dvc", "repro", cwd=lab):
            wait_until(lambda: len(list(lab.glob("mlartifacts/models/*/*/MLmodel"))) >= 2, 300)
        run("dvc", "repro", cwd=lab)
        assert faults.outcome(lab) == faults.outcome(project)


def test_a_lock_file_that_a_kill_emptied_can_be_deleted_and_nothing_trains_again(project, tmp_path):
    lab = shutil.copytree(project, tmp_path / "lab", symlinks=True)
    (lab / "dvc.lock").write_text("")
    assert "dvc.lock' validation failed" in run("dvc", "repro", cwd=lab, fails=True)
    (lab / "dvc.lock").unlink()
    output = run("dvc", "repro", "generate", cwd=lab)
    assert "'base@envelope_gan' is cached" in output
    assert not [name for name in stages_run(output) if "envelope_gan" in name]
    assert (lab / WEIGHTS).read_bytes() == (project / WEIGHTS).read_bytes()
