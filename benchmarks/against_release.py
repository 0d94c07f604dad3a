"""Training and sampling on `mni-sleep`, beside `pulse_gan` of release 0.2 from the git history."""

import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import command, scratch
from benchmarks.realism import scores, sleep
from ioecog.signals.windows import Windows

ROOT = Path(__file__).parents[1]
RELEASE = "88cb582"
SHORT_STEPS = 700  # which take under half of the release's time

# Runs under either version. It prints the seconds of training, and those of each request.
SCRIPT = """
import sys, time, numpy as np, ioecog
training, sfreq, steps, out = sys.argv[1:]
signals = np.load(training)
ioecog.fit(signals[:10], float(sfreq), steps=1)  # so that no timing includes the imports

def timed(work):
    start = time.perf_counter()
    return work(), time.perf_counter() - start

generator, seconds = timed(lambda: ioecog.fit(signals, float(sfreq), steps=int(steps) or None))
np.save(out, generator.sample(600, seed=0))
print(seconds)
for request in [(120, 20), (1, 600), (1, 2400)]:
    print(min(timed(lambda: generator.sample(*request))[1] for _ in range(5)))
"""
TIMES = ["training", "120 x 20 s", "1 x 600 s", "1 x 2400 s"]


def released_source(folder: Path) -> Path:
    archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=ROOT)
    with tarfile.open(fileobj=BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    return folder / "src"


def measure() -> pd.DataFrame:
    """Times are ratios to the release's."""
    train, test = sleep()
    folder = scratch()
    training_file = folder / "training.npy"
    np.save(training_file, train.signals)
    runs = {
        "release 0.2": (released_source(folder), 0),
        "today": (ROOT / "src", 0),
        f"today, {SHORT_STEPS} steps": (ROOT / "src", SHORT_STEPS),
    }
    rows = {}
    for name, (source, steps) in runs.items():
        samples_file = folder / f"{name}.npy"
        arguments = [training_file, train.sfreq, steps, samples_file]
        process = command(sys.executable, "-c", SCRIPT, *arguments, PYTHONPATH=str(source))
        seconds = dict(zip(TIMES, map(float, process.stdout.split()), strict=True))
        rows[name] = seconds | scores(test, Windows.of(np.load(samples_file), train.sfreq))
    table = pd.DataFrame(rows).T
    table[TIMES] /= table[TIMES].iloc[0]
    return table.rename_axis("version").reset_index()
