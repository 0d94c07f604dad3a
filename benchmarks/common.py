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
from typing import Any, NamedTuple

import pandas as pd

import ioecog
from ioecog.params.data import DemoData, Ingest
from ioecog.recordings.demo import write_demo
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.recordings.windowing.splits import independent_groups, split_groups
from ioecog.signals.windows import TEST, TRAIN, Windows

# Commands such as `dvc` are taken from beside this Python, even if its environment is not active.
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
}
MEDIAN_OVER_SD = 0.6745  # the median magnitude of Gaussian noise, in SD

# `ru_maxrss` is in bytes on macOS, and in kilobytes on Linux.
MAXRSS_PER_GB = 1e9 if sys.platform == "darwin" else 1e6


class TrainAndTest(NamedTuple):
    train: Windows
    test: Windows


def command(
    *words: object, cwd: Path | None = None, check: bool = True, **variables: str
) -> subprocess.CompletedProcess[str]:
    """Run a command with more environment variables. With `check`, exit if it fails."""
    process = subprocess.run(
        list(map(str, words)), cwd=cwd, env=ENVIRONMENT | variables, capture_output=True, text=True
    )
    if check and process.returncode:
        sys.exit(process.stderr[-2000:])
    return process


def time_and_memory(*arguments: object, cwd: os.PathLike[str] | None = None) -> tuple[float, float]:
    """Run `ioecog`. Return its seconds, and the peak memory of its main process in GB."""
    words = list(map(str, arguments))
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "ioecog", *words], cwd=cwd, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"ioecog {' '.join(words)} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / MAXRSS_PER_GB


def scratch() -> Path:
    """Return a new folder, which is deleted when Python exits."""
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


@cache
def demo() -> Path:
    """Write the simulated cohort at its default size, and return its folder."""
    folder = scratch()
    defaults = DemoData()
    write_demo(folder, defaults.patients, defaults.seconds, seed=0)
    return folder


def real_data(name: str) -> Path:
    root = os.environ.get("IOECOG_REAL_DATA")
    if not root:
        sys.exit(f"This benchmark needs IOECOG_REAL_DATA to name a folder that holds {name}.")
    return Path(root, name)


def real_or_demo(name: str) -> Path:
    if "IOECOG_REAL_DATA" in os.environ:
        print(f"On {name}.")
        return real_data(name)
    print("On simulated data: IOECOG_REAL_DATA is not set.")
    return demo()


def train_and_test(source: Path, settings: Ingest | None = None) -> TrainAndTest:
    """Return the windows of the pipeline's training and test patients, before any gate."""
    if settings is None:
        settings = Ingest()
    windows = read_cohort(source, settings).windows
    rows = windows.rows
    rows["group"], _ = independent_groups(rows)
    rows["split"] = split_groups(
        rows["group"], rows["label"], settings.validation_share, settings.test_share, seed=0
    )
    return TrainAndTest(windows.select(split=TRAIN), windows.select(split=TEST))


def generator_for(name: str, *arguments: Any, **options: Any) -> ioecog.Generator:
    """Call `fit`. If `IOECOG_GENERATORS` names a folder, keep the result there for the next run."""
    store = os.environ.get("IOECOG_GENERATORS")
    if store and Path(store, name).is_dir():
        return ioecog.load(Path(store, name))
    generator = ioecog.fit(*arguments, **options)
    if store:
        generator.save(Path(store, name))
    return generator


def fastest(work: Callable[[], object], repeats: int = 3) -> float:
    """Return the shortest of some runs, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def print_table(table: pd.DataFrame) -> None:
    print(table.to_string(index=False, float_format="{:.3f}".format), flush=True)
