"""A project's tissue classifier: its target, its partners, and its scores on test patients."""

import numpy as np
import pandas as pd

from ioecog.clusters.classifier import ChannelClassifier
from ioecog.evaluation.tissue import estimates_of, outcome_scores, spike_rate_control, tissue_scores
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Params
from ioecog.signals.labels import MOST_LABELS, NO_CLASS, class_numbers
from ioecog.signals.tables import Tables
from ioecog.signals.windows import INJURED, TEST, Windows
from ioecog.tissue.classifier import TissueClassifier
from ioecog.tissue.contacts import contacts_of, find_events, window_measures
from ioecog.tissue.fitting import Training, fit_tissue_classifier
from ioecog.tissue.mapping import in_noisy_cluster
from ioecog.tissue.rating import rate_contacts

FEWEST_PATIENTS = 2  # to cross-validate
RESECTION_LABELS = ("auto", "resected")  # values of `ingest.label` under which injured is resected


def _learnable_labels(rows: pd.DataFrame) -> list[str]:
    """Return the labels outside the test set, if two patients or more have two to tell apart."""
    labelled = rows[(rows["split"] != TEST) & rows["label"].notna()]
    labels = sorted(labelled["label"].unique())
    is_learnable = (
        2 <= len(labels) <= MOST_LABELS and labelled["group"].nunique() >= FEWEST_PATIENTS
    )
    return labels if is_learnable else []


def partner_examples(
    real: Windows, features: pd.DataFrame, drawn: Windows, params: Params
) -> tuple[dict[str, Labelled], dict[str, str]]:
    """Return the measures of each partner's windows that fit ours, and the others' faults."""
    if not len(drawn):
        return {}, {}
    from ioecog.evaluation.mixing import partner_fault

    labels = _learnable_labels(real.rows)
    local = Labelled(features.to_numpy(), class_numbers(labels, real.rows["label"]))
    local = local.take((local.classes >= 0) & (real.rows["split"] != TEST).to_numpy(bool))
    examples = {}
    faults = {}
    for name in drawn.rows["partner"].unique():
        windows = drawn.select(partner=name)
        windows = windows.where(class_numbers(labels, windows.rows["label"]) >= 0)
        if not len(windows):
            faults[name] = "we have no labels to learn from it"
            continue
        classes = class_numbers(labels, windows.rows["label"])
        partner_features = thesis_features(windows.signals, windows.sfreq, params.features)
        fault = partner_fault(local, Labelled(partner_features.to_numpy(), classes), params.seed)
        if fault:
            faults[name] = fault
        else:
            measures = window_measures(windows, partner_features, find_events(windows))
            examples[name] = Labelled(measures, classes)
    return examples, faults


def train_and_score(
    real: Windows,
    features: pd.DataFrame,
    of_clusters: ChannelClassifier,
    partners: dict[str, Labelled],
    seizure_free: pd.Series,
    params: Params,
) -> tuple[TissueClassifier, Tables]:
    """Fit on training and validation patients. The target is the label, or else the cluster."""
    contacts = contacts_of(real, features, find_events(real))
    rows = contacts.rows
    # Noise says nothing of the tissue. Learning its labels would only teach to copy the neighbours.
    is_noisy = in_noisy_cluster(of_clusters, contacts)
    is_test = (rows["split"] == TEST).to_numpy(bool)
    learns = ~is_test & ~is_noisy
    labels = _learnable_labels(rows)
    names = labels or of_clusters.names
    classes = class_numbers(labels, rows["label"]) if labels else rows["cluster"].to_numpy()
    if rows.loc[learns & (classes != NO_CLASS), "group"].nunique() < FEWEST_PATIENTS:
        learns = ~is_test  # nearly all is noisy
    train = contacts.where(learns)
    test = contacts.where(is_test)

    training = Training(train, classes[learns], names, partners, params.seed)
    familiar = contacts.where(~is_test)
    classifier = fit_tissue_classifier(training, familiar, params.tissue.error_rate, params.qc)

    ratings = rate_contacts(classifier, test, is_noisy[is_test])
    control = None
    if "spike_rate" in contacts.measures:
        control = spike_rate_control(train, classes[learns], test, len(names))
    scored_classes = np.where(is_noisy, NO_CLASS, classes)[is_test]
    tables = tissue_scores(test, scored_classes, ratings, control)
    if INJURED in labels and params.ingest.label.lower() in RESECTION_LABELS:
        injury = ratings.probabilities[ratings.is_rated, labels.index(INJURED)]
        rated = test.where(ratings.is_rated)
        tables["tissue_outcomes"] = outcome_scores(rated, injury, seizure_free)
    classifier.facts.update(
        target="label" if labels else "cluster",
        calibrated=True,
        simulated=real.about["simulated"],
        split_by=real.about.get("split_by", "patient"),
        test={
            measure: [None if np.isnan(number) else float(number) for number in estimate]
            for measure, estimate in estimates_of(tables["tissue_scores"]).items()
        },
    )
    return classifier, tables
