"""From one recording's windows to all that its map shows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.clusters.classifier import ChannelClassifier
from ioecog.features.thesis import thesis_features
from ioecog.quality.limits import failed_gates
from ioecog.quality.measures import measure_signals
from ioecog.recordings.given.mapped import Mapped
from ioecog.signals.windows import NOISY
from ioecog.tissue.classifier import TissueClassifier
from ioecog.tissue.contacts import Contacts, contacts_of, find_events
from ioecog.tissue.rating import Ratings, Status, rate_contacts


class Classifiers(NamedTuple):
    """What a classifier's folder holds."""

    cluster: ChannelClassifier
    tissue: TissueClassifier


class RatedRecording(NamedTuple):
    recording: Mapped
    contacts: Contacts
    events: pd.DataFrame  # as `find_events` gives them
    ratings: Ratings
    cluster_probabilities: np.ndarray  # (contacts, clusters)
    faults: list[str]  # why each contact is noisy; empty if it is not

    @property
    def is_unfamiliar(self) -> bool:
        return bool((self.ratings.statuses == Status.UNFAMILIAR).all())


def cluster_probabilities(classifier: ChannelClassifier, contacts: Contacts) -> np.ndarray:
    by_window = pd.DataFrame(classifier.probabilities(contacts.window_features))
    return by_window.groupby(contacts.of_window).mean().to_numpy()


def in_noisy_cluster(classifier: ChannelClassifier, contacts: Contacts) -> np.ndarray:
    likeliest = cluster_probabilities(classifier, contacts).argmax(1)
    return np.array(classifier.names)[likeliest] == NOISY


def _fault(failed: str, is_in_noisy_cluster: bool) -> str:
    if failed:
        return f"It fails a quality gate: {failed}."
    return "It resembles the project's noisy cluster." if is_in_noisy_cluster else ""


def rate_recording(recording: Mapped, classifiers: Classifiers) -> RatedRecording:
    windows = recording.windows
    features = thesis_features(windows.signals, windows.sfreq, classifiers.cluster.features)
    events = find_events(windows)
    contacts = contacts_of(windows, features, events)
    failed = failed_gates(measure_signals(windows), classifiers.tissue.qc)
    faults = list(map(_fault, failed, in_noisy_cluster(classifiers.cluster, contacts)))
    ratings = rate_contacts(classifiers.tissue, contacts, is_noisy=np.array(faults) != "")
    probabilities = cluster_probabilities(classifiers.cluster, contacts)
    return RatedRecording(recording, contacts, events, ratings, probabilities, faults)
