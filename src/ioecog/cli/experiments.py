"""`ioecog experiments`: the few columns of `dvc exp show` that tell experiments apart."""

import json
from typing import Any

import pandas as pd

from ioecog.system.errors import IoecogError
from ioecog.system.storage import project_root

HEADLINE = ["detection_auc", "coverage", "copy_rate", "utility_synthetic", "utility_real"]
OF_A_STUDY = 5  # metrics


def _flat(values: dict[str, Any], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in values.items():
        if isinstance(value, dict) and value:
            flat |= _flat(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value if isinstance(value, str) else json.dumps(value)
    return flat


def _row(state: Any, file: str, part: str) -> dict[str, Any]:
    files = getattr(state.data, part, None) or {}
    return next((own.get("data", {}) for name, own in files.items() if name.endswith(file)), {})


def compare() -> str:
    """Return the workspace, the last commit and its experiments, with parameters that differ."""
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    try:
        with Repo(str(project_root())) as repo:
            found = repo.experiments.show()
    except DvcException as error:
        raise IoecogError(f"Run this in a project. DVC says: {error}") from None
    states = {}
    for state in found:
        states[state.name or state.rev[:9]] = state
        states |= {own.name or own.revs[0].rev[:7]: own.revs[0] for own in state.experiments or []}
    metrics = pd.DataFrame([_row(own, "metrics.json", "metrics") for own in states.values()])
    params = pd.DataFrame([_flat(_row(own, "params.yaml", "params")) for own in states.values()])
    if metrics.columns.empty:
        raise IoecogError("No run has metrics yet. Run dvc repro first.")
    simulated = metrics.pop("simulated") if "simulated" in metrics else pd.Series(False)
    shown = metrics.filter(HEADLINE) if HEADLINE[2] in metrics else metrics.iloc[:, :OF_A_STUDY]
    table = shown.join(params.loc[:, params.nunique() > 1]).set_axis(list(states))
    text = table.to_string(float_format="{:.3f}".format, na_rep="-")
    return text + "\nSome or all of these runs are on simulated data." * bool(simulated.any())
