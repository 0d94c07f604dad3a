"""The trainings of four clusters on two Dask workers, over their time on one."""

import os
import shutil
import subprocess
import time
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from distributed import Client, LocalCluster

from benchmarks.common import ENVIRONMENT, command, scratch
from ioecog.system.remote import ADDRESS

# A short base, since one training cannot be shared. Each cluster takes the default's 250 steps.
SETTINGS = ["cluster.ids=[0,1,2,3]", "train_gan.pulse_gan.steps=250", "train_gan.adapt_share=1"]


class Run(NamedTuple):
    seconds: float
    weights: list[bytes]  # of each generator
    scheduler_errors: int


def _start_worker(address: str, core: int) -> subprocess.Popen[bytes]:
    """Start a Dask worker on a core of its own, as if on a separate machine."""
    worker = ["dask", "worker", address, "--host=127.0.0.1", "--no-nanny", "--no-dashboard"]
    return subprocess.Popen(
        ["taskset", "-c", str(core), *worker], env=ENVIRONMENT, stderr=subprocess.DEVNULL
    )


def _train(project: Path, workers: int) -> Run:
    """Run the stages `train_gan` on so many workers."""
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        address = cluster.scheduler_address
        cores = sorted(os.sched_getaffinity(0))[:workers]
        processes = [_start_worker(address, core) for core in cores]
        try:
            client.wait_for_workers(workers, timeout=120)
            start = time.perf_counter()
            command("dvc", "repro", "--single-item", "train_gan", cwd=project, **{ADDRESS: address})
            seconds = time.perf_counter() - start
            errors = sum(level == "ERROR" for level, _ in client.get_scheduler_logs())
        finally:
            for process in processes:
                process.terminate()
    weight_files = sorted(project.glob("models/pulse_gan/*/weights.safetensors"))
    return Run(seconds, [path.read_bytes() for path in weight_files], errors)


def measure() -> pd.DataFrame:
    project = scratch() / "lab"
    command("ioecog", "init", project, *(f"--set={setting}" for setting in SETTINGS))
    command("dvc", "repro", "cluster", "base", cwd=project)
    runs = {}
    for workers in (1, 2):
        project_copy = shutil.copytree(project, scratch() / "lab")
        runs[workers] = _train(project_copy, workers)
    alone = runs[1]
    rows = [
        (workers, run.seconds / alone.seconds, run.weights == alone.weights, run.scheduler_errors)
        for workers, run in runs.items()
    ]
    return pd.DataFrame(rows, columns=["workers", "time", "same weights", "scheduler errors"])
