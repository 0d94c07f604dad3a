"""Choose each cluster's generator, on validation patients."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ioecog.evaluation.realism import judge_realism, panel_auc
from ioecog.privacy.copies import Copies
from ioecog.signals.checks import FEWEST_VALIDATION_WINDOWS
from ioecog.signals.windows import Windows

# Fixed, so that scores on the same data compare between runs with any parameters.
JUDGED_WINDOWS, JUDGING_SEED = 150, 0
# Names how `panel_score` is measured. A change to the judges or the copy check needs a new name,
# because the registry compares only scores of one kind.
SCORE_KIND = "panel-1"


def judged_windows(train: Windows, validation: Windows) -> Windows:
    return (validation if len(validation) >= FEWEST_VALIDATION_WINDOWS else train).at_most(
        JUDGED_WINDOWS, JUDGING_SEED
    )


def panel_score(real: Windows, made: Windows) -> float:
    """Return the judges' mean AUC. Lower is better."""
    return panel_auc(judge_realism(real, made, JUDGING_SEED).scores)


def choose(candidates: pd.DataFrame, max_copy_rate: float) -> pd.DataFrame:
    """Mark each cluster's best model. One that copies is not eligible, and ranks last.

    Only a model that has barely been trained ranks lower: it copies nothing, but is no stand-in.
    """
    copies = [Copies.read(row) for row in candidates.to_dict("records")]
    table = candidates.assign(eligible=[not found.exceed(max_copy_rate) for found in copies])
    ranked = table.sort_values(
        ["trained_enough", "eligible", "panel_score", "validation_score"],
        ascending=[False, False, True, True],
        kind="stable",
    )
    return table.assign(chosen=~ranked["cluster"].duplicated())


def budget(trained: Mapping[Any, Any]) -> str:
    """Say how long a candidate was trained, to stand beside its scores."""
    base = f"{trained['base_steps']:.0f} + " if pd.notna(trained["base_steps"]) else ""
    return f"{base}{trained['steps']} steps" + ", too few to judge it" * (
        not trained["trained_enough"]
    )
