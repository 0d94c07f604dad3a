"""What every model provides. Its whole state is in `state_dict`, so that one format stores all."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, ClassVar, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ioecog.generators.noise import Noise
from ioecog.generators.pieces import EventSettings, Piece
from ioecog.learning.devices import send
from ioecog.learning.training import Trainer
from ioecog.params.section import Section
from ioecog.signals.labels import Label
from ioecog.signals.windows import Windows

# Windows have offsets if their means exceed either limit, in SDs of the median window.
MOST_MEDIAN_OFFSET = 0.1
MOST_MEAN_ABSOLUTE_OFFSET = 0.25


class Model(nn.Module, ABC):
    """A subclass ends its `__init__` with `float()`, in case torch's default dtype was changed."""

    name: ClassVar[str]
    design: ClassVar[int] = 1  # counts the ways in which a model of this name has sampled
    Settings: ClassVar[type[Section]]
    enough_steps: ClassVar[int]  # with fewer, its scores say nothing of its design
    trains_on_one_thread: ClassVar[bool] = True  # small enough to train without torch's own threads
    makes_grids: ClassVar[bool] = True  # correlated noise gives correlated signals
    learns_labels: ClassVar[bool] = True  # and can be adapted from a base
    knows_events: ClassVar[bool] = False  # such a model also makes long signals in pieces
    most_samples: ClassVar[int] = 2**20  # in a window to train on, which bounds the memory
    # The median window's mean in µV, if the windows have offsets. Other generators are stored
    # without it, so that earlier releases can open them.
    offset: Tensor | None

    def __init__(
        self, sfreq: float, samples: int, settings: Any, labels: Sequence[Label] = ()
    ) -> None:
        super().__init__()
        self.labels = list(labels)
        self.fewest_patients: int | None = None  # behind any stored summary, once it is fitted
        self.sfreq = sfreq
        self.samples = samples  # in a training window
        self.settings = settings
        self.register_buffer("offset", None)

    @abstractmethod
    def trainer(self, windows: Windows, seed: int, start: "Start | None" = None) -> Trainer:
        """Fit what needs no gradient, and set up the rest. Rows may have `label` and `group`."""

    @abstractmethod
    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        """Turn noise into signals (n, samples) in µV, no shorter than the trained length.

        `classes` has each signal's index among the labels, or `NO_CLASS` in a model without any.
        """

    @classmethod
    def stored_name(cls) -> str:
        """Return its name in a folder. An ioecog without this design then asks for an upgrade."""
        return cls.name if cls.design == 1 else f"{cls.name}/{cls.design}"

    def piece_samples(self, samples: int) -> int:
        """Return the length of the pieces in which it makes a signal of this length."""
        return samples

    def pieces(
        self, samples: int, noise: Noise, classes: np.ndarray, events: EventSettings
    ) -> Iterator[Piece]:
        """Yield the signals of `synthesise` in order of time. By default they are one piece."""
        yield Piece(0, self.synthesise(samples, noise, classes))

    def split_offset(self, signals: np.ndarray) -> np.ndarray:
        """If signals (n, samples) have offsets, store their median and return them without it."""
        means = signals.mean(1)
        median_offset = np.median(means, keepdims=True)
        sd = np.median([window.std() for window in signals])
        median_is_small = abs(median_offset) <= MOST_MEDIAN_OFFSET * sd
        if median_is_small and abs(means).mean() <= MOST_MEAN_ABSOLUTE_OFFSET * sd:
            return signals
        self.offset = self.tensor(median_offset)
        return signals - median_offset

    def with_offset(self, signals: np.ndarray) -> np.ndarray:
        return signals if self.offset is None else signals + self.offset.item()

    def without_offset(self, signals: np.ndarray) -> np.ndarray:
        return signals if self.offset is None else signals - self.offset.item()

    def load_state_dict(
        self, state_dict: Mapping[str, Any], strict: bool = True, assign: bool = False
    ) -> Any:
        self.offset = self.tensor(np.zeros(1)) if "offset" in state_dict else None
        return super().load_state_dict(state_dict, strict, assign)

    @property
    def device(self) -> torch.device:
        return next(chain(self.parameters(), self.buffers())).device

    def tensor(self, array: np.ndarray) -> Tensor:
        return send(np.ascontiguousarray(array, "f4"), self.device)


class Start(NamedTuple):
    """A trained model to adapt."""

    base: Model
    # Whether the mixtures get codes of the base too. That suits a few patients of a new site, and
    # not a part of the base's own data.
    borrows: bool = True
