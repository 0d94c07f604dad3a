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

KILLS = 20
# A run starts from the last of these before its fault, so that the earlier ones are made only once.
LEGS = ["cluster", "generate", "evaluate", "register"]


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


def _undisturbed() -> tuple[list[Path], list[float]]:
    """Return the project before each leg and after the last, and each leg's seconds."""
    command("ioecog", "init", lab := scratch() / "lab", "--preset", "smoke")
    states, seconds = [], []
    for target in LEGS:
        states.append(shutil.copytree(lab, scratch() / "lab"))
        start = time.perf_counter()
        command("dvc", "repro", target, cwd=lab)
        seconds.append(time.perf_counter() - start)
    return [*states, lab], seconds


def measure() -> pd.DataFrame:
    (*states, whole), seconds = _undisturbed()
    rng, rows, starts = np.random.default_rng(0), [], np.cumsum([0, *seconds])

    def recover(fault: str, stage: str, project: Path) -> None:
        done = command("dvc", "repro", cwd=project, check=False)
        same = not done.returncode and outcome(project) == outcome(whole)
        rows.append((fault, stage, same))
        print(*rows[-1], "" if same else done.stderr[-500:], file=sys.stderr, flush=True)
        shutil.rmtree(project)

    for before, after in zip(states, [*states[1:], whole], strict=True):
        with small_disk(2 * _size(whole) // 10**6) as disk:
            if disk:
                free = int(rng.uniform(0.1, 0.9) * (_size(after) - _size(before)))
                project = shutil.copytree(before, disk / "lab")
                recover("full disk", filled(project, free), project)
    for moment in starts[-1] * (np.arange(KILLS) + rng.random(KILLS)) / KILLS:
        leg = np.searchsorted(starts, moment) - 1
        project = shutil.copytree(states[leg], scratch() / "lab")
        recover("kill", killed(project, moment - starts[leg]), project)
    return pd.DataFrame(rows, columns=["fault", "in stage", "same metrics and versions"])
