"""`ioecog experiments`: the few columns of `dvc exp show` that tell experiments apart."""

import json
from typing import Any

import pandas as pd

from ioecog.system.errors import IoecogError
from ioecog.system.storage import project_root

HEADLINE = ["detection_auc", "coverage", "copy_rate", "utility_synthetic", "utility_real"]
STUDY_METRICS = 5  # how many of a study's metrics are shown
# A state without a name is shown by the start of its revision, which may be "workspace".
BASELINE_LETTERS = 9
EXPERIMENT_LETTERS = 7


def _flattened(section: dict[str, Any], prefix: str = "") -> dict[str, str]:
    """Return nested parameters as texts, by their dotted keys."""
    flat: dict[str, str] = {}
    for key, setting in section.items():
        if isinstance(setting, dict) and setting:
            flat |= _flattened(setting, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = setting if isinstance(setting, str) else json.dumps(setting)
    return flat


def _file_contents(state: Any, role: str, file_name: str) -> dict[str, Any]:
    """Return what DVC read from a file of a state. `role` is metrics or params."""
    files = getattr(state.data, role, None) or {}
    for path, parsed in files.items():
        if path.endswith(file_name):
            return parsed.get("data", {})
    return {}


def _states_by_name() -> dict[str, Any]:
    """Return DVC's states of the workspace, the last commit and its experiments."""
    from dvc.exceptions import DvcException
    from dvc.repo import Repo

    try:
        with Repo(str(project_root())) as repo:
            baselines = repo.experiments.show()
    except DvcException as error:
        raise IoecogError(f"Run this in a project. DVC says: {error}") from None
    states = {}
    for baseline in baselines:
        states[baseline.name or baseline.rev[:BASELINE_LETTERS]] = baseline
        for experiment in baseline.experiments or []:
            latest = experiment.revs[0]
            states[experiment.name or latest.rev[:EXPERIMENT_LETTERS]] = latest
    return states


def compare() -> str:
    """Return the workspace, the last commit and its experiments, with parameters that differ."""
    states = _states_by_name()
    metrics = pd.DataFrame(
        [_file_contents(state, "metrics", "metrics.json") for state in states.values()]
    )
    params = pd.DataFrame(
        [_flattened(_file_contents(state, "params", "params.yaml")) for state in states.values()]
    )
    if metrics.columns.empty:
        raise IoecogError("No run has metrics yet. Run dvc repro first.")
    simulated = metrics.pop("simulated") if "simulated" in metrics else pd.Series(False)
    is_main_pipeline = "copy_rate" in metrics
    headline = metrics.filter(HEADLINE) if is_main_pipeline else metrics.iloc[:, :STUDY_METRICS]
    differing_params = params.loc[:, params.nunique() > 1]
    table = headline.join(differing_params).set_axis(list(states))
    text = table.to_string(float_format="{:.3f}".format, na_rep="-")
    if simulated.any():
        text += "\nSome or all of these runs are on simulated data."
    return text
