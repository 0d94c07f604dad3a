"""Apply the classifier to contacts, and say for each whether its probability may be trusted."""

from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.signals.windows import INJURED
from ioecog.tissue.classifier import TissueClassifier
from ioecog.tissue.contacts import Contacts, Surroundings

# A recording with a larger share of unfamiliar contacts is unfamiliar as a whole.
MOST_UNFAMILIAR_SHARE = 0.5


class Status(StrEnum):
    DECIDED = "decided"
    UNDECIDED = "undecided"
    NOISY = "noisy"
    UNFAMILIAR = "unfamiliar"


RATED = [Status.DECIDED, Status.UNDECIDED]


class Ratings(NamedTuple):
    probabilities: np.ndarray  # (contacts, classes)
    statuses: np.ndarray  # a `Status` for each contact
    inputs: np.ndarray  # of the classifier's second step

    @property
    def is_rated(self) -> np.ndarray:
        """Whether each contact's probability may be used."""
        return np.isin(self.statuses, RATED)


def class_of_interest(names: list[str]) -> int:
    """Return the class by whose probability contacts are ranked."""
    return names.index(INJURED) if INJURED in names else len(names) - 1


def _unfamiliar_contacts(classifier: TissueClassifier, contacts: Contacts) -> np.ndarray:
    """Where most of a recording is unfamiliar, its other contacts pass only by chance."""
    is_unfamiliar = pd.Series(classifier.familiarity.is_unfamiliar(contacts))
    recording_shares = is_unfamiliar.groupby(contacts.rows["recording"]).transform("mean")
    return (is_unfamiliar | (recording_shares > MOST_UNFAMILIAR_SHARE)).to_numpy()


def rate_contacts(
    classifier: TissueClassifier, contacts: Contacts, is_noisy: np.ndarray
) -> Ratings:
    """Rate the contacts of one or more recordings. A noisy or unfamiliar one sways no other."""
    is_unfamiliar = _unfamiliar_contacts(classifier, contacts)
    surroundings = Surroundings(contacts.rows, is_trusted=~(is_unfamiliar | is_noisy))
    inputs = classifier.inputs_of_second_step(contacts.measures, surroundings)
    probabilities = classifier.second_step.probabilities(inputs)
    threshold = np.inf if classifier.threshold is None else classifier.threshold
    statuses = np.select(
        [is_unfamiliar, is_noisy, probabilities.max(1) < threshold],
        [Status.UNFAMILIAR, Status.NOISY, Status.UNDECIDED],
        Status.DECIDED,
    )
    return Ratings(probabilities, statuses, inputs)
