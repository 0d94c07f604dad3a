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

    def __init__(self, features: int, settings: Lstm) -> None:
        super().__init__()
        self.features, self.directions = features, 1 + settings.bidirectional
        self.lstm = nn.LSTM(
            features, settings.units, 2, batch_first=True, bidirectional=settings.bidirectional
        )
        self.dense = nn.Linear(settings.units * self.directions, 1)

    def forward(self, rows: Tensor) -> Tensor:
        states = self.lstm(rows.unflatten(1, (-1, self.features)))[1][0]
        return self.dense(states[-self.directions :].transpose(0, 1).flatten(1))


def by_forest(train: Labelled, test: np.ndarray, settings: Forest, seed: int) -> np.ndarray:
    forest = RandomForestClassifier(
        settings.trees, min_samples_leaf=settings.leaf, random_state=seed
    )
    return forest.fit(*train[:2], sample_weight=train.weights).predict_proba(test)[:, 1]


def by_lstm(
    train: Labelled,
    validation: Labelled,
    test: np.ndarray,
    features: int,
    settings: Lstm,
    seed: int,
) -> tuple[np.ndarray, Curve]:
    with seeded(seed):
        network = LstmDetector(features, settings)
    curve = fit_binary(network, train, settings, seed, validation, settings.patience)
    return probabilities(network, test), curve
