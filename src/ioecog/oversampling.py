"""A generator as an imbalanced-learn sampler."""

from typing import Any

import numpy as np
from imblearn.over_sampling.base import BaseOverSampler
from sklearn.utils import check_random_state

from ioecog.api import fit
from ioecog.system.errors import IoecogError


class Oversampler(BaseOverSampler):
    """Balance classes with synthetic windows. Rows of X are windows in µV.

    In an `imblearn.pipeline.Pipeline` it acts only in `fit`, so each cross-validation fold trains
    its own generators, one per class that gains windows, and no test window reaches them.

    Args:
        sfreq: The windows' rate in Hz.
        model: As in `ioecog.fit`.
        steps: As in `ioecog.fit`.
        sampling_strategy: As in imbalanced-learn; by default all classes grow to the largest.
        random_state: Seeds training and sampling.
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
        random, windows, classes = check_random_state(self.random_state), [X], [y]
        for kind, missing in self.sampling_strategy_.items():
            if not missing:
                continue
            seed = int(random.randint(2**31 - 1))
            try:
                generator = fit(X[y == kind], self.sfreq, self.model, seed, steps=self.steps)
            except IoecogError as error:
                raise IoecogError(f"Class {kind}: {error}") from None
            windows.append(generator.sample(missing, seed=seed))
            classes.append(np.full(missing, kind, y.dtype))
        return np.concatenate(windows), np.concatenate(classes)
