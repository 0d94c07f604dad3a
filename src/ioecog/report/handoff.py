"""Whether the base may leave the site, in words."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ioecog.evaluation import verdicts
from ioecog.evaluation.findings import Findings
from ioecog.evaluation.tables import Comparison
from ioecog.params.pipeline import Generate
from ioecog.signals.scope import BASE

Trained = Mapping[Any, Any]  # a row of the selection


def chosen_base(selection: pd.DataFrame) -> Trained | None:
    """Return the row of the base that was chosen, if any model has a base."""
    rows = selection[selection["chosen"] & (selection["cluster"] == BASE.id)].to_dict("records")
    return rows[0] if rows else None


def why_withheld(base: Trained, comparison: Comparison, limits: Generate) -> str | None:
    return verdicts.release_obstacle(Findings.read(comparison, base), limits)


def handoff_note(base: Trained | None, comparison: Comparison, limits: Generate) -> str:
    if base is None:
        return "Nothing is handed on: no model in train_gan.models has a base."
    reason = why_withheld(base, comparison, limits)
    if reason:
        return f"The base is not handed on in reports/handoff: {reason}."
    if verdicts.leak_bound(Findings.read(comparison, base).audit) > verdicts.SMALL_LEAK:
        return (
            f"The base is in reports/handoff only because generate.max_leak is raised to "
            f"{limits.max_leak:g}. Treat it as patient data."
        )
    return "The base is in reports/handoff, since the audit bounds its leak. That is no guarantee."
