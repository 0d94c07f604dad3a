"""A generator as an imbalanced-learn sampler."""

from typing import Any

import numpy as np
from imblearn.over_sampling.base import BaseOverSampler
from sklearn.utils import check_random_state

from ioecog.api import fit
from ioecog.generators.generator import MODELS
from ioecog.signals.checks import as_array, has_channels_last
from ioecog.signals.labels import FEWEST_PER_LABEL, MOST_LABELS
from ioecog.system.errors import IoecogError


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
        self.sfreq, self.model, self.steps, self.random_state = sfreq, model, steps, random_state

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
        kinds, classes, counts = np.unique(y, return_inverse=True, return_counts=True)
        missing = np.array([self.sampling_strategy_.get(kind, 0) for kind in kinds])
        too_few = kinds[(missing > 0) & (counts < FEWEST_PER_LABEL)]
        if len(too_few):
            raise IoecogError(
                f"Class {too_few[0]}: its windows are too few; it takes {FEWEST_PER_LABEL}."
            )
        time_axis = 1 if has_channels_last(X, self.sfreq) else -1
        windows = np.moveaxis(X, time_axis, -1)
        signals = windows.reshape(-1, windows.shape[-1])
        channels = len(signals) // len(X)

        def by_channel(of_windows: np.ndarray) -> np.ndarray:
            """Channels differ, so each channel of each class is a label."""
            return (of_windows[:, None] * channels + np.arange(channels)).ravel()

        wanted = by_channel(np.arange(len(kinds)).repeat(missing))
        made = self._imitate(signals, by_channel(classes), wanted).reshape(-1, *windows.shape[1:])
        return np.concatenate([X, np.moveaxis(made, -1, time_axis)]), np.r_[
            y, kinds.repeat(missing)
        ]

    def _imitate(self, signals: np.ndarray, labels: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        """Return a synthetic signal for each wanted label."""
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        made = np.empty((len(wanted), signals.shape[1]), "f4")
        # One generator learns all labels, unless its model takes none, or not so many.
        learns_labels = getattr(MODELS.get(str(self.model)), "learns_labels", True)
        together = MOST_LABELS if learns_labels else 1
        growing = np.unique(wanted)
        for first in range(0, len(growing), together):
            some = growing[first : first + together]
            used, stated = np.isin(labels, some), None
            if learns_labels:  # other signals train its networks too, unless they are flat
                stated = np.where(used, labels, np.nan)
                used = used | (np.ptp(signals, axis=1) > 0)
                stated = stated[used]
            generator = fit(
                signals[used], self.sfreq, self.model, seed, steps=self.steps, labels=stated
            )
            places = np.isin(wanted, some)
            label = wanted[places] if learns_labels else None
            made[places] = generator.sample(places.sum(), seed=seed + first, label=label)
        return made
