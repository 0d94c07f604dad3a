"""Name clusters by the labels of their signals."""

import numpy as np
import pandas as pd

from ioecog.signals.windows import HEALTHY, INJURED, NO_LABEL, NOISY


def name_clusters(members: np.ndarray, labels: pd.Series) -> dict[int, str]:
    """Return the clusters' names in the order of their final ids.

    A cluster that mostly has a label of another kind, such as ictal, is named after it. Of the
    others, the one with the highest share of injured signals is injured, the one with the lowest is
    healthy, and the rest are noisy and come first. Without those labels, larger ones come first.
    """
    by_size = [int(c) for c in np.argsort(-np.bincount(members), kind="stable")]
    clinical = labels.isin([HEALTHY, INJURED]).to_numpy()
    shares = pd.crosstab(members, labels.fillna(NO_LABEL).to_numpy(), normalize="index")
    shares = shares.drop(columns=[HEALTHY, INJURED, NO_LABEL], errors="ignore")
    other = {
        cluster: str(label) for label in shares for cluster in shares.index[shares[label] > 0.5]
    }
    injured = labels[clinical].eq(INJURED).astype(float).groupby(members[clinical]).mean()
    injured = injured.drop(list(other), errors="ignore")
    if injured.nunique() < 2:
        return {cluster: f"cluster-{position}" for position, cluster in enumerate(by_size)}
    named = {int(injured.idxmax()): INJURED, int(injured.idxmin()): HEALTHY}
    rest = pd.Series({c: other.get(c, NOISY) for c in by_size if c not in named}, dtype=object)
    repeats = rest.groupby(rest).cumcount()
    return {c: f"{rest[c]}-{repeats[c] + 1}" if repeats[c] else rest[c] for c in rest.index} | named
