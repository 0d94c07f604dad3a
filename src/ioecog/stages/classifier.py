"""Train the two classifiers behind `ioecog classify`: of a window's cluster, and of the tissue."""

from typing import Any

import numpy as np
import pandas as pd

from ioecog.clusters.classifier import ChannelClassifier, fit_channel_classifier
from ioecog.evaluation.tissue_training import partner_examples, train_and_score
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.data import Features, Ingest
from ioecog.params.pipeline import Params
from ioecog.signals.scope import NO_CLUSTER
from ioecog.signals.tables import read_tables, save_tables
from ioecog.signals.windows import TRAIN, VALIDATION, Windows, fingerprint
from ioecog.stages import layout
from ioecog.system.storage import atomic_folder

# What shapes a window. The rest of `ingest` is about one source, and may name its patients.
PROCESSING = {
    "window_seconds",
    "trim_seconds",
    "reference",
    "highpass_hz",
    "lowpass_hz",
    "filter_order",
    "channel_types",
}


def _fields(names: list[str], sfreq: float, params: Params) -> dict[str, Any]:
    """Return what a classifier stores, so that it reads a new recording as it did these."""
    # Another recording may have other mains, so only the choice of no notches carries over.
    kept = PROCESSING | ({"line_hz"} if params.ingest.line_hz is None else set())
    return {
        "names": names,
        "ingest": Ingest(sfreq=sfreq, **params.ingest.model_dump(include=kept)),
        "features": Features(**params.features.model_dump(include=set(Features.model_fields))),
    }


def _cluster_classifier(real: Windows, features: pd.DataFrame, params: Params) -> ChannelClassifier:
    names = layout.read_clustering()["names"]
    examples = Labelled(features, real.rows["cluster"].to_numpy())
    has_cluster = examples.classes != NO_CLUSTER
    train = (real.rows["split"] == TRAIN).to_numpy(bool) & has_cluster
    validation = (real.rows["split"] == VALIDATION).to_numpy(bool) & has_cluster
    synthetic = Windows.load(layout.SYNTHETIC)
    synthetic_features = thesis_features(synthetic.signals, real.sfreq, params.features)
    classifier = fit_channel_classifier(
        examples.take(train),
        Labelled(synthetic_features, synthetic.rows["cluster"].to_numpy()),
        examples.take(validation),
        **_fields(names, real.sfreq, params),
    )
    sets = [
        real.select(split=split, cluster=cluster)
        for split in (TRAIN, VALIDATION)
        for cluster in params.cluster.ids
    ]
    # A version under other names, labels or promises is no rival: its own may not hold any more.
    labels = real.rows.loc[train | validation, "label"].to_csv(index=False)
    conditions = f"{','.join(names)} {labels} {params.tissue.error_rate}"
    classifier.facts.update(
        simulated=real.about["simulated"],
        fingerprint=fingerprint(*sets, text=conditions),
        training_windows=int(np.sum(train)),
    )
    return classifier


def _outcomes() -> pd.Series:
    """Return whether each patient became seizure-free, of those for whom it is known."""
    outcomes = read_tables(layout.INGESTED).get("outcomes")  # earlier releases stored none
    if outcomes is None:
        return pd.Series(dtype=bool)
    return outcomes.set_index("subject")["seizure_free"]


def run(params: Params) -> None:
    real = layout.read_clustered()
    features = layout.read_features()
    of_clusters = _cluster_classifier(real, features, params)
    partners, faults = partner_examples(real, features, Windows.load(layout.PARTNERS), params)
    of_tissue, tables = train_and_score(real, features, of_clusters, partners, _outcomes(), params)

    # The report judges a partner by other classifiers, and may well decide otherwise.
    used = of_tissue.facts["partners"]
    versions = read_tables(layout.PARTNERS)["partners"].set_index("partner")["version"]
    for name in versions.index:
        fault = faults.get(name, "it does not lower the loss on our patients")
        decision = f"with partner {name}" if name in used else f"without partner {name}: {fault}"
        print(f"The tissue map's classifier trains {decision}.")
    # A partner's name is a path at this site, and the classifier may travel.
    of_tissue.facts["partners"] = versions[used].tolist()

    with atomic_folder(layout.CLASSIFIER) as folder:
        of_clusters.save(folder)
        of_tissue.save(folder)
    save_tables(layout.TISSUE, tables)
    print(f"The map predicts the {of_tissue.facts['target']} from {of_tissue.inputs_in_words}.")
