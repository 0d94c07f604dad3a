"""Every stage at 1,000 simulated patients, over its time at 100. It needs 15 GB of disk."""

import sys

import pandas as pd

from benchmarks.common import scratch, time_and_memory
from ioecog.params.data import DemoData
from ioecog.params.files import override, render_params
from ioecog.params.pipeline import Params
from ioecog.stages import FINGERPRINT, STAGES

PATIENTS = [100, 1000]
# A training step costs the same for any amount of data, so a few show what grows.
SETTINGS = ["train_gan.pulse_gan.steps=20"]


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
                rows.append(
                    (patients, stage, *time_and_memory("stage", stage, *arguments, cwd=folder))
                )
            print(*rows[-1], file=sys.stderr, flush=True)
    table = pd.DataFrame(rows, columns=["patients", "stage", "seconds", "gb"])
    seconds = table.pivot_table("seconds", "stage", "patients", aggfunc="sum", sort=False)
    memory = table.pivot_table("gb", "stage", "patients", aggfunc="max", sort=False)
    smallest, *larger = PATIENTS
    ratios = seconds[larger].div(seconds[smallest], axis=0).add_prefix("time at ")
    return ratios.join(memory.add_prefix("GB at ")).reset_index()
