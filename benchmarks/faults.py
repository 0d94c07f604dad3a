"""The smoke pipeline, killed at seeded random moments, and on a disk that fills up."""

import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import ENVIRONMENT, command, scratch

KILLS, DISKS = 20, 4


def outcome(project: Path) -> tuple[str, list[tuple[str, int]]]:
    """Return the metrics, and how many versions each model has."""
    with closing(sqlite3.connect(project / "mlflow.db")) as database:
        versions = database.execute("select name, count(*) from model_versions group by name")
        return (project / "reports/metrics.json").read_text(), versions.fetchall()


def _last_stage(log: str) -> str:
    return log.rpartition("Running stage '")[2].partition("'")[0] if "Running" in log else "none"


def killed(project: Path, seconds: float) -> str:
    """Kill `dvc repro` with all that it started. Return the stage that it was in."""
    with (log := project.with_suffix(".log")).open("w") as file:
        process = subprocess.Popen(
            ["dvc", "repro"],
            cwd=project,
            env=ENVIRONMENT,
            stdout=file,
            stderr=file,
            process_group=0,
        )
    with suppress(subprocess.TimeoutExpired):
        process.wait(seconds)
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    return _last_stage(log.read_text()) if process.wait() else "after the end"


@contextmanager
def small_disk(megabytes: int) -> Iterator[Path | None]:
    """Yield a file system of its own, or None where we may not mount one."""
    folder, options = scratch(), ["-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs"]
    if sys.platform != "linux" or subprocess.call(["mount", *options, folder]):
        yield None
        return
    try:
        yield folder
    finally:
        subprocess.call(["umount", "--lazy", folder])


def filled(project: Path, free_bytes: int) -> str:
    """Run with so little room, and then make room again. Return the stage that failed."""
    with (ballast := project.parent / "ballast").open("wb") as file:
        os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(project).free - free_bytes)
    done = command("dvc", "repro", cwd=project, check=False)
    ballast.unlink()
    return _last_stage(done.stdout) if done.returncode else "after the end"


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def measure() -> pd.DataFrame:
    command("ioecog", "init", fresh := scratch() / "lab", "--preset", "smoke")
    whole, start = shutil.copytree(fresh, scratch() / "lab"), time.perf_counter()
    command("dvc", "repro", cwd=whole)
    seconds, rng, rows = time.perf_counter() - start, np.random.default_rng(0), []

    def recover(fault: str, share: float, stage: str, project: Path) -> None:
        done = command("dvc", "repro", cwd=project, check=False)
        same = not done.returncode and outcome(project) == outcome(whole)
        rows.append((fault, share, stage, same))
        print(*rows[-1], "" if same else done.stderr[-500:], file=sys.stderr, flush=True)
        shutil.rmtree(project)

    # The simulated recordings take most of the room, so most disks fill up after them.
    total, late = _size(whole), _size(whole) - 2 * _size(whole / "data/demo")
    for free in [total // 3, *(total - late * rng.random(DISKS - 1)).astype(int)]:
        with small_disk(2 * total // 10**6) as disk:
            if disk:
                project = shutil.copytree(fresh, disk / "lab")
                recover("full disk", free / total, filled(project, int(free)), project)
    for share in (np.arange(KILLS) + rng.random(KILLS)) / KILLS:
        project = shutil.copytree(fresh, scratch() / "lab")
        recover("kill", share, killed(project, share * seconds), project)
    return pd.DataFrame(
        rows, columns=["fault", "at share", "in stage", "same metrics and versions"]
    )
