"""How many clusters the elbow and the silhouette advise."""

import numpy as np
import pandas as pd

WEAK_SILHOUETTE = 0.25  # the usual bound, up to which a clustering shows no structure


def elbow(counts: pd.DataFrame) -> int:
    """Return the number of clusters at which the sum of squares lies furthest below its chord."""
    wcss = counts["wcss"].to_numpy()
    chord = np.linspace(wcss[0], wcss[-1], len(wcss))
    return int(counts["clusters"].iloc[np.argmax(chord - wcss)])


def _suggestion(count: int) -> str:
    return f"consider cluster.ids=[{','.join(map(str, range(count)))}]"


def count_advice(counts: pd.DataFrame, used: int) -> str:
    """Say in plain words what a table of `scan_cluster_counts` means for `cluster.ids`."""
    if len(counts) < 3:
        return "The training signals are too few to advise a number of clusters."
    bend = elbow(counts)
    best = int(counts["clusters"].iloc[np.nanargmax(counts["silhouette"])])
    silhouette = counts["silhouette"].max()
    found = (
        f"The elbow lies at {bend} clusters, and the silhouette is highest at {best} "
        f"({silhouette:.2f})."
    )
    if silhouette <= WEAK_SILHOUETTE:
        return f"{found} That is too low to show distinct groups, so no number is advised."
    fewest, most = sorted((bend, best))
    if fewest < used < most:
        at_used = counts.loc[counts["clusters"] == used, "silhouette"].item()
        if at_used <= WEAK_SILHOUETTE:
            return f"{found} At this run's {used} it is only {at_used:.2f}; {_suggestion(best)}."
    if fewest <= used <= most:
        return f"{found} That supports the {used} of cluster.ids."
    nearest = min(max(used, fewest), most)
    return f"{found} This run has {used}; {_suggestion(nearest)}."
