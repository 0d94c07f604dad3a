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
from ioecog.signals.labels import classes_among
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


def _lent(
    seen: pd.DataFrame, own: Labelled, params: Params, classifier: ChannelClassifier, **fields: Any
) -> dict[str, Labelled]:
    """Return the windows of each partner that helps, judged on training and validation patients."""
    windows, labels, taken = (
        Windows.load(layout.PARTNERS),
        sorted(seen["label"].dropna().unique()),
        {},
    )
    by_label = Labelled(own.features.to_numpy(), classes_among(labels, seen["label"]))
    counts = np.zeros((len(labels) + 1, len(classifier.names)))  # the last row is of no label
    np.add.at(counts, (by_label.classes, own.classes), 1)
    fits = np.r_[counts[:-1] / counts.sum(0), 0 * counts[-1:]]
    for name, version in read_tables(layout.PARTNERS)["partners"][
        ["partner", "version"]
    ].to_numpy():
        from ioecog.evaluation.mixing import FOLDS, partner_fault

        theirs = windows.select(partner=name)
        features = thesis_features(theirs.signals, theirs.sfreq, params.features)
        classes = classes_among(labels, theirs.rows["label"])
        fault = partner_fault(
            by_label, Labelled(features.to_numpy(), classes).take(classes >= 0), params.seed
        )
        extra = likeliest_classes(classifier, features, fits[classes])
        if not fault and lowers_loss(
            own, group_folds(seen["group"].to_numpy(str), FOLDS, params.seed), extra, **fields
        ):
            taken[version] = extra
        outcome = "used" if version in taken else f"left out: {fault or 'it shows no gain'}"
        print(f"Partner {name} is {outcome}.")
    return taken


def run(params: Params) -> None:
    real, features, names = (
        layout.read_clustered(),
        layout.read_features(),
        layout.read_clustering()["names"],
    )
    synthetic, everything = (
        Windows.load(layout.SYNTHETIC),
        Labelled(features, real.rows["cluster"].to_numpy()),
    )
    train, validation = (
        (real.rows["split"] == split).to_numpy(bool) & (everything.classes >= 0)
        for split in (TRAIN, VALIDATION)
    )
    made = thesis_features(synthetic.signals, real.sfreq, params.features)
    parts = (
        everything.take(train),
        Labelled(made, synthetic.rows["cluster"].to_numpy()),
        everything.take(validation),
    )
    # Another recording may have other mains, so only the choice of no notches carries over.
    kept = PROCESSING | ({"line_hz"} if params.ingest.line_hz is None else set())
    fields: dict[str, Any] = {
        "names": names,
        "ingest": Ingest(sfreq=real.sfreq, **params.ingest.model_dump(include=kept)),
        "features": Features(**params.features.model_dump(include=set(Features.model_fields))),
    }
    classifier, seen = fit_channel_classifier(*parts, **fields), train | validation
    if lent := _lent(real.rows[seen], everything.take(seen), params, classifier, **fields):
        classifier = fit_channel_classifier(*parts, list(lent.values()), **fields)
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
        partners=list(lent),
    )
    with atomic_folder(layout.CLASSIFIER) as folder:
        classifier.save(folder)
    facts = classifier.facts
    print(
        f"Validation loss: {facts['loss_real']:.3f} on real windows, "
        f"{facts['loss_with_synthetic']:.3f} with synthetic ones, which are "
        f"{'used' if facts['uses_synthetic'] else 'left out'}."
    )
