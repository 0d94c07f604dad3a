"""Make a long signal piece by piece, in bounded memory and without seams.

Random numbers are drawn in *blocks* of time. A piece is made from its block, with *margins* from
the blocks before and after it. So two pieces agree where they overlap, and one fades into the next.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from ioecog.generators.levels import analysis
from ioecog.generators.levels.vocoder import vocoder_hop

Item = TypeVar("Item")

# A block has one code, so it is as long as a training window. Short ones would be slow to make.
LEAST_BLOCK_SECONDS = 20


class BlockLayout(NamedTuple):
    """All lengths are in samples, and are whole frames of the vocoder."""

    blocks: int
    samples: int  # of a block
    margin: int  # before it
    padded: int  # the block with both margins

    @classmethod
    def of(cls, signal_samples: int, window_samples: int, sfreq: float) -> "BlockLayout":
        margin = analysis.margin_samples(sfreq)
        usual = max(window_samples, LEAST_BLOCK_SECONDS * sfreq)
        count = max(1, round(signal_samples / usual))
        hop = vocoder_hop(sfreq)
        samples = math.ceil(signal_samples / count / hop) * hop
        count = math.ceil(signal_samples / samples)
        return cls(count, samples, margin, analysis.padded_samples(samples, sfreq))

    @property
    def core(self) -> slice:
        """Where the block lies between its margins."""
        return slice(self.margin, self.margin + self.samples)


def with_neighbours(items: Iterable[Item]) -> Iterator[tuple[Item | None, Item, Item | None]]:
    """Yield each item with the one before it and the one after it, which are None at the ends."""
    remaining = iter(items)
    before = None
    item = next(remaining, None)
    while item is not None:
        after = next(remaining, None)
        yield before, item, after
        before = item
        item = after


def spliced(
    before: np.ndarray, block: np.ndarray, after: np.ndarray, margin: int, padded: int
) -> np.ndarray:
    """Put a block (n, time, ...) between its neighbours' ends. A short neighbour is looped."""
    leading = before.take(np.arange(-margin, 0), axis=1, mode="wrap")
    trailing = after.take(np.arange(padded - margin - block.shape[1]), axis=1, mode="wrap")
    return np.concatenate([leading, block, trailing], axis=1)


class Fader:
    """Takes padded pieces in their order, and lets each fade in from the one before it."""

    def __init__(self, layout: BlockLayout) -> None:
        self._core = layout.core
        # The outer half of a margin holds what circular filters wrap round.
        angles = np.linspace(0, np.pi / 2, layout.margin // 2, dtype="f4")
        self._rising = np.square(np.sin(angles))
        self._overhang: np.ndarray | None = None

    def core(self, padded: np.ndarray) -> np.ndarray:
        """Return a piece (n, padded) without its margins."""
        length = len(self._rising)
        core = padded[:, self._core]
        if self._overhang is not None:
            core[:, :length] = self._overhang + self._rising * (core[:, :length] - self._overhang)
        self._overhang = padded[:, self._core.stop : self._core.stop + length]
        return core
