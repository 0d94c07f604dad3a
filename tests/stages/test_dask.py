"""Work on a Dask cluster of local workers."""

import os
import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial

import distributed
import pytest
import yaml
from helpers import run, spiky, stages_run, stale, write_edf

import ioecog
from ioecog.features.thesis import thesis_features
from ioecog.generators.fitting import fit_generator
from ioecog.params.data import Features, Ingest
from ioecog.params.training import EnvelopeGan
from ioecog.quality.measures import measure_signals
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.system import remote


@contextmanager
def workers(count, monkeypatch):
    with distributed.LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        monkeypatch.setenv(remote.ADDRESS, cluster.scheduler_address)
        yield cluster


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
    with workers(2, monkeypatch):
        assert os.getpid() not in remote.remote_map(die_once, [tmp_path / "mapping"] * 3)
        assert work(dying) == local
    assert (tmp_path / "training").exists() and (tmp_path / "mapping").exists()
    monkeypatch.setattr(remote, "CONNECT_SECONDS", 0.2)
    with pytest.raises(ioecog.IoecogError, match="No Dask scheduler"):
        remote.remote_map(abs, [1])


def test_trainings_run_side_by_side_into_their_own_outputs(project, tmp_path, monkeypatch):
    lab = shutil.copytree(project, tmp_path / "lab", symlinks=True)
    for name in ("models/envelope_gan", ".dvc/cache/runs"):
        shutil.rmtree(lab / name)
    lock = yaml.safe_load((lab / "dvc.lock").read_text())
    for cluster in (0, 1):
        del lock["stages"][f"train_gan@envelope_gan-{cluster}"]
    (lab / "dvc.lock").write_text(yaml.safe_dump(lock))
    with workers(2, monkeypatch) as cluster, distributed.Client(cluster) as client:
        with distributed.get_task_stream(client) as tasks:
            output = run("dvc", "repro", "--single-item", "train_gan", cwd=lab)
        assert [line for level, line in client.get_scheduler_logs() if level == "ERROR"] == []
    assert len(stages_run(output)) == 2 and output.count("is trained already") == 1
    spans = [own for task in tasks.data for own in task["startstops"]]
    assert len(spans) == 2 and max(s["start"] for s in spans) < min(s["stop"] for s in spans)
    for name in (f"models/envelope_gan/cluster-{c}/weights.safetensors" for c in (0, 1)):
        assert (lab / name).read_bytes() == (project / name).read_bytes()
    assert not stale(lab, "train_gan") and not list(lab.glob(".checkpoints/*"))


def test_a_device_that_demands_a_gpu_waits_for_a_worker_with_one(monkeypatch, capsys):
    def resources(_):
        return distributed.get_worker().state.total_resources

    with workers(1, monkeypatch) as cluster, ThreadPoolExecutor() as pool:
        assert remote.remote_call(resources, print, "auto") == {}
        waiting = pool.submit(remote.remote_call, resources, print, "gpu")
        time.sleep(2)
        assert not waiting.done()
        cluster.new_spec["options"]["resources"] = {"GPU": 1}
        cluster.scale(2)
        assert waiting.result(60) == {"GPU": 1}
    assert "waiting for a Dask worker with a GPU" in capsys.readouterr().out


def test_a_task_whose_gpu_worker_is_lost_goes_to_its_replacement(tmp_path, monkeypatch, capsys):
    def die_once(tell):
        tell(distributed.get_worker().address)
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return "trained"

    def die(_):
        os.kill(os.getpid(), signal.SIGKILL)

    def time_out(_):
        raise TimeoutError("the task's")

    addresses = []
    pool = ThreadPoolExecutor()  # so that a task that waits for ever fails the test
    with workers(1, monkeypatch):
        call = pool.submit(remote.remote_call, die_once, addresses.append, "gpu", lambda: True)
        assert call.result(120) == "trained" and len(set(addresses)) == 2
        assert "Submitting the task again" in capsys.readouterr().out
        monkeypatch.setattr(remote, "MOST_SUBMISSIONS", 2)
        with pytest.raises(ioecog.IoecogError, match="killed several"):
            pool.submit(remote.remote_call, die, print, "gpu", lambda: True).result(120)
        with pytest.raises(TimeoutError, match="the task's"):
            pool.submit(remote.remote_call, time_out, print, "gpu", lambda: True).result(120)
