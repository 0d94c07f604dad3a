"""Train the classifier behind `ioecog classify`."""

from ioecog.clusters.classifier import fit_channel_classifier
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.data import Features, Ingest
from ioecog.params.pipeline import Params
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


def run(params: Params) -> None:
    real = layout.read_clustered()
    features = layout.read_features()
    synthetic = Windows.load(layout.SYNTHETIC)
    clusters = real.rows["cluster"].to_numpy()

    def part(split: str) -> Labelled:
        own = (real.rows["split"] == split).to_numpy(bool) & (clusters >= 0)
        return Labelled(features[own], clusters[own])

    # A partner knows labels and not our clusters, so it serves those that are named after one.
    names, lent, partners = layout.read_clustering()["names"], Windows.load(layout.PARTNERS), {}
    for name, version in read_tables(layout.PARTNERS)["partners"][
        ["partner", "version"]
    ].to_numpy():
        if len(own := lent.where((lent.rows["partner"] == name) & lent.rows["label"].isin(names))):
            partners[version] = Labelled(
                thesis_features(own.signals, real.sfreq, params.features),
                classes_among(names, own.rows["label"]),
            )
    classifier = fit_channel_classifier(
        part(TRAIN),
        Labelled(
            thesis_features(synthetic.signals, real.sfreq, params.features),
            synthetic.rows["cluster"].to_numpy(),
        ),
        part(VALIDATION),
        partners,
        names=names,
        ingest=Ingest(sfreq=real.sfreq, **params.ingest.model_dump(include=PROCESSING)),
        features=Features(**params.features.model_dump(include=set(Features.model_fields))),
    )
    sets = [
        real.select(split=split, cluster=cluster)
        for split in (TRAIN, VALIDATION)
        for cluster in params.cluster.ids
    ]
    classifier.facts.update(
        simulated=real.about["simulated"],
        fingerprint=fingerprint(*sets),
        training_windows=len(part(TRAIN).classes),
    )
    with atomic_folder(layout.CLASSIFIER) as folder:
        classifier.save(folder)
    facts = classifier.facts
    print(
        f"Validation loss: {facts['loss_real']:.3f} on real windows, "
        f"{facts['loss_with_synthetic']:.3f} with synthetic ones, which are "
        f"{'used' if facts['uses_synthetic'] else 'left out'}."
        + f" Partners used: {len(facts['partners'])} of {lent.rows['partner'].nunique()}."
        * bool(len(lent))
    )
