"""The numbers that the source thesis publishes, read from a run's tables."""

import pandas as pd

from ioecog.evaluation.run import CLUSTER, without_base
from ioecog.evaluation.sets import BOTH, REAL, SYNTHETIC
from ioecog.evaluation.utility import REAL_TEST
from ioecog.signals.tables import Tables
from ioecog.signals.windows import NO_LABEL

THESIS_FILE = "thesis.json"
# With `evaluate.as_thesis`, these few join the headline numbers.
LEADING_SCORES = [
    "wasserstein_real_synthetic",
    "scalogram_pearson_real_synthetic",
    "accuracy_real",
    "accuracy_mixed",
]
PAIRINGS = [(REAL, REAL), (REAL, SYNTHETIC), (SYNTHETIC, SYNTHETIC)]
# Each accuracy's training set, and the part that it is tested on.
ACCURACIES = {
    "accuracy_real": (REAL, "test"),
    "accuracy_synthetic": (SYNTHETIC, "test"),
    "accuracy_mixed": (BOTH, "test"),
    "accuracy_mixed_on_real": (BOTH, REAL_TEST),
}


def pair_scores(pairs: pd.DataFrame) -> dict[str, float]:
    """Return each pairwise measure's mean over clusters, and each one's Wasserstein distance."""
    if pairs.empty:
        return {}
    scores = {}
    for first, second in PAIRINGS:
        rows = without_base(pairs[(pairs["first"] == first) & (pairs["second"] == second)])
        for measure, mean in rows.groupby("measure")["mean"].mean().items():
            scores[f"{measure}_{first}_{second}"] = mean
        distances = rows[(rows["measure"] == "wasserstein") & (rows[CLUSTER] >= 0)]
        for cluster, mean in zip(distances[CLUSTER], distances["mean"], strict=True):
            scores[f"wasserstein_{first}_{second}_cluster_{cluster}"] = mean
    return scores


def cluster_scores(tables: Tables) -> dict[str, float]:
    """Return silhouettes, and each cluster's purity: the share of its commonest label."""
    silhouettes = tables["cluster_counts"].set_index("clusters")["silhouette"].dropna()
    scores = {f"silhouette_{count}_clusters": score for count, score in silhouettes.items()}
    shares = tables["label_shares"]
    signals = shares[shares["label"] != NO_LABEL].groupby(CLUSTER)["signals"]
    purities = signals.max() / signals.sum()
    return scores | {f"purity_cluster_{cluster}": share for cluster, share in purities.items()}


def accuracy_scores(protocol: pd.DataFrame) -> dict[str, float]:
    """Return the six classifiers' mean accuracies, from a table of `thesis_protocol`."""
    if protocol.empty:
        return {}
    means = protocol.query("metric == 'accuracy'").groupby(["source", "part"])["value"].mean()
    return {name: means[key] for name, key in ACCURACIES.items() if key in means}


def thesis_scores(
    pairs: pd.DataFrame, protocol: pd.DataFrame, cluster_tables: Tables
) -> dict[str, float]:
    return pair_scores(pairs) | cluster_scores(cluster_tables) | accuracy_scores(protocol)


def leading_scores(scores: dict[str, float]) -> dict[str, float]:
    return {f"thesis_{name}": scores[name] for name in LEADING_SCORES if name in scores}
