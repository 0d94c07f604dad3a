"""Labelled rows, as classifiers take them."""

from typing import Any, NamedTuple

import numpy as np


class Labelled(NamedTuple):
    features: Any  # an array (n, ...), or a table of named features
    classes: np.ndarray  # whole numbers from 0
    weights: np.ndarray | None = None
    signals: np.ndarray | None = None  # the windows behind the features, for a network

    def take(self, rows: np.ndarray) -> "Labelled":
        """Return these rows, unweighted."""
        signals = None if self.signals is None else self.signals[rows]
        return Labelled(self.features[rows], self.classes[rows], signals=signals)

    def plus(self, other: "Labelled") -> "Labelled":
        """Return the rows of both, unweighted. Signals are kept only if both have them."""
        both_have_signals = self.signals is not None and other.signals is not None
        return Labelled(
            np.r_[self.features, other.features],
            np.r_[self.classes, other.classes],
            signals=np.r_[self.signals, other.signals] if both_have_signals else None,
        )

    def without_signals(self) -> "Labelled":
        """Drop the signals, so that they are neither copied nor sent to another process."""
        return self._replace(signals=None)

    def shuffled(self, seed: int) -> "Labelled":
        """Shuffle the classes among the rows, as a control."""
        return self._replace(classes=np.random.default_rng(seed).permutation(self.classes))

    def weighted(self) -> "Labelled":
        """Let every class weigh the same, at a mean weight of one."""
        class_sizes = np.bincount(self.classes)
        weight_per_class = len(self.classes) / (class_sizes > 0).sum()
        return self._replace(weights=weight_per_class / class_sizes[self.classes])
