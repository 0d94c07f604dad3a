"""`python -m benchmarks [NAME]...` prints each benchmark's table. Use a quiet machine."""

import importlib
import sys

from benchmarks.common import print_table

SPEED = ["sampling", "features", "ingest"]  # the default
OTHERS = [
    "realism",
    "against_release",
    "known_events",
    "spikes",
    "seizures",
    "tissue",
    "tissue_demo",
    "detectors",
    "detector_speed",
    "nyquist",
    "grid",
    "delays",
    "change",
    "patients",
    "thesis",
    "scale",
    "long_signals",
    "cohort_memory",
    "cohort_classifier",
    "workers",
    "faults",
    "copies",
    "verdicts",
    "leak",
    "utility",
    "own_models",
    "endless",
    "private",
    "private_leak",
    "epsilon_audit",
    "picture",
]

for name in sys.argv[1:] or SPEED:
    if name not in SPEED + OTHERS:
        sys.exit(f"There is no benchmark {name}; there are {', '.join(SPEED + OTHERS)}.")
    module = importlib.import_module(f"benchmarks.{name}")
    print(f"\n## {name}: {module.__doc__.splitlines()[0]}", flush=True)
    print_table(module.measure())
