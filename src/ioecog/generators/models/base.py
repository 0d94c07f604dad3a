"""What every model provides. Its whole state is in `state_dict`, so that one format stores all."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from ioecog.generators.noise import Noise
from ioecog.learning.training import Trainer, tensor
from ioecog.params.section import Section


class Model(nn.Module, ABC):
    name: ClassVar[str]
    Settings: ClassVar[type[Section]]
    enough_steps: ClassVar[int]  # with fewer, its scores say nothing of its design
    side_by_side: ClassVar[bool] = True  # small enough to train without torch's own threads
    couples: ClassVar[bool] = True  # correlated noise gives correlated signals

    def __init__(self, sfreq: float, samples: int, settings: Any) -> None:
        super().__init__()
        self.sfreq, self.samples, self.settings = sfreq, samples, settings

    @abstractmethod
    def trainer(self, signals: np.ndarray, seed: int) -> Trainer:
        """Fit what needs no gradient to signals (n, samples) in µV, and set up the rest."""

    @abstractmethod
    def synthesise(self, samples: int, noise: Noise) -> np.ndarray:
        """Turn noise into signals (n, samples) in µV, no shorter than the trained length."""

    @property
    def device(self) -> torch.device:
        return next(self.parameters()).device

    def tensor(self, array: np.ndarray) -> Tensor:
        return tensor(array, self)
