"""A study's run in MLflow."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ioecog.params.pipeline import Project
from ioecog.params.section import Section
from ioecog.signals.tables import read_tables
from ioecog.stages import layout
from ioecog.studies.shared.outputs import ingested
from ioecog.system.storage import atomic, write_json
from ioecog.tracking.store import Store, mlflow_errors


def track(
    params: Project,
    folders: list[Path],
    register: Callable[[Store, str], dict[str, Any]] | None = None,
) -> None:
    """Log the run in MLflow, with a child run per training curve in the folders. Safe to repeat."""

    about, metrics = ingested().about, json.loads(layout.METRICS.read_text())
    with mlflow_errors():
        store = Store(params.project)
        parent = store.pipeline_run(params, about["fingerprint"], metrics.pop("simulated"))
        store.client.set_tag(parent, "study", params.study)
        store.log(parent, metrics)
        store.client.log_artifacts(parent, str(layout.FIGURES), "figures")
        for folder in folders:
            for name, curve in read_tables(folder)["curves"].groupby("run", sort=False):
                if not store.find_runs("curve", key := f"{parent} {name}"):
                    tags = {"mlflow.parentRunId": parent, "simulated": about["simulated"]}
                    tags["device"] = next(iter(curve.get("device", ["unknown"])))
                    run = store.start_run(str(name), Section(), tags)
                    store.log_curves(run, curve.set_index("step").select_dtypes("number"))
                    store.client.set_tag(run, "curve", key)
                    store.client.set_terminated(run)
        receipt = register(store, parent) if register else {}
        store.client.set_terminated(parent)
    with atomic(layout.RECEIPT) as path:
        write_json(path, {"run": parent, **receipt})
