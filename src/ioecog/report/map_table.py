"""The tissue map as a table, with a row per channel."""

import numpy as np
import pandas as pd

from ioecog.clusters.classifier import ChannelClassifier
from ioecog.signals.windows import INJURED
from ioecog.tissue.classifier import TissueClassifier
from ioecog.tissue.contacts import RATES
from ioecog.tissue.mapping import Classifiers, RatedRecording
from ioecog.tissue.rating import Status

UNFAMILIAR_SHARE = 0.5  # of a channel's windows, by the rule of the clusters' classifier
SKIPPED = "skipped"


def ranking_column(classifier: ChannelClassifier) -> str:
    return f"p({INJURED if INJURED in classifier.names else classifier.names[0]})"


def _cluster_columns(classifier: ChannelClassifier, rated: RatedRecording) -> pd.DataFrame:
    probabilities = rated.cluster_probabilities
    contacts = rated.contacts
    by_window = pd.Series(classifier.unfamiliar(contacts.window_features))
    is_unfamiliar = by_window.groupby(contacts.of_window).mean() > UNFAMILIAR_SHARE
    is_unfamiliar |= rated.ratings.statuses == Status.UNFAMILIAR
    columns = {
        "channel": contacts.rows["channel"],
        "class": np.array(classifier.names)[probabilities.argmax(1)],
        "probability": probabilities.max(1),
        **{f"p({name})": probabilities[:, index] for index, name in enumerate(classifier.names)},
        "note": np.where(is_unfamiliar, "unlike the training data", ""),
    }
    return pd.DataFrame(columns)


def _tissue_columns(classifier: TissueClassifier, rated: RatedRecording) -> pd.DataFrame:
    probabilities, statuses, _ = rated.ratings
    likeliest = np.array(classifier.names)[probabilities.argmax(1)]
    table = pd.DataFrame(probabilities, columns=classifier.names).add_prefix("probability_of_")
    table.insert(0, "status", statuses)
    table.insert(1, "answer", np.where(statuses == Status.DECIDED, likeliest, statuses))
    return table.join(rated.contacts.measures.filter(RATES))


def channel_table(classifiers: Classifiers, rated: RatedRecording, notice: str) -> pd.DataFrame:
    """Return the columns of release 0.1, which are about clusters, and then those of the map.

    The rows are ranked as in that release too, and the skipped channels come last.
    """
    table = _cluster_columns(classifiers.cluster, rated).assign(notice=notice)
    table = table.join(_tissue_columns(classifiers.tissue, rated))
    table = table.sort_values(ranking_column(classifiers.cluster), ascending=False, kind="stable")
    skipped = pd.DataFrame(
        {"channel": entry.channel, "note": entry.reason, "notice": notice}
        | dict.fromkeys(["class", "status", "answer"], SKIPPED)
        for entry in rated.recording.skipped
    )
    return pd.concat([table.round(3), skipped], ignore_index=True)
