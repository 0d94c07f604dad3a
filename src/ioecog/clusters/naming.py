"""Name a cluster only after a difference that holds across patients."""

from collections import Counter

import numpy as np
import pandas as pd
from scipy import stats

from ioecog.signals.windows import HEALTHY, INJURED, NOISY

LEAST_SHARE_GAP, LEAST_NOISE_GAP = 0.1, 0.5  # the second is in standard deviations
FEWEST_PATIENTS, CONFIDENCE = 3, 0.95


def stands_out(values: pd.Series, inside: np.ndarray, groups: pd.Series, least: float) -> bool:
    """Tell whether a cluster's mean exceeds the other signals' by `least`, and not by chance.

    The standard error takes each patient as one observation. Missing values are left out.
    """
    known = values.notna().to_numpy()
    own, inside, patients = values[known].to_numpy(float), inside[known], groups[known].to_numpy()
    sides = (inside, ~inside)
    if (count := min(len(set(patients[side])) for side in sides)) < FEWEST_PATIENTS:
        return False
    first, second = (own[side].mean() for side in sides)
    pulls = np.where(inside, (own - first) / inside.sum(), (second - own) / (~inside).sum())
    error = np.sqrt(np.square(pd.Series(pulls).groupby(patients).sum()).sum() * count / (count - 1))
    # A few patients may agree by luck, but never better than independent signals would.
    error = max(error, np.sqrt(np.square(pulls).sum()))
    return bool(first - second >= max(least, stats.t.ppf(CONFIDENCE, count - 1) * error))


def name_clusters(
    members: np.ndarray, labels: pd.Series, groups: pd.Series, noise: pd.Series | None = None
) -> dict[int, str]:
    """Return the clusters' names in the order of their final ids.

    A cluster that mostly has a label such as ictal takes that name. Of the others, the one with the
    highest share of injured signals is injured and the one with the lowest is healthy. These two
    come last, and one before them is noisy if its `noise` is high. A name that does not hold gives
    way to the id. Without the labels healthy and injured, larger clusters come first.
    """
    by_size = [int(c) for c in np.argsort(-np.bincount(members), kind="stable")]
    labels = labels.astype(object).where(labels.notna(), None)
    names: dict[int, tuple[str, pd.Series, float]] = {}  # with what must stand out, and how far
    for label in sorted(set(labels.dropna()) - {HEALTHY, INJURED}):
        has = labels.eq(label).astype(float)
        names |= {
            c: (str(label), has, LEAST_SHARE_GAP) for c in by_size if has[members == c].mean() > 0.5
        }
    injured = labels.map({HEALTHY: 0.0, INJURED: 1.0}).astype(float)
    shares = injured.groupby(members).mean().dropna().drop(list(names), errors="ignore")
    last = {}
    if shares.nunique() > 1:
        last[int(shares.idxmax())] = (INJURED, injured, LEAST_SHARE_GAP)
        last[int(shares.idxmin())] = (HEALTHY, 1 - injured, LEAST_SHARE_GAP)
    if last and noise is not None:
        names = dict.fromkeys(by_size, (NOISY, noise, LEAST_NOISE_GAP)) | names
    names |= last
    final, given = dict[int, str](), Counter[str]()
    for position, cluster in enumerate([*(c for c in by_size if c not in last), *last]):
        final[cluster] = f"cluster-{position}"
        if cluster in names and stands_out(
            names[cluster][1], members == cluster, groups, names[cluster][2]
        ):
            given[name := names[cluster][0]] += 1
            final[cluster] = f"{name}-{given[name]}" if given[name] > 1 else name
    return final
