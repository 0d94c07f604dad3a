"""What every model provides. Its whole state is in `state_dict`, so that one format stores all."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import chain
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ioecog.generators.noise import Noise
from ioecog.learning.training import Trainer, tensor
from ioecog.params.section import Section
from ioecog.signals.labels import Label
from ioecog.signals.windows import Windows


class Model(nn.Module, ABC):
    name: ClassVar[str]
    Settings: ClassVar[type[Section]]
    enough_steps: ClassVar[int]  # with fewer, its scores say nothing of its design
    side_by_side: ClassVar[bool] = True  # small enough to train without torch's own threads
    couples: ClassVar[bool] = True  # correlated noise gives correlated signals
    learns_labels: ClassVar[bool] = True  # and can be adapted from a base

    def __init__(
        self, sfreq: float, samples: int, settings: Any, labels: Sequence[Label] = ()
    ) -> None:
        super().__init__()
        self.labels = list(labels)
        self.fewest_patients: int | None = None  # behind any stored summary, once it is fitted
        self.sfreq, self.samples, self.settings = sfreq, samples, settings

    @abstractmethod
    def trainer(self, windows: Windows, seed: int, start: "Start | None" = None) -> Trainer:
        """Fit what needs no gradient, and set up the rest. Rows may have `label` and `group`."""

    @abstractmethod
    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        """Turn noise into signals (n, samples) in µV, no shorter than the trained length.

        `classes` has each signal's place among the labels, or -1 in a model without any.
        """

    @property
    def device(self) -> torch.device:
        return next(chain(self.parameters(), self.buffers())).device

    def tensor(self, array: np.ndarray) -> Tensor:
        return tensor(array, self)


class Start(NamedTuple):
    """A trained model to adapt."""

    base: Model
    # A few patients of a new site borrow the base's variety. A part of its own data does not.
    borrows: bool = True
