"""Time and peak memory of `ioecog sample` for a long file, over those for a short one.

The time is linear if its ratio is at most that of the lengths. A day needs 8 GB of disk.
"""

import shutil
import sys
from pathlib import Path

import pandas as pd

import ioecog
from benchmarks.common import command, demo, scratch, time_and_memory, train_and_test
from ioecog.params.data import Ingest

SHORT_SECONDS = 3600
LONG_SECONDS = 24 * 3600
CHANNELS = 64
OUTPUTS = ["long.edf"]  # long.npz and a name without an ending, for BIDS, work too
SFREQ = 200
STEPS = 2  # the speed of sampling does not depend on training


def _time_and_memory(model: Path, name: str, seconds: float) -> tuple[float, float]:
    """Return the command's seconds, and its peak memory in GB."""
    folder = scratch()
    options = ["-n", CHANNELS, "--seconds", seconds, "--seed", 0, "--out", folder / name]
    cost = time_and_memory("sample", model, *options)
    shutil.rmtree(folder)
    return cost


def _save_generator(folder: Path) -> None:
    train = train_and_test(demo(), Ingest(sfreq=SFREQ)).train
    ioecog.fit(train.signals[:12], train.sfreq, steps=STEPS).save(folder)


def measure() -> pd.DataFrame:
    model = scratch()
    # On Linux, a command's peak memory starts at that of its parent. So another process trains.
    command(sys.executable, "-m", "benchmarks.long_signals", model)
    rows = []
    for name in OUTPUTS:
        short_time, short_gb = _time_and_memory(model, name, SHORT_SECONDS)
        long_time, long_gb = _time_and_memory(model, name, LONG_SECONDS)
        rows.append(
            {
                "output": name,
                "length ratio": LONG_SECONDS / SHORT_SECONDS,
                "time ratio": long_time / short_time,
                "memory ratio": long_gb / short_gb,
                "GB": long_gb,
                "times real time": CHANNELS * LONG_SECONDS / long_time,
            }
        )
    return pd.DataFrame(rows)


if __name__ == "__main__":
    _save_generator(Path(sys.argv[1]))
