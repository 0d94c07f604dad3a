"""Choose each cluster's generator, on validation patients."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ioecog.evaluation.realism import judge_realism, panel_auc
from ioecog.privacy.copies import Copies
from ioecog.signals.checks import FEWEST_VALIDATION_WINDOWS
from ioecog.signals.windows import Windows

# Fixed, so that scores on the same data compare between runs with any parameters.
JUDGED_WINDOWS = 150
JUDGING_SEED = 0
# Names how `panel_score` is measured. A change to the judges or the copy check needs a new name,
# because the registry compares only scores of one kind.
SCORE_KIND = "panel-1"


def judged_windows(train: Windows, validation: Windows) -> Windows:
    """Return the real windows that candidates are judged against."""
    real = validation if len(validation) >= FEWEST_VALIDATION_WINDOWS else train
    return real.at_most(JUDGED_WINDOWS, JUDGING_SEED)


def panel_score(real: Windows, synthetic: Windows) -> float:
    """Return the judges' mean AUC. Lower is better."""
    return panel_auc(judge_realism(real, synthetic, JUDGING_SEED).scores)


def choose(candidates: pd.DataFrame, max_copy_rate: float) -> pd.DataFrame:
    """Mark each cluster's best model. One that copies is not eligible, and ranks last.

    Only a model that has barely been trained ranks lower: it copies nothing, but is no stand-in.
    """
    eligible = [not Copies.read(row).exceed(max_copy_rate) for row in candidates.to_dict("records")]
    table = candidates.assign(eligible=eligible)
    ranked = table.sort_values(
        ["trained_enough", "eligible", "panel_score", "validation_score"],
        ascending=[False, False, True, True],
        kind="stable",
    )
    return table.assign(chosen=~ranked["cluster"].duplicated())


def training_length(candidate: Mapping[Any, Any]) -> str:
    """Say how long a candidate was trained, to stand beside its scores."""
    if not candidate["steps"]:  # a plug-in does not count them
        return "its own training"
    text = f"{candidate['steps']} steps"
    if pd.notna(candidate["base_steps"]):
        text = f"{candidate['base_steps']:.0f} + {text}"
    if not candidate["trained_enough"]:
        text += ", too few to judge it"
    return text
