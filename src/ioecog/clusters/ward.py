"""Group signals by their mean features. Everything is fitted on training patients alone."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.metrics import silhouette_score
from sklearn.neighbors import KNeighborsClassifier

from ioecog.clusters.advice import count_advice
from ioecog.clusters.naming import name_clusters
from ioecog.features.biomarkers import rescale_biomarkers
from ioecog.params.data import MEAN_PEAK, Cluster
from ioecog.signals.scope import NO_CLUSTER
from ioecog.signals.windows import NO_LABEL, SIGNAL, TRAIN, at_most
from ioecog.system.errors import IoecogError
from ioecog.system.text import suggestion

MOST_SIGNALS = 4000  # Ward and the silhouette need memory in the square of this
MOST_CLUSTERS_SCANNED = 8
# Ward gives an outlier a cluster of its own, too small to train on, unless z-scores are capped.
MOST_DEVIATIONS = 3.0
NOISE_FEATURE = "mean_fft_30_70_hz"  # that a noisy cluster stands out by


class Clustering(NamedTuple):
    clusters: np.ndarray  # per window; NO_CLUSTER where `method: labels` meets no label
    model: dict[str, Any]  # features, their centre and scale, the clusters' names, and advice
    tables: dict[str, pd.DataFrame]


def rank_features(z_scores: pd.DataFrame, labels: pd.Series, settings: Cluster) -> list[str]:
    """Rank by the widest gap between label means. Skip what correlates with a better feature."""
    if labels.nunique() < 2:
        raise IoecogError("cluster.features=auto needs two labels among the training patients.")
    label_means = z_scores.groupby(labels).mean()
    gaps = label_means.max() - label_means.min()
    correlation = z_scores.corr().abs()
    kept: list[str] = []
    for name in gaps.sort_values(ascending=False, kind="stable").index:
        if not (correlation[name][kept] > settings.max_correlation).any():
            kept.append(name)
    return kept[: settings.auto_features]


def scan_cluster_counts(points: np.ndarray, seed: int) -> pd.DataFrame:
    """Return k-means's within-cluster sum of squares and silhouette for each number of clusters."""
    distinct_points = len(np.unique(points, axis=0))
    most_clusters = min(MOST_CLUSTERS_SCANNED, distinct_points - 1)
    rows = []
    for count in range(1, most_clusters + 1):
        k_means = KMeans(count, n_init=3, random_state=seed).fit(points)
        silhouette = silhouette_score(points, k_means.labels_) if count > 1 else np.nan
        rows.append((count, k_means.inertia_, silhouette))
    return pd.DataFrame(rows, columns=["clusters", "wcss", "silhouette"])


def _by_ward(
    points: np.ndarray, fitted: np.ndarray, signal_rows: pd.DataFrame, settings: Cluster
) -> tuple[np.ndarray, list[str]]:
    """Return each signal's cluster, and the clusters' names.

    Ward groups the signals at the positions `fitted`. The rest follow their nearest neighbours.
    """
    count = len(settings.ids)
    if len(fitted) < max(count, 2):
        raise IoecogError(
            f"{len(fitted)} training signals cannot form {count} clusters. Shorten cluster.ids."
        )
    ward_ids = AgglomerativeClustering(count, linkage="ward").fit_predict(points[fitted])
    rows = signal_rows.iloc[fitted]
    names = name_clusters(ward_ids, rows["label"], rows["group"], rows.get("noise"))
    final_ids = np.argsort(list(names))[ward_ids]  # the clusters are numbered as `names` lists them
    neighbours = KNeighborsClassifier(min(settings.neighbours, len(fitted)))
    clusters = neighbours.fit(points[fitted], final_ids).predict(points)
    clusters[fitted] = final_ids
    return clusters, list(names.values())


def _by_labels(labels: pd.Series, train: np.ndarray, count: int) -> tuple[np.ndarray, list[str]]:
    names = sorted(labels[train].dropna().unique())
    if len(names) != count:
        fix = f"Set cluster.ids={list(range(len(names)))}." if names else "Set ingest.label."
        raise IoecogError(
            f"cluster.method=labels found {len(names)} labels in training ({', '.join(names)}). "
            f"{fix}"
        )
    return pd.Index(names).get_indexer(pd.Index(labels)), names


def _centre_and_scale(means: pd.DataFrame, train: np.ndarray) -> tuple[pd.Series, pd.Series]:
    return means[train].mean(), means[train].std(ddof=0).replace(0, 1)


