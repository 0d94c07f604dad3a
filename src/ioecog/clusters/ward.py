"""Group signals by their mean features. Everything is fitted on training patients alone."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.cluster import AgglomerativeClustering, KMeans
from sklearn.metrics import silhouette_score
from sklearn.neighbors import KNeighborsClassifier

from ioecog.clusters.naming import name_clusters
from ioecog.features.biomarkers import comparable
from ioecog.params.data import Cluster
from ioecog.signals.scope import NO_CLUSTER
from ioecog.signals.windows import NO_LABEL, SIGNAL, TRAIN, at_most
from ioecog.system.errors import IoecogError
from ioecog.system.text import suggestion

MOST_SIGNALS = 4000  # Ward and the silhouette need memory in the square of this
MOST_CLUSTERS_SCANNED = 8
# Ward gives an outlier a cluster of its own, too small to train on, unless scores are capped.
MOST_DEVIATIONS = 3.0
NOISE = "mean_fft_30_70_hz"  # the feature that a noisy cluster stands out by


class Clustering(NamedTuple):
    clusters: np.ndarray  # per window; NO_CLUSTER where `method: labels` meets no label
    model: dict[str, Any]  # features, their centre and scale, and the clusters' names
    tables: dict[str, pd.DataFrame]


def rank_features(scores: pd.DataFrame, labels: pd.Series, settings: Cluster) -> list[str]:
    """Rank by the widest gap between label means; pass over what follows a better feature."""
    if labels.nunique() < 2:
        raise IoecogError("cluster.features=auto needs two labels among the training patients.")
    means = scores.groupby(labels).mean()
    correlation = scores.corr().abs()
    kept: list[str] = []
    for name in (means.max() - means.min()).sort_values(ascending=False, kind="stable").index:
        if not (correlation[name][kept] > settings.max_correlation).any():
            kept.append(name)
    return kept[: settings.auto_features]


def scan_cluster_counts(points: np.ndarray, seed: int) -> pd.DataFrame:
    """Return k-means's within-cluster sum of squares and silhouette for each number of clusters."""
    rows = []
    for count in range(1, min(MOST_CLUSTERS_SCANNED, len(np.unique(points, axis=0)) - 1) + 1):
        fit = KMeans(count, n_init=3, random_state=seed).fit(points)
        rows.append(
            (count, fit.inertia_, silhouette_score(points, fit.labels_) if count > 1 else np.nan)
        )
    return pd.DataFrame(rows, columns=["clusters", "wcss", "silhouette"])


def _by_ward(
    points: np.ndarray, fitted: np.ndarray, facts: pd.DataFrame, settings: Cluster
) -> tuple[np.ndarray, list[str]]:
    count = len(settings.ids)
    if len(fitted) < max(count, 2):
        raise IoecogError(
            f"{len(fitted)} training signals cannot form {count} clusters. Shorten cluster.ids."
        )
    members = AgglomerativeClustering(count, linkage="ward").fit_predict(points[fitted])
    own = facts.iloc[fitted]
    names = name_clusters(members, own["label"], own["group"], own.get("noise"))
    members = np.argsort(list(names))[members]
    voters = KNeighborsClassifier(min(settings.neighbours, len(fitted))).fit(
        points[fitted], members
    )
    clusters = voters.predict(points)
    clusters[fitted] = members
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


def _standardised(means: pd.DataFrame, train: np.ndarray) -> pd.DataFrame:
    """Return capped scores. What a signal lacks counts as the training mean."""
    scores = (means - means[train].mean()) / means[train].std(ddof=0).replace(0, 1)
    return scores.clip(-MOST_DEVIATIONS, MOST_DEVIATIONS).fillna(0)


def _thesis_columns(scores: pd.DataFrame, labels: pd.Series, settings: Cluster) -> list[str]:
    if isinstance(settings.features, str):
        return rank_features(scores, labels, settings)
    for name in set(settings.features) - set(scores):
        raise IoecogError(f"cluster.features: {name} is not a feature.{suggestion(name, scores)}")
    return list(settings.features)


def _equally_weighted(sets: list[pd.DataFrame], train: np.ndarray) -> np.ndarray:
    """Give every set the same total variance, or 128 learned features would drown eight others."""
    variances = [float(scores[train].var(ddof=0).sum()) for scores in sets]
    if not max(variances) > 0:
        raise IoecogError("No feature differs between training signals. Change features.set.")
    return np.hstack(
        [
            s.to_numpy() * np.sqrt(max(variances) / v)
            for s, v in zip(sets, variances, strict=True)
            if v
        ]
    )


def cluster_windows(
    features: pd.DataFrame,
    rows: pd.DataFrame,
    settings: Cluster,
    seed: int,
    sets: Mapping[str, pd.DataFrame] | None = None,
) -> Clustering:
    """Cluster on `sets` of features per window; by default on the thesis's `features` alone."""
    signal = rows.groupby(SIGNAL, sort=False).ngroup().to_numpy()
    means, facts = features.groupby(signal).mean(), rows.groupby(signal)[["label", "split"]].first()
    train = (facts["split"] == TRAIN).to_numpy(bool)
    centre, scale = means[train].mean(), means[train].std(ddof=0).replace(0, 1)
    scores, chosen, used = _standardised(means, train), [], []
    for name, table in (sets := sets or {"thesis": features}).items():
        if name == "thesis":
            chosen = _thesis_columns(scores[train], facts["label"][train], settings)
            used.append(scores[chosen])
        else:
            own = table.groupby(signal).mean()
            used.append(_standardised(comparable(own) if name == "biomarkers" else own, train))
    points = _equally_weighted(used, train)
    fitted = np.flatnonzero(train)[at_most(MOST_SIGNALS, train.sum(), seed)]
    if settings.method == "ward":
        patients = rows["group" if "group" in rows else "recording"].groupby(signal).first()
        known = facts.assign(group=patients, **{"noise": scores[NOISE]} if NOISE in scores else {})
        clusters, names = _by_ward(points, fitted, known, settings)
    else:
        clusters, names = _by_labels(facts["label"], train, len(settings.ids))
    placed = facts.assign(label=facts["label"].fillna(NO_LABEL), cluster=clusters)
    shares = (
        placed[train & (clusters != NO_CLUSTER)]
        .groupby(["cluster", "label"])
        .size()
        .rename("signals")
        .reset_index()
    )
    shares["share"] = shares["signals"] / shares.groupby("cluster")["signals"].transform("sum")
    tables = {
        "cluster_counts": scan_cluster_counts(points[fitted], seed),
        "label_shares": shares,
        "cluster_points": placed[["cluster", "label"]].join(scores).iloc[fitted],
    }
    model = {
        "method": settings.method,
        "names": names,
        "sets": list(sets),
        "features": chosen,
        "centre": centre[chosen].tolist(),
        "scale": scale[chosen].tolist(),
    }
    return Clustering(clusters[signal], model, tables)
