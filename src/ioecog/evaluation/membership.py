"""Do synthetic windows tell who was among the training patients? Evidence, never a guarantee."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

from ioecog.evaluation.bootstrap import (
    intervals,
    placements,
    resampled_auc,
    window_weights,
)
from ioecog.evaluation.copies import CopyIndex
from ioecog.evaluation.judges import descriptors_of
from ioecog.features.descriptors import scale_like
from ioecog.signals.windows import Windows

MOST_SUSPECTS, MOST_RELEASED, RESAMPLES = 150, 600, 500  # suspects per side


class Membership(NamedTuple):
    scores: dict[str, float]
    patients: pd.DataFrame  # the same scores for each training patient


def _suspicion(suspects: Windows, released: Windows, attack: str) -> np.ndarray:
    if attack == "waveform":
        return CopyIndex(released).likeness(suspects.signals)
    own = descriptors_of(suspects)
    return -cdist(scale_like(own, own), scale_like(own, descriptors_of(released))).min(1)


def membership(
    members: Windows, outsiders: Windows, released: Windows, control: Windows | None, seed: int
) -> Membership:
    """Measure how well nearness to released windows tells training windows from unseen ones.

    That also works where the two groups of patients simply differ. So the better of two attacks is
    repeated on a control: real windows of a third group, which is what a perfect generator would
    give that saw neither. Only the excess over the control, and over chance, is a leak.
    """
    sides = [own.at_most(MOST_SUSPECTS, seed) for own in (members, outsiders)]
    suspects = Windows.of(np.concatenate([own.signals for own in sides]), members.sfreq)
    truth = np.repeat([True, False], [len(own) for own in sides])
    names = [np.arange(len(own)) if own.groups is None else own.groups for own in sides]
    groups = [np.unique(own, return_inverse=True)[1] for own in names]
    weights = window_weights(groups, RESAMPLES, seed)

    def places(source: Windows, attack: str) -> list[np.ndarray]:
        return placements(truth, _suspicion(suspects, source.at_most(MOST_RELEASED, seed), attack))

    tried = {attack: places(released, attack) for attack in ("descriptors", "waveform")}
    attack = max(tried, key=lambda name: tried[name][0].mean())
    found = {"membership_auc": tried[attack]}
    if control:
        found["membership_control_auc"] = places(control, attack)

    def with_leak(table: pd.DataFrame) -> pd.DataFrame:
        floor = np.maximum(table.get("membership_control_auc", 0.5), 0.5)
        return table.assign(membership_leak=table["membership_auc"] - floor)

    summary = intervals(
        with_leak(pd.DataFrame({k: resampled_auc(own, weights) for k, own in found.items()}))
    )
    scores = {str(name): value for name, value in summary["value"].items()}
    scores |= {f"membership_leak_{end}": summary[end]["membership_leak"] for end in ("low", "high")}
    scores["membership_groups"] = min(own.max() + 1 for own in groups)
    by_patient = pd.DataFrame({name: own[0] for name, own in found.items()}).groupby(names[0])
    patients = with_leak(by_patient.mean()).assign(windows=by_patient.size())
    return Membership(
        scores, patients.rename_axis("patient").reset_index().astype({"patient": str})
    )
