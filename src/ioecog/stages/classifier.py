"""Train the classifier behind `ioecog classify`."""

from typing import Any

import numpy as np
import pandas as pd

from ioecog.clusters.classifier import (
    ChannelClassifier,
    fit_channel_classifier,
    likeliest_classes,
    lowers_loss,
)
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.data import Features, Ingest
from ioecog.params.pipeline import Params
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.labels import class_numbers
from ioecog.signals.scope import NO_CLUSTER
from ioecog.signals.tables import read_tables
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


def _label_shares(labels: np.ndarray, clusters: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """Return each label's share of each cluster. A last row of zeros is for no label, or -1."""
    label_count, cluster_count = shape
    counts = np.zeros((label_count + 1, cluster_count))
    np.add.at(counts, (labels, clusters), 1)
    shares = counts / counts.sum(0)
    shares[-1] = 0
    return shares


def _helpful_partners(
    rows: pd.DataFrame, real: Labelled, params: Params, classifier: ChannelClassifier, **fields: Any
) -> dict[str, Labelled]:
    """Return the windows of each partner that helps, by its version.

    `real` are the windows of training and validation patients, and `rows` their rows.
    """
    partners = read_tables(layout.PARTNERS)["partners"]
    if partners.empty:
        return {}
    from ioecog.evaluation.mixing import FOLDS, partner_fault

    all_windows = Windows.load(layout.PARTNERS)
    labels = sorted(rows["label"].dropna().unique())
    by_label = Labelled(real.features.to_numpy(), class_numbers(labels, rows["label"]))
    shares = _label_shares(by_label.classes, real.classes, (len(labels), len(classifier.names)))
    helpful = {}
    for name, version in zip(partners["partner"], partners["version"], strict=True):
        windows = all_windows.select(partner=name)
        features = thesis_features(windows.signals, windows.sfreq, params.features)
        classes = class_numbers(labels, windows.rows["label"])
        labelled = Labelled(features.to_numpy(), classes).take(classes >= 0)
        fault = partner_fault(by_label, labelled, params.seed)
        if not fault:
            by_cluster = likeliest_classes(classifier, features, shares[classes])
            folds = group_folds(rows["group"].to_numpy(str), FOLDS, params.seed)
            if lowers_loss(real, folds, by_cluster, **fields):
                helpful[version] = by_cluster
            else:
                fault = "it does not lower the loss on those"
        # The report judges a partner by the labels, and may well decide otherwise.
        decision = f"without partner {name}: {fault}" if fault else f"with partner {name}"
        print(f"The channel classifier, which predicts clusters, trains {decision}.")
    return helpful


def _fields(names: list[str], sfreq: float, params: Params) -> dict[str, Any]:
    """Return what a classifier stores, so that it reads a new recording as it did these."""
    # Another recording may have other mains, so only the choice of no notches carries over.
    kept = PROCESSING | ({"line_hz"} if params.ingest.line_hz is None else set())
    return {
        "names": names,
        "ingest": Ingest(sfreq=sfreq, **params.ingest.model_dump(include=kept)),
        "features": Features(**params.features.model_dump(include=set(Features.model_fields))),
    }


def run(params: Params) -> None:
    real = layout.read_clustered()
    names = layout.read_clustering()["names"]
    examples = Labelled(layout.read_features(), real.rows["cluster"].to_numpy())
    has_cluster = examples.classes != NO_CLUSTER
    train = (real.rows["split"] == TRAIN).to_numpy(bool) & has_cluster
    validation = (real.rows["split"] == VALIDATION).to_numpy(bool) & has_cluster
    synthetic = Windows.load(layout.SYNTHETIC)
    synthetic_features = thesis_features(synthetic.signals, real.sfreq, params.features)
    parts = (
        examples.take(train),
        Labelled(synthetic_features, synthetic.rows["cluster"].to_numpy()),
        examples.take(validation),
    )

    fields = _fields(names, real.sfreq, params)
    classifier = fit_channel_classifier(*parts, **fields)
    seen = train | validation
    partners = _helpful_partners(real.rows[seen], examples.take(seen), params, classifier, **fields)
    if partners:
        classifier = fit_channel_classifier(*parts, list(partners.values()), **fields)

    sets = [
        real.select(split=split, cluster=cluster)
        for split in (TRAIN, VALIDATION)
        for cluster in params.cluster.ids
    ]
    classifier.facts.update(
        simulated=real.about["simulated"],
        # A version under other names is no rival: its names may not hold any more.
        fingerprint=fingerprint(*sets, text=",".join(names)),
        training_windows=int(train.sum()),
        partners=list(partners),
    )
    with atomic_folder(layout.CLASSIFIER) as folder:
        classifier.save(folder)
    facts = classifier.facts
    print(
        f"Validation loss: {facts['loss_real']:.3f} on real windows, "
        f"{facts['loss_with_synthetic']:.3f} with synthetic ones, which are "
        f"{'used' if facts['uses_synthetic'] else 'left out'}."
    )
