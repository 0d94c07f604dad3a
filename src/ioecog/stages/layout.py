"""Where stages keep their outputs, as `dvc.yaml` declares, and how they read one another's."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from ioecog.signals.scope import Scope
from ioecog.signals.tables import read_tables
from ioecog.signals.windows import Windows
from ioecog.system.storage import read_versioned

INGESTED = Path("data/ingested")
CLEAN = Path("data/clean")
FEATURES = Path("data/features")
CLUSTERS = Path("data/clusters")
SYNTHETIC = Path("data/synthetic")
CLUSTERING = Path("models/clustering")
# Not under models/, on all of which `generate` depends.
CLASSIFIER = Path("classifier")
QUALITY = Path("reports/quality")
EVALUATION = Path("reports/evaluation")
TISSUE = Path("reports/tissue")
LEARNING_CURVE = Path("reports/learning_curve")
FIGURES = Path("reports/figures")
METRICS = Path("reports/metrics.json")
REPORT = Path("reports/report.html")
RECEIPT = Path("reports/registry.json")
HANDOFF = Path("reports/handoff")
PARTNERS = Path("data/partners")
# In INGESTED and CLEAN, with `ingest.whole_signals`: the signals before they were resampled.
WHOLE = "whole"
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


def read_whole_signals(folder: Path) -> Windows | None:
    return Windows.load(folder / WHOLE) if (folder / WHOLE).is_dir() else None


def read_features() -> pd.DataFrame:
    return read_tables(FEATURES)["features"]


def read_clustering() -> dict[str, Any]:
    return read_versioned(CLUSTERING / "clustering.json")


def read_clustered() -> Windows:
    """Return the clean windows, with each one's cluster among their rows."""
    windows = Windows.load(CLEAN)
    return replace(windows, rows=windows.rows.join(read_tables(CLUSTERS)["clusters"]))
