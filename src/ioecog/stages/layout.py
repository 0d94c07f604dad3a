"""Where stages keep their outputs, as `dvc.yaml` declares, and how they read one another's."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ioecog.signals.scope import Scope
from ioecog.signals.tables import read_tables
from ioecog.signals.windows import Windows
from ioecog.system.storage import read_versioned

INGESTED, CLEAN = Path("data/ingested"), Path("data/clean")
FEATURES, CLUSTERS, SYNTHETIC = Path("data/features"), Path("data/clusters"), Path("data/synthetic")
CLUSTERING = Path("models/clustering")
# Not under models/, on all of which `generate` depends.
CLASSIFIER = Path("classifier")
QUALITY, EVALUATION = Path("reports/quality"), Path("reports/evaluation")
LEARNING_CURVE, FIGURES = Path("reports/learning_curve"), Path("reports/figures")
METRICS, REPORT = Path("reports/metrics.json"), Path("reports/report.html")
RECEIPT, HANDOFF = Path("reports/registry.json"), Path("reports/handoff")
PARTNERS = Path("data/partners")
# No stage's output, since DVC deletes those before every run.
CHECKPOINTS = Path(".checkpoints")
# The README in place of a base.
NO_BASE = "{model} has no base: it learns each cluster afresh.\n"


def generator_folder(model: str, scope: Scope) -> Path:
    if scope.is_base:
        return Path("models/base", model)
    return Path("models", model, f"cluster-{scope.cluster}")


def history_file(model: str, scope: Scope) -> Path:
    return Path("reports/training", f"{model}-{scope.name}.csv")


def read_features() -> pd.DataFrame:
    return read_tables(FEATURES)["features"]


def read_clustering() -> dict[str, Any]:
    return read_versioned(CLUSTERING / "clustering.json")


def read_clustered() -> Windows:
    """Return the clean windows, with each one's cluster among their rows."""
    windows = Windows.load(CLEAN)
    return replace(windows, rows=windows.rows.join(read_tables(CLUSTERS)["clusters"]))
