"""A study's run in MLflow.

Training curves reach MLflow only here, in a study's last stage.
"""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from ioecog.params.pipeline import Project
from ioecog.params.section import Section
from ioecog.signals.tables import read_tables
from ioecog.stages import layout
from ioecog.studies.shared.outputs import ingested_about
from ioecog.system.storage import atomic, write_json
from ioecog.tracking.store import Store, mlflow_errors


def _log_curve(store: Store, parent: str, name: str, curve: pd.DataFrame, simulated: bool) -> None:
    """Log a training as a child run, unless an earlier attempt has done so."""
    key = f"{parent} {name}"
    if store.find_runs("curve", key):
        return
    device = curve["device"].iloc[0] if "device" in curve else "unknown"
    tags = {"mlflow.parentRunId": parent, "simulated": simulated, "device": device}
    run = store.start_run(name, Section(), tags)
    store.log_curves(run, curve.set_index("step").select_dtypes("number"))
    store.client.set_tag(run, "curve", key)  # last, so that it marks only complete runs
    store.client.set_terminated(run)


def track(
    params: Project,
    folders: list[Path],
    register: Callable[[Store, str], dict[str, Any]] | None = None,
) -> None:
    """Log the run in MLflow, with a child run per training curve in the folders. Safe to repeat.

    `register` gets the store and the run's id, and returns what to add to the receipt.
    """
    about = ingested_about()
    metrics = json.loads(layout.METRICS.read_text())
    with mlflow_errors():
        store = Store(params.project)
        parent = store.pipeline_run(params, about["fingerprint"], metrics.pop("simulated"))
        store.client.set_tag(parent, "study", params.study)
        store.log(parent, metrics)
        store.client.log_artifacts(parent, str(layout.FIGURES), "figures")
        for folder in folders:
            for name, curve in read_tables(folder)["curves"].groupby("run", sort=False):
                _log_curve(store, parent, str(name), curve, about["simulated"])
        receipt = register(store, parent) if register else {}
        store.client.set_terminated(parent)
    with atomic(layout.RECEIPT) as path:
        write_json(path, {"run": parent, **receipt})
