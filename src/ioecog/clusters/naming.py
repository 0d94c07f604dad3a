"""Name a cluster only after a difference that holds across patients."""

from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ioecog.signals.windows import HEALTHY, INJURED, NOISY

LEAST_SHARE_GAP = 0.1
LEAST_NOISE_GAP = 0.5  # in standard deviations
FEWEST_PATIENTS = 3  # inside a cluster, and outside it
CONFIDENCE = 0.95


class Proposal(NamedTuple):
    """A name that a cluster gets if its signals exceed the others in some measure."""

    name: str
    measure: pd.Series  # per signal
    least_gap: float


def stands_out(measure: pd.Series, inside: np.ndarray, groups: pd.Series, least_gap: float) -> bool:
    """Tell whether a cluster's mean exceeds the other signals' by `least_gap`, and not by chance.

    The standard error takes each patient as one observation. Missing values are left out.
    """
    is_measured = measure.notna().to_numpy()
    values = measure[is_measured].to_numpy(float)
    patients = groups[is_measured].to_numpy()
    inside = inside[is_measured]
    outside = ~inside
    patient_count = min(len(set(patients[inside])), len(set(patients[outside])))
    if patient_count < FEWEST_PATIENTS:
        return False
    mean_inside = values[inside].mean()
    mean_outside = values[outside].mean()
    # How far each signal moves the gap between the two means
    influences = np.where(
        inside, (values - mean_inside) / inside.sum(), (mean_outside - values) / outside.sum()
    )
    patient_influences = pd.Series(influences).groupby(patients).sum()
    error = np.sqrt(np.square(patient_influences).sum() * patient_count / (patient_count - 1))
    # A few patients may agree by luck, but never better than independent signals would.
    error = max(error, np.sqrt(np.square(influences).sum()))
    margin = stats.t.ppf(CONFIDENCE, patient_count - 1) * error
    return bool(mean_inside - mean_outside >= max(least_gap, margin))


def _by_majority_label(members: np.ndarray, labels: pd.Series) -> dict[int, Proposal]:
    """Propose a label other than healthy and injured for each cluster that mostly has it."""
    proposals = {}
    for label in sorted(set(labels.dropna()) - {HEALTHY, INJURED}):
        has_label = labels.eq(label).astype(float)
        for cluster in np.unique(members).tolist():
            if has_label[members == cluster].mean() > 0.5:
                proposals[cluster] = Proposal(str(label), has_label, LEAST_SHARE_GAP)
    return proposals


def _injured_and_healthy(
    members: np.ndarray, labels: pd.Series, skipped: list[int]
) -> dict[int, Proposal]:
    """Propose the clusters with the highest and the lowest share of injured signals."""
    is_injured = labels.map({HEALTHY: 0.0, INJURED: 1.0}).astype(float)
    shares = is_injured.groupby(members).mean().dropna().drop(skipped, errors="ignore")
    if shares.nunique() < 2:
        return {}
    return {
        int(shares.idxmax()): Proposal(INJURED, is_injured, LEAST_SHARE_GAP),
        int(shares.idxmin()): Proposal(HEALTHY, 1 - is_injured, LEAST_SHARE_GAP),
    }


def name_clusters(
    members: np.ndarray, labels: pd.Series, groups: pd.Series, noise: pd.Series | None = None
) -> dict[int, str]:
    """Return the clusters' names in the order of their final ids.

    A cluster that mostly has a label such as ictal takes that name. Of the others, the one with the
    highest share of injured signals is injured and the one with the lowest is healthy. These two
    come last, and one before them is noisy if its `noise` is high. A name that does not hold gives
    way to the id. Without the labels healthy and injured, larger clusters come first.
    """
    by_size = np.argsort(-np.bincount(members), kind="stable").tolist()
    labels = labels.astype(object).where(labels.notna(), None)
    proposals = _by_majority_label(members, labels)
    extremes = _injured_and_healthy(members, labels, skipped=list(proposals))
    proposals |= extremes
    others = [cluster for cluster in by_size if cluster not in extremes]
    if extremes and noise is not None:
        for cluster in others:
            proposals.setdefault(cluster, Proposal(NOISY, noise, LEAST_NOISE_GAP))

    names = {}
    uses = Counter[str]()
    for final_id, cluster in enumerate([*others, *extremes]):
        names[cluster] = f"cluster-{final_id}"
        if cluster not in proposals:
            continue
        name, measure, least_gap = proposals[cluster]
        if stands_out(measure, members == cluster, groups, least_gap):
            uses[name] += 1
            names[cluster] = name if uses[name] == 1 else f"{name}-{uses[name]}"
    return names
