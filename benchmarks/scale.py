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
# `ru_maxrss` is in bytes on macOS, and in kilobytes on Linux.
MAXRSS_PER_GB = 1e9 if sys.platform == "darwin" else 1e6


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
    return time.perf_counter() - start, usage.ru_maxrss / MAXRSS_PER_GB


def _params_for(patients: int) -> Params:
    """Return settings that generate as many windows per patient as the defaults do."""
    windows = Params().generate.windows * patients // DemoData().patients
    sizes = [f"demo_data.patients={patients}", f"generate.windows={windows}"]
    return override(Params(), [*SETTINGS, *sizes])


def _jobs(stage: str, params: Params) -> list[tuple[object, ...]]:
    """Return the arguments of each run of a stage."""
    if stage == "base":
        return [("pulse_gan",)]
    if stage == "train_gan":
        return [("pulse_gan", cluster) for cluster in params.cluster.ids]
    return [()]


def measure() -> pd.DataFrame:
    rows = []
    for patients in PATIENTS:
        folder = scratch()
        params = _params_for(patients)
        (folder / "params.yaml").write_text(render_params(params))
        for stage in (FINGERPRINT, *STAGES):
            for arguments in _jobs(stage, params):
                rows.append((patients, stage, *run_stage(folder, stage, *arguments)))
            print(*rows[-1], file=sys.stderr, flush=True)
    table = pd.DataFrame(rows, columns=["patients", "stage", "seconds", "gb"])
    seconds = table.pivot_table("seconds", "stage", "patients", aggfunc="sum", sort=False)
    memory = table.pivot_table("gb", "stage", "patients", aggfunc="max", sort=False)
    smallest, *larger = PATIENTS
    ratios = seconds[larger].div(seconds[smallest], axis=0).add_prefix("time at ")
    return ratios.join(memory.add_prefix("GB at ")).reset_index()
