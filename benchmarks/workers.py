"""The trainings of four clusters on two Dask workers, over their time on one."""

import os
import shutil
import subprocess
import time
from pathlib import Path

import pandas as pd
from distributed import Client, LocalCluster

from benchmarks.common import ENVIRONMENT, command, scratch
from ioecog.system.remote import ADDRESS

# A short base, since one training cannot be shared. Each cluster takes the default's 250 steps.
SETTINGS = ["cluster.ids=[0,1,2,3]", "train_gan.pulse_gan.steps=250", "train_gan.adapt_share=1"]


def _timed(project: Path, workers: int) -> tuple[float, list[bytes], int]:
    """Return the seconds of the stages `train_gan`, their weights, and the scheduler's errors."""
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        address = cluster.scheduler_address
        # Each has a core of its own, as on separate machines.
        start = ["dask", "worker", address, "--host=127.0.0.1", "--no-nanny", "--no-dashboard"]
        started = [
            subprocess.Popen(
                ["taskset", "-c", str(core), *start], env=ENVIRONMENT, stderr=subprocess.DEVNULL
            )
            for core in sorted(os.sched_getaffinity(0))[:workers]
        ]
        try:
            client.wait_for_workers(workers, 120)
            began = time.perf_counter()
            command("dvc", "repro", "--single-item", "train_gan", cwd=project, **{ADDRESS: address})
            seconds = time.perf_counter() - began
            errors = sum(level == "ERROR" for level, _ in client.get_scheduler_logs())
        finally:
            for process in started:
                process.terminate()
    weights = sorted(project.glob("models/pulse_gan/*/weights.safetensors"))
    return seconds, [path.read_bytes() for path in weights], errors


def measure() -> pd.DataFrame:
    command("ioecog", "init", lab := scratch() / "lab", *(f"--set={own}" for own in SETTINGS))
    command("dvc", "repro", "cluster", "base", cwd=lab)
    runs = {count: _timed(shutil.copytree(lab, scratch() / "lab"), count) for count in (1, 2)}
    return pd.DataFrame(
        [(n, own[0] / runs[1][0], own[1] == runs[1][1], own[2]) for n, own in runs.items()],
        columns=["workers", "time", "same weights", "scheduler errors"],
    )
