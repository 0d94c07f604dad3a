"""A generator as an imbalanced-learn sampler."""

from typing import Any

import numpy as np
from imblearn.over_sampling.base import BaseOverSampler
from sklearn.utils import check_random_state

from ioecog.api import fit
from ioecog.generators.generator import MODELS, Generator
from ioecog.signals.checks import as_array, has_channels_last
from ioecog.signals.labels import FEWEST_PER_LABEL, MOST_LABELS
from ioecog.system.errors import IoecogError


def _channel_labels(classes: np.ndarray, channels: int) -> np.ndarray:
    """Return a label for each channel of each window: one per pair of class and channel."""
    return (classes[:, None] * channels + np.arange(channels)).ravel()


class Oversampler(BaseOverSampler):
    """Balance classes with synthetic windows. X has windows in µV, and keeps its shape.

    That is (n, samples), (n, channels, samples) or (n, samples, channels). Each channel is imitated
    as its own, but a synthetic window's channels do not depend on each other.

    In an `imblearn.pipeline.Pipeline` it acts only in `fit`, so each cross-validation fold trains
    its own generator, one for all classes, and no test window reaches it.

    Args:
        sfreq: The windows' rate in Hz.
        model: As in `ioecog.fit`.
        steps: As in `ioecog.fit`.
        sampling_strategy: As in imbalanced-learn; by default all classes grow to the largest.
        random_state: Seeds training and sampling.

    Examples:
        >>> X, y = raw.get_data(units="uV").reshape(-1, 1024)[:30], [1] * 10 + [0] * 20
        >>> X, y = ioecog.Oversampler(512, steps=2, random_state=0).fit_resample(X, y)
        >>> X.shape, sum(y)
        ((40, 1024), 20)
    """

    def __init__(
        self,
        sfreq: float,
        *,
        model: str | None = None,
        steps: int | None = None,
        sampling_strategy: Any = "auto",
        random_state: Any = None,
    ) -> None:
        super().__init__(sampling_strategy=sampling_strategy)
        self.sfreq = sfreq
        self.model = model
        self.steps = steps
        self.random_state = random_state

    def _check_X_y(self, X: Any, y: Any, accept_sparse: Any = None) -> tuple[Any, Any, bool]:
        """imbalanced-learn takes two axes, so it checks each window as one row."""
        windows = as_array(X, "X")
        if windows.ndim < 2:
            raise IoecogError(f"X must be windows of shape (n, samples), not {windows.shape}.")
        if windows.dtype.kind == "f" and not np.isfinite(windows).all():
            raise IoecogError("X holds NaN, infinity or masked values.")
        rows, y, binarize_y = super()._check_X_y(windows.reshape(len(windows), -1), y, False)
        return rows.reshape(windows.shape), y, binarize_y

    def _fit_resample(self, X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        class_names, classes, counts = np.unique(y, return_inverse=True, return_counts=True)
        missing = np.array([self.sampling_strategy_.get(name, 0) for name in class_names])
        too_few = class_names[(missing > 0) & (counts < FEWEST_PER_LABEL)]
        if len(too_few):
            raise IoecogError(
                f"Class {too_few[0]}: its windows are too few; it takes {FEWEST_PER_LABEL}."
            )
        time_axis = 1 if has_channels_last(X, self.sfreq) else -1
        windows = np.moveaxis(X, time_axis, -1)
        signals = windows.reshape(-1, windows.shape[-1])
        channels = len(signals) // len(X)

        new_classes = np.arange(len(class_names)).repeat(missing)
        new_signals = self._imitate(
            signals, _channel_labels(classes, channels), _channel_labels(new_classes, channels)
        )
        new_windows = np.moveaxis(new_signals.reshape(-1, *windows.shape[1:]), -1, time_axis)
        return np.concatenate([X, new_windows]), np.concatenate([y, class_names[new_classes]])

    @property
    def _learns_labels(self) -> bool:
        # The default model does, and `fit` refuses an unknown one.
        return getattr(MODELS.get(str(self.model)), "learns_labels", True)

    def _imitate(self, signals: np.ndarray, labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Return a synthetic signal for each wanted label."""
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        synthetic = np.empty((len(wanted), signals.shape[1]), "f4")
        # One generator learns all labels, unless its model takes none, or not so many.
        labels_per_generator = MOST_LABELS if self._learns_labels else 1
        distinct_labels = np.unique(wanted)
        for start in range(0, len(distinct_labels), labels_per_generator):
            batch = distinct_labels[start : start + labels_per_generator]
            generator = self._train(signals, labels, batch, seed)
            in_batch = np.isin(wanted, batch)
            label = wanted[in_batch] if self._learns_labels else None
            synthetic[in_batch] = generator.sample(in_batch.sum(), seed=seed + start, label=label)
        return synthetic

    def _train(
        self, signals: np.ndarray, labels: np.ndarray, batch: np.ndarray, seed: int
    ) -> Generator:
        """Return a generator for the labels in `batch`."""
        in_batch = np.isin(labels, batch)
        if not self._learns_labels:
            return fit(signals[in_batch], self.sfreq, self.model, seed, steps=self.steps)
        # The other signals train its networks too, without a label, unless they are flat.
        is_used = in_batch | (np.ptp(signals, axis=1) > 0)
        labels = np.where(in_batch, labels, np.nan)[is_used]
        return fit(signals[is_used], self.sfreq, self.model, seed, steps=self.steps, labels=labels)
