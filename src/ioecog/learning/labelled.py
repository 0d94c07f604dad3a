"""Labelled rows, as classifiers take them."""

from typing import Any, NamedTuple

import numpy as np


class Labelled(NamedTuple):
    features: Any  # an array (n, ...), or a table of named features
    classes: np.ndarray  # whole numbers from 0
    weights: np.ndarray | None = None
    signals: np.ndarray | None = None  # the windows behind the features, for a network

    def take(self, rows: np.ndarray) -> "Labelled":
        signals = None if self.signals is None else self.signals[rows]
        return Labelled(self.features[rows], self.classes[rows], None, signals)

    def plus(self, other: "Labelled") -> "Labelled":
        both = self.signals is not None and other.signals is not None
        return Labelled(
            np.r_[self.features, other.features],
            np.r_[self.classes, other.classes],
            signals=np.r_[self.signals, other.signals] if both else None,
        )

    def without_signals(self) -> "Labelled":
        """Drop the signals, so that they are neither copied nor sent to another process."""
        return self._replace(signals=None)

    def shuffled(self, seed: int) -> "Labelled":
        """Deal the classes out by lot, as a control."""
        return self._replace(classes=np.random.default_rng(seed).permutation(self.classes))

    def weighted(self) -> "Labelled":
        """Let every class weigh the same, at a mean weight of one."""
        counts = np.bincount(self.classes)
        return self._replace(weights=len(self.classes) / (counts > 0).sum() / counts[self.classes])
