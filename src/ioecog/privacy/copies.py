"""Count the windows that repeat recorded signal."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from ioecog.privacy.copy_index import CopyIndex
from ioecog.signals.windows import Windows
from ioecog.stats.estimate import Estimate

MOST_UNSEEN, MOST_SEARCHED = 150, 5000  # windows
# A match is more alike than unseen real windows get by chance, by this margin, within these limits.
MARGIN, THRESHOLD_LIMITS = 0.05, (0.6, 0.75)
SURE_LIKENESS = 0.9  # chance does not reach this, so one such window is a copy


class Copies(NamedTuple):
    """What a search found. The fields are named as they are stored."""

    copy_rate: float  # the share of windows that match
    nearest_likeness: float = np.nan  # the median window's
    searched_windows: int = 0  # releases 0.1 and 0.2 stored neither count
    sure_copies: int = 0

    @classmethod
    def read(cls, scores: Mapping[Any, Any]) -> "Copies":
        return cls(**{name: scores[name] for name in cls._fields if name in scores})

    @property
    def matches(self) -> int:
        return round(self.copy_rate * self.searched_windows)

    @property
    def rate(self) -> Estimate:
        if not self.searched_windows:
            return Estimate(self.copy_rate, 0.0, 1.0)
        ends = stats.binomtest(self.matches, int(self.searched_windows)).proportion_ci()
        return Estimate(self.copy_rate, *ends)

    def exceed(self, max_copy_rate: float) -> bool:
        """Tell whether the generator copies: once for sure, or more often than the limit."""
        return bool(self.sure_copies > 0 or self.copy_rate > max_copy_rate)


class CopySearch:
    """Searches for copies of some windows, at a threshold that unseen real windows set.

    Without unseen windows, the sought ones played backwards show how far chance goes.
    """

    def __init__(self, sought: Windows, unseen: Windows | None, seed: int) -> None:
        self._index, self._seed = CopyIndex(sought), seed
        real = (unseen or sought).at_most(MOST_UNSEEN, seed).signals
        by_chance = self._index.likeness(real if unseen else real[:, ::-1])
        self.threshold = float(np.clip(np.quantile(by_chance, 0.99) + MARGIN, *THRESHOLD_LIMITS))
        self.by_chance = self._counted(by_chance)

    def _counted(self, likeness: np.ndarray) -> Copies:
        return Copies(
            copy_rate=float((likeness > self.threshold).mean()),
            nearest_likeness=float(np.median(likeness)),
            searched_windows=len(likeness),
            sure_copies=int((likeness > SURE_LIKENESS).sum()),
        )

    def among(self, windows: Windows) -> Copies:
        searched = windows.at_most(MOST_SEARCHED, self._seed)
        return self._counted(self._index.likeness(searched.signals))
