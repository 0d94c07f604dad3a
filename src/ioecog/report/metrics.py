"""`metrics.json`: the few headline numbers of a run."""

import math
from collections.abc import Mapping
from pathlib import Path

from ioecog.system.storage import atomic, write_json


def write_metrics(path: Path, metrics: Mapping[str, float], simulated: bool) -> str:
    """Write the metrics that could be measured, and return them as a line of text."""
    measured = {name: round(float(v), 4) for name, v in metrics.items() if math.isfinite(v)}
    with atomic(path) as partial:
        write_json(partial, measured | {"simulated": simulated})
    return ", ".join(f"{name} {value}" for name, value in measured.items())
