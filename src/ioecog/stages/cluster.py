"""Cluster the signals, and name the clusters."""

import pandas as pd

from ioecog.clusters.ward import cluster_windows
from ioecog.params.pipeline import Params
from ioecog.signals.tables import read_tables, write_tables
from ioecog.signals.windows import Windows
from ioecog.stages import layout
from ioecog.system.storage import atomic_folder, write_versioned


def run(params: Params) -> None:
    rows = Windows.load(layout.CLEAN).rows
    tables = read_tables(layout.FEATURES)
    features = tables.get("whole_features", tables["features"])
    sets = {name: features if name == "thesis" else tables[name] for name in params.features.set}
    clustering = cluster_windows(features, rows, params.cluster, params.seed, sets)
    with atomic_folder(layout.CLUSTERS) as folder:
        clusters = pd.DataFrame({"cluster": clustering.clusters})
        write_tables(folder, {"clusters": clusters, **clustering.tables})
    with atomic_folder(layout.CLUSTERING) as folder:
        write_versioned(folder / "clustering.json", clustering.model)
    for cluster, name in enumerate(clustering.model["names"]):
        counts = rows["split"][clustering.clusters == cluster].value_counts().sort_index()
        sizes = ", ".join(f"{count} {split}" for split, count in counts.items())
        print(f"Cluster {cluster} ({name}), windows: {sizes}")
    if "advice" in clustering.model:
        print(clustering.model["advice"])
