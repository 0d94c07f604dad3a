"""`metrics.json`: the few headline numbers of a run."""

import math
from collections.abc import Mapping
from pathlib import Path

from ioecog.system.storage import atomic, write_json

DECIMALS = 4


def write_metrics(path: Path, metrics: Mapping[str, float], simulated: bool) -> str:
    """Write the metrics that could be measured, and return them as a line of text."""
    measured = {
        name: round(float(score), DECIMALS)
        for name, score in metrics.items()
        if math.isfinite(score)
    }
    with atomic(path) as partial:
        write_json(partial, measured | {"simulated": simulated})
    return ", ".join(f"{name} {score}" for name, score in measured.items())
