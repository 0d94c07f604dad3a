"""A generator as an imbalanced-learn sampler."""

from typing import Any

import numpy as np
from imblearn.over_sampling.base import BaseOverSampler
from sklearn.utils import check_random_state

from ioecog.api import fit
from ioecog.generators.generator import MODELS
from ioecog.signals.labels import FEWEST_PER_LABEL, MOST_LABELS
from ioecog.system.errors import IoecogError


class Oversampler(BaseOverSampler):
    """Balance classes with synthetic windows. Rows of X are windows in µV.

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

    def _fit_resample(self, X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        kinds, classes, counts = np.unique(y, return_inverse=True, return_counts=True)
        missing = np.array([self.sampling_strategy_.get(kind, 0) for kind in kinds])
        for kind in kinds[(missing > 0) & (counts < FEWEST_PER_LABEL)]:
            raise IoecogError(
                f"Class {kind}: its windows are too few; it takes {FEWEST_PER_LABEL}."
            )
        # One generator learns all classes, unless its model takes no labels, or not so many.
        together = (
            MOST_LABELS if getattr(MODELS.get(self.model or ""), "learns_labels", True) else 1
        )
        growing, made = np.flatnonzero(missing), [X]
        for first in range(0, len(growing), together):
            own = growing[first : first + together]
            if together == 1:
                generator = fit(
                    X[classes == own[0]], self.sfreq, self.model, seed, steps=self.steps
                )
            else:
                labels = np.where(np.isin(classes, own), classes, np.nan)
                used = np.isin(classes, own) | (np.ptp(X, axis=1) > 0)  # others may be flat
                generator = fit(
                    X[used], self.sfreq, self.model, seed, steps=self.steps, labels=labels[used]
                )
            wanted = own.repeat(missing[own])
            made.append(
                generator.sample(len(wanted), seed=seed, label=wanted if generator.labels else None)
            )
        return np.concatenate(made), np.r_[y, kinds.repeat(missing)]
