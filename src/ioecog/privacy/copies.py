"""Count the synthetic windows that repeat recorded signal.

`CopyIndex` gives each window a *likeness* from 0 to 1: how alike it is with its best match among
the recorded windows, in the phases of their waves. Two counts come of that:

- A *sure copy* has a likeness that chance never reaches. One makes a generator a copier.
- A *match* passes a lower threshold, which also catches noisy or partial copies. Unrelated signal
  now and then passes it too, so only the share of matches counts, as the *copy rate*.

This module only counts. A copier loses to its rivals, never becomes champion, and is not released.
`python -m benchmarks copies` shows what the thresholds below catch, and what they miss.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ioecog.privacy.copy_index import CopyIndex
from ioecog.signals.windows import Windows
from ioecog.stats.estimate import Estimate

MOST_UNSEEN_WINDOWS = 150
MOST_SEARCHED_WINDOWS = 5000
SURE_LIKENESS = 0.9
# The threshold of a match lies a margin above nearly all that chance gives, within limits.
CHANCE_QUANTILE = 0.99
THRESHOLD_MARGIN = 0.05
THRESHOLD_LIMITS = (0.6, 0.75)


class Copies(NamedTuple):
    """What a search found. The fields are named as they are stored."""

    copy_rate: float  # the share of windows that match
    nearest_likeness: float = np.nan  # each window's with its best match; the median of those
    searched_windows: int = 0  # 0 is unknown: releases 0.1 and 0.2 did not store it
    sure_copies: int = 0

    @classmethod
    def read(cls, scores: Mapping[Any, Any]) -> "Copies":
        """Pick its fields from a stored row of scores."""
        return cls(**{name: scores[name] for name in cls._fields if name in scores})

    @property
    def matches(self) -> int:
        return round(self.copy_rate * self.searched_windows)

    @property
    def rate(self) -> Estimate:
        """The copy rate with its 95% interval."""
        if not self.searched_windows:
            return Estimate(self.copy_rate, low=0.0, high=1.0)
        interval = stats.binomtest(self.matches, int(self.searched_windows)).proportion_ci()
        return Estimate(self.copy_rate, interval.low, interval.high)

    def exceed(self, max_copy_rate: float) -> bool:
        """Tell whether the generator copies: once for sure, or more often than the limit."""
        return bool(self.sure_copies > 0 or self.copy_rate > max_copy_rate)


class CopySearch:
    """Searches other windows for copies of the `recorded` ones, which a generator learned from.

    `unseen` are real windows that it never saw. They cannot be copies, so their likeness shows
    how far chance goes, and sets the threshold. Without them, recorded windows that are played
    backwards stand in.
    """

    def __init__(self, recorded: Windows, unseen: Windows | None, seed: int) -> None:
        self._index = CopyIndex(recorded)
        self._seed = seed
        if unseen:
            unrelated = unseen.at_most(MOST_UNSEEN_WINDOWS, seed).signals
        else:
            unrelated = recorded.at_most(MOST_UNSEEN_WINDOWS, seed).signals[:, ::-1]
        chance_likeness = self._index.likeness(unrelated)
        threshold = np.quantile(chance_likeness, CHANCE_QUANTILE) + THRESHOLD_MARGIN
        self.threshold = float(np.clip(threshold, *THRESHOLD_LIMITS))
        self.by_chance = self._count(chance_likeness)  # what a search finds where nothing is copied

    def among(self, windows: Windows) -> Copies:
        """Count the copies among these windows."""
        searched = windows.at_most(MOST_SEARCHED_WINDOWS, self._seed)
        return self._count(self._index.likeness(searched.signals))

    def _count(self, likeness: np.ndarray) -> Copies:
        return Copies(
            copy_rate=float((likeness > self.threshold).mean()),
            nearest_likeness=float(np.median(likeness)),
            searched_windows=len(likeness),
            sure_copies=int((likeness > SURE_LIKENESS).sum()),
        )
