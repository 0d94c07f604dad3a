"""Data and a clock for the benchmarks."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path

from ioecog.params.data import DemoData, Ingest
from ioecog.recordings.demo import write_demo
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.recordings.windowing.splits import independent_groups, split_groups
from ioecog.signals.windows import TEST, TRAIN, Windows

ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
}


def command(
    *words: object, cwd: Path | None = None, check: bool = True, **variables: str
) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(
        list(map(str, words)), cwd=cwd, env=ENVIRONMENT | variables, capture_output=True, text=True
    )
    if check and done.returncode:
        sys.exit(done.stderr[-2000:])
    return done


def scratch() -> Path:
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def demo() -> Path:
    folder, size = scratch(), DemoData()
    write_demo(folder, size.patients, size.seconds, seed=0)
    return folder


def real_data(name: str) -> Path:
    if not (root := os.environ.get("IOECOG_REAL_DATA")):
        sys.exit(f"This benchmark needs IOECOG_REAL_DATA to name a folder that holds {name}.")
    return Path(root, name)


def real_or_demo(name: str) -> Path:
    found = "IOECOG_REAL_DATA" in os.environ
    print(f"On {name}." if found else "On simulated data: IOECOG_REAL_DATA is not set.")
    return real_data(name) if found else demo()


def train_and_test(source: Path, settings: Ingest | None = None) -> tuple[Windows, Windows]:
    """Return the windows of the pipeline's training and test patients, before any gate."""
    settings = settings or Ingest()
    windows = read_cohort(source, settings).windows
    rows = windows.rows
    rows["group"] = independent_groups(rows)[0]
    rows["split"] = split_groups(
        rows["group"], rows["label"], settings.validation_share, settings.test_share, 0
    )
    return windows.select(split=TRAIN), windows.select(split=TEST)


def fastest(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest of some runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
