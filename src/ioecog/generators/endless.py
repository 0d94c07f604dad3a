"""A torch dataset whose every epoch has new synthetic windows."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import IterableDataset, get_worker_info

from ioecog.signals.labels import Label, class_numbers
from ioecog.system.errors import IoecogError

if TYPE_CHECKING:
    from ioecog.generators.generator import Generator

BLOCK_WINDOWS = 32  # sampled at once, from one seed; a change would change a seed's windows
MOST_WORKERS = 1024


class EndlessDataset(IterableDataset[tuple[Tensor, ...]]):
    """See `Generator.sample_endless`.

    A block of windows depends only on the seed, the epoch and its own number. Workers take blocks
    in turn, so an epoch has the same windows however many they are.
    """

    def __init__(
        self,
        generator: "Generator",
        epoch_windows: int | None,
        seconds: float | None,
        seed: int,
        labels: Sequence[Label],  # taken in turn; without any, they come in their training shares
        with_labels: bool,
        with_channel_axis: bool,
    ) -> None:
        self.generator = generator
        self.epoch_windows = epoch_windows
        self.seconds = seconds
        self.seed = seed
        self.labels = labels
        self.with_labels = with_labels
        self.with_channel_axis = with_channel_axis
        # A loader iterates over copies in its workers, so they count epochs in shared memory.
        self._epochs_begun = torch.zeros(MOST_WORKERS, dtype=torch.int64).share_memory_()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._epochs_begun.share_memory_()  # which a copy or a pickle has lost

    def __len__(self) -> int:
        if self.epoch_windows is None:
            raise TypeError("This dataset never ends. Give n for epochs of that length.")
        return self.epoch_windows

    def __iter__(self) -> Iterator[tuple[Tensor, ...]]:
        worker = get_worker_info()
        place = worker.id if worker else 0
        workers = worker.num_workers if worker else 1
        if workers > MOST_WORKERS:
            raise IoecogError(f"The dataset serves up to {MOST_WORKERS} workers.")
        # Each counter has one writer, so no lock is needed. All move on, for any later loader.
        epoch = int(self._epochs_begun[place])
        self._epochs_begun[place::workers] = epoch + 1
        return self._items(epoch, count(place, workers))

    def _items(self, epoch: int, blocks: Iterator[int]) -> Iterator[tuple[Tensor, ...]]:
        for block in blocks:
            start = block * BLOCK_WINDOWS
            stop = start + BLOCK_WINDOWS
            if self.epoch_windows is not None:
                stop = min(stop, self.epoch_windows)
            if start >= stop:
                return
            yield from zip(*self._block(epoch, start, stop), strict=True)

    def _block(self, epoch: int, start: int, stop: int) -> list[Tensor]:
        """Return these of an epoch's windows, and their classes if those are wanted."""
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(epoch, start)))
        wanted = None
        if self.labels:
            turns = rng.permutation(np.arange(start, stop)) % len(self.labels)
            wanted = [self.labels[turn] for turn in turns]
        signals, labels = self.generator.sample_labelled(
            stop - start, self.seconds, int(rng.integers(2**63)), label=wanted
        )
        arrays = [signals[:, None] if self.with_channel_axis else signals]
        if self.with_labels:
            arrays.append(class_numbers(self.generator.labels, labels))
        return list(map(torch.from_numpy, arrays))
