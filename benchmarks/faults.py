"""The smoke pipeline, killed at seeded random moments, and on a disk that fills up."""

import os
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import ENVIRONMENT, command, scratch

KILLS = 20
# The pipeline is run in legs that end at these stages. A run with a fault starts from a copy of the
# project before its leg, so that the earlier legs are run only once.
LEGS = ["cluster", "generate", "evaluate", "register"]


def outcome(project: Path) -> tuple[str, list[tuple[str, int]]]:
    """Return the metrics, and how many versions each model has."""
    with closing(sqlite3.connect(project / "mlflow.db")) as database:
        versions = database.execute("select name, count(*) from model_versions group by name")
        return (project / "reports/metrics.json").read_text(), versions.fetchall()


def _last_stage(log: str) -> str:
    stages = re.findall(r"Running stage '([^']*)", log)
    return stages[-1] if stages else "none"


def killed(project: Path, seconds: float) -> str:
    """Kill `dvc repro` with all that it started. Return the stage that it was in."""
    log = project.with_suffix(".log")
    with log.open("w") as file:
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
    exit_code = process.wait()
    return _last_stage(log.read_text()) if exit_code else "after the end"


@contextmanager
def small_disk(megabytes: int) -> Iterator[Path | None]:
    """Yield a file system of its own, or None where we may not mount one."""
    folder = scratch()
    options = ["-t", "tmpfs", "-o", f"size={megabytes}m", "tmpfs"]
    if sys.platform != "linux" or subprocess.call(["mount", *options, folder]) != 0:
        yield None
        return
    try:
        yield folder
    finally:
        subprocess.call(["umount", "--lazy", folder])


def filled(project: Path, free_bytes: int) -> str:
    """Run with so little room, and then make room again. Return the stage that failed."""
    ballast = project.parent / "ballast"
    with ballast.open("wb") as file:
        os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(project).free - free_bytes)
    repro = command("dvc", "repro", cwd=project, check=False)
    ballast.unlink()
    return _last_stage(repro.stdout) if repro.returncode else "after the end"


def _bytes_in(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def _undisturbed() -> tuple[list[Path], list[float]]:
    """Return the project before each leg and after the last, and each leg's seconds."""
    project = scratch() / "lab"
    command("ioecog", "init", project, "--preset", "smoke")
    snapshots = []
    seconds = []
    for target in LEGS:
        snapshots.append(shutil.copytree(project, scratch() / "lab"))
        start = time.perf_counter()
        command("dvc", "repro", target, cwd=project)
        seconds.append(time.perf_counter() - start)
    return [*snapshots, project], seconds


def measure() -> pd.DataFrame:
    snapshots, leg_seconds = _undisturbed()
    finished = snapshots[-1]
    rng = np.random.default_rng(0)
    rows = []

    def recover(fault: str, stage: str, project: Path) -> None:
        """Run again, and record whether that ends as the undisturbed run did."""
        repro = command("dvc", "repro", cwd=project, check=False)
        is_same = repro.returncode == 0 and outcome(project) == outcome(finished)
        rows.append((fault, stage, is_same))
        errors = "" if is_same else repro.stderr[-500:]
        print(fault, stage, is_same, errors, file=sys.stderr, flush=True)
        shutil.rmtree(project)

    for before, after in pairwise(snapshots):
        with small_disk(megabytes=2 * _bytes_in(finished) // 10**6) as disk:
            if disk:
                needed_bytes = _bytes_in(after) - _bytes_in(before)
                free_bytes = int(rng.uniform(0.1, 0.9) * needed_bytes)
                project = shutil.copytree(before, disk / "lab")
                recover("full disk", filled(project, free_bytes), project)

    # One kill falls into each of as many equal parts of the whole run.
    leg_starts = np.cumsum([0, *leg_seconds])
    moments = leg_starts[-1] * (np.arange(KILLS) + rng.random(KILLS)) / KILLS
    for moment in moments:
        leg = np.searchsorted(leg_starts, moment) - 1
        project = shutil.copytree(snapshots[leg], scratch() / "lab")
        recover("kill", killed(project, moment - leg_starts[leg]), project)
    return pd.DataFrame(rows, columns=["fault", "in stage", "same metrics and versions"])