def _standardised(means: pd.DataFrame, train: np.ndarray) -> pd.DataFrame:
    """Return capped z-scores. What a signal lacks counts as the training mean."""
    centre, scale = _centre_and_scale(means, train)
    z_scores = (means - centre) / scale
    return z_scores.clip(-MOST_DEVIATIONS, MOST_DEVIATIONS).fillna(0)


def _thesis_columns(z_scores: pd.DataFrame, labels: pd.Series, settings: Cluster) -> list[str]:
    if isinstance(settings.features, str):  # auto
        return rank_features(z_scores, labels, settings)
    unknown = [name for name in settings.features if name not in z_scores]
    if MEAN_PEAK in unknown:
        raise IoecogError(f"cluster.features: {MEAN_PEAK} needs features.mean_peak=true.")
    if unknown:
        name = unknown[0]
        raise IoecogError(f"cluster.features: {name} is not a feature.{suggestion(name, z_scores)}")
    return list(settings.features)


def _equally_weighted(sets: list[pd.DataFrame], train: np.ndarray) -> np.ndarray:
    """Give every set the same total variance, or 128 learned features would drown eight others."""
    variances = [float(z_scores[train].var(ddof=0).sum()) for z_scores in sets]
    largest = max(variances)
    if not largest > 0:
        raise IoecogError("No feature differs between training signals. Change features.set.")
    weighted = [
        z_scores.to_numpy() * np.sqrt(largest / variance)
        for z_scores, variance in zip(sets, variances, strict=True)
        if variance
    ]
    return np.hstack(weighted)


def _signal_rows(rows: pd.DataFrame, signal_ids: np.ndarray) -> pd.DataFrame:
    """Return each signal's label, split and patient. A recording can stand in for the patient."""
    by_signal = rows.groupby(signal_ids)
    patient_column = "group" if "group" in rows else "recording"
    return by_signal[["label", "split"]].first().assign(group=by_signal[patient_column].first())


def _label_shares(clustered: pd.DataFrame) -> pd.DataFrame:
    """Count the signals of each label in each cluster."""
    clustered = clustered[clustered["cluster"] != NO_CLUSTER]
    counts = clustered.groupby(["cluster", "label"]).size().rename("signals").reset_index()
    cluster_sizes = counts.groupby("cluster")["signals"].transform("sum")
    return counts.assign(share=counts["signals"] / cluster_sizes)


def cluster_windows(
    features: pd.DataFrame,
    rows: pd.DataFrame,
    settings: Cluster,
    seed: int,
    sets: Mapping[str, pd.DataFrame] | None = None,
) -> Clustering:
    """Cluster on `sets` of features per window; by default on the thesis's `features` alone."""
    sets = sets or {"thesis": features}
    signal_ids = rows.groupby(SIGNAL, sort=False).ngroup().to_numpy()  # per window
    signal_rows = _signal_rows(rows, signal_ids)
    labels = signal_rows["label"]
    train = (signal_rows["split"] == TRAIN).to_numpy(bool)
    thesis_means = features.groupby(signal_ids).mean()
    thesis_scores = _standardised(thesis_means, train)

    chosen = []
    standardised_sets = []
    for name, table in sets.items():
        if name == "thesis":
            chosen = _thesis_columns(thesis_scores[train], labels[train], settings)
            standardised_sets.append(thesis_scores[chosen])
        else:
            means = table.groupby(signal_ids).mean()
            if name == "biomarkers":
                means = rescale_biomarkers(means)
            standardised_sets.append(_standardised(means, train))
    points = _equally_weighted(standardised_sets, train)

    fitted = np.flatnonzero(train)[at_most(MOST_SIGNALS, train.sum(), seed)]
    if settings.method == "ward":
        if NOISE_FEATURE in thesis_scores:
            signal_rows["noise"] = thesis_scores[NOISE_FEATURE]
        clusters, names = _by_ward(points, fitted, signal_rows, settings)
    else:
        clusters, names = _by_labels(labels, train, len(settings.ids))

    clustered = pd.DataFrame({"cluster": clusters, "label": labels.fillna(NO_LABEL)})
    tables = {
        "cluster_counts": scan_cluster_counts(points[fitted], seed),
        "label_shares": _label_shares(clustered[train]),
        "cluster_points": clustered.join(thesis_scores).iloc[fitted],
    }
    centre, scale = _centre_and_scale(thesis_means, train)
    model = {
        "method": settings.method,
        "names": names,
        "sets": list(sets),
        "features": chosen,
        "centre": centre[chosen].tolist(),
        "scale": scale[chosen].tolist(),
    }
    if settings.method == "ward":  # or else the labels fix the number
        model["advice"] = count_advice(tables["cluster_counts"], len(names))
    return Clustering(clusters[signal_ids], model, tables)
