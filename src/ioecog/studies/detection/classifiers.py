"""The two detectors. Each takes rows of scaled features, channel after channel."""

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from torch import Tensor, nn

from ioecog.learning.labelled import Labelled
from ioecog.learning.supervised import fit_binary, probabilities
from ioecog.learning.training import Curve, seeded
from ioecog.studies.detection.params import Forest, Lstm


class LstmDetector(nn.Module):
    """Two LSTM layers that step through the channels, and a dense layer on their last states."""

    def __init__(self, features_per_channel: int, settings: Lstm) -> None:
        super().__init__()
        self.features_per_channel = features_per_channel
        self.directions = 2 if settings.bidirectional else 1
        self.lstm = nn.LSTM(
            features_per_channel,
            settings.units,
            num_layers=2,
            batch_first=True,
            bidirectional=settings.bidirectional,
        )
        self.dense = nn.Linear(settings.units * self.directions, 1)

    def forward(self, rows: Tensor) -> Tensor:
        channels = rows.unflatten(1, (-1, self.features_per_channel))
        _, (last_states, _) = self.lstm(channels)  # (layers × directions, rows, units)
        top_layer = last_states[-self.directions :]
        return self.dense(top_layer.transpose(0, 1).flatten(1))


def forest_probabilities(
    train: Labelled, test: np.ndarray, settings: Forest, seed: int
) -> np.ndarray:
    """Train a random forest, and return each test row's probability of being ictal."""
    forest = RandomForestClassifier(
        settings.trees, min_samples_leaf=settings.leaf, random_state=seed
    )
    forest.fit(train.features, train.classes, sample_weight=train.weights)
    return forest.predict_proba(test)[:, 1]


def lstm_probabilities(
    train: Labelled,
    validation: Labelled,
    test: np.ndarray,
    features_per_channel: int,
    settings: Lstm,
    seed: int,
) -> tuple[np.ndarray, Curve]:
    """Train an LSTM, and return each test row's probability of being ictal, and the curve."""
    with seeded(seed):
        network = LstmDetector(features_per_channel, settings)
    curve = fit_binary(
        network, train, settings, seed, validation=validation, patience=settings.patience
    )
    return probabilities(network, test), curve
