"""Peak memory and time of `ioecog sample-cohort`, against the number of patients."""

import shutil
import sys
from pathlib import Path

import pandas as pd

import ioecog
from benchmarks.common import command, scratch, time_and_memory
from ioecog.recordings.demo import write_demo

PATIENTS = [10, 100, 1000]  # the largest needs 2.5 GB of disk
SECONDS = 60
STEPS = 2  # the cost of sampling does not depend on training
TRAINING_PATIENTS = 3
TRAINING_SECONDS = 44


def _save_generator(folder: Path) -> None:
    demo = scratch()
    write_demo(demo, TRAINING_PATIENTS, TRAINING_SECONDS, seed=0)
    ioecog.fit(demo, steps=STEPS).save(folder)


def measure() -> pd.DataFrame:
    model = scratch()
    # On Linux, a command's peak memory starts at that of its parent. So another process trains.
    command(sys.executable, "-m", "benchmarks.cohort_memory", model)
    rows = []
    for patients in PATIENTS:
        tree = scratch()
        options = ["--patients", patients, "--seconds", SECONDS, "--seed", 0, "--out", tree]
        seconds, gigabytes = time_and_memory("sample-cohort", model, *options)
        shutil.rmtree(tree)
        rows.append({"patients": patients, "seconds": seconds, "GB": gigabytes})
    table = pd.DataFrame(rows)
    table["memory ratio"] = table["GB"] / table["GB"][0]
    return table


if __name__ == "__main__":
    _save_generator(Path(sys.argv[1]))
