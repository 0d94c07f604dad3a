"""Every stage at 1,000 simulated patients, over its time at 100. It needs 15 GB of disk."""

import os
import subprocess
import sys
import time

import pandas as pd

from benchmarks.common import scratch
from ioecog.params.data import DemoData
from ioecog.params.files import override, render_params
from ioecog.params.pipeline import Params
from ioecog.stages import FINGERPRINT, STAGES

PATIENTS = [100, 1000]
# A training step costs the same for any amount of data, so a few show what grows.
SETTINGS = ["train_gan.pulse_gan.steps=20"]


def run_stage(folder: os.PathLike[str], *arguments: object) -> tuple[float, float]:
    """Return a stage's seconds, and the peak memory of its main process in GB."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "ioecog", "stage", *map(str, arguments)],
        cwd=folder,
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The stage {arguments[0]} failed.")
    return time.perf_counter() - start, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def measure() -> pd.DataFrame:
    rows = []
    for patients in PATIENTS:
        folder, windows = scratch(), Params().generate.windows * patients // DemoData().patients
        params = override(
            Params(), [*SETTINGS, f"demo_data.patients={patients}", f"generate.windows={windows}"]
        )
        (folder / "params.yaml").write_text(render_params(params))
        for stage in (FINGERPRINT, *STAGES):
            models = {
                "base": [("pulse_gan",)],
                "train_gan": [("pulse_gan", c) for c in params.cluster.ids],
            }
            jobs = models.get(stage, [()])
            rows += [(patients, stage, *run_stage(folder, stage, *job)) for job in jobs]
            print(*rows[-1], file=sys.stderr, flush=True)
    table = pd.DataFrame(rows, columns=["patients", "stage", "seconds", "gb"])
    seconds, memory = (
        table.pivot_table(column, "stage", "patients", how, sort=False)
        for column, how in (("seconds", "sum"), ("gb", "max"))
    )
    ratios = seconds.div(seconds[PATIENTS[0]], axis=0)[PATIENTS[1:]].add_prefix("time at ")
    return ratios.join(memory.add_prefix("GB at ")).reset_index()
