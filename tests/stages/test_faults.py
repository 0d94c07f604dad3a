"""Kills, full disks, dead servers and dying workers."""

import os
import resource
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import distributed
import pandas as pd
import pytest
from helpers import copy_outputs, free_port, run, spiky, started, wait_until, write_edf
from mlflow import MlflowClient

import ioecog
from ioecog.features.thesis import thesis_features
from ioecog.generators.fitting import fit_generator
from ioecog.params.data import Features, Ingest
from ioecog.params.training import EnvelopeGan
from ioecog.quality.measures import measure_signals
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.system import remote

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
        wait_until((lab / ".checkpoints/envelope_gan-base.safetensors").exists)
    assert not (lab / WEIGHTS).exists()
    assert "Resuming" in run(*TRAIN, cwd=lab, **dead)
    for name in (WEIGHTS, "reports/training/envelope_gan-base.csv"):
        assert (lab / name).read_bytes() == (project / name).read_bytes()
    assert not list(lab.glob(".checkpoints/*.safetensors"))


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
    assert len(client.search_model_versions()) == 2 * 3 + 1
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


def test_a_dask_cluster_gives_identical_results_although_workers_die(tmp_path, monkeypatch):
    for seed in range(4):
        write_edf(tmp_path / "source" / f"{seed}.edf", spiky(4, 128 * 24, seed), 128)

    def die_once(mark):
        if not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return os.getpid()

    def work(training_wrapper):
        windows = read_cohort(tmp_path / "source", Ingest(window_seconds=8)).windows
        windows.rows["split"], curve = "train", {}
        job = partial(
            fit_generator,
            windows,
            "envelope_gan",
            EnvelopeGan(steps=4),
            0,
            "cpu",
            None,
            1,
        )
        generator = remote.remote_call(
            training_wrapper(job), lambda done, _, metrics: curve.update({done: metrics})
        )
        features = thesis_features(windows.signals, 128, Features(), remote.remote_map)
        return (
            windows.signals.tobytes(),
            measure_signals(windows).to_json(),
            features.to_json(),
            generator.digest,
            curve,
        )

    def dying(job):
        def train(observe):
            return job(
                lambda done, *rest: (
                    observe(done, *rest),
                    done == 2 and die_once(tmp_path / "training"),
                )
            )

        return train

    local = work(lambda job: job)
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        monkeypatch.setenv(remote.ADDRESS, cluster.scheduler_address)
        assert os.getpid() not in remote.remote_map(die_once, [tmp_path / "mapping"] * 3)
        assert work(dying) == local
    assert (tmp_path / "training").exists() and (tmp_path / "mapping").exists()
    monkeypatch.setattr(remote, "CONNECT_SECONDS", 0.2)
    with pytest.raises(ioecog.IoecogError, match="No Dask scheduler"):
        remote.remote_map(abs, [1])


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
