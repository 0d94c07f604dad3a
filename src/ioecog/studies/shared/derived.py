"""What detection and prediction compute from windows, and keep in place of their signals.

On disk both have the files of `Windows`, so only storing passes their arrays through that class.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ioecog.signals.windows import Windows


@dataclass(frozen=True)
class WindowFeatures:
    features: np.ndarray  # (windows, channels, features)
    sfreq: float  # of the signals behind them
    rows: pd.DataFrame  # one per window
    about: dict[str, Any] = field(default_factory=dict)  # facts about the whole set

    def as_stored(self) -> Windows:
        return Windows(self.features, self.sfreq, self.rows, self.about)

    @classmethod
    def load(cls, folder: Path) -> Self:
        stored = Windows.load(folder)
        return cls(stored.signals, stored.sfreq, stored.rows, stored.about)


@dataclass(frozen=True)
class WindowImages:
    images: np.ndarray  # (windows, height, width): real ones in dB, synthetic ones in [-1, 1]
    sfreq: float  # of the signals behind them
    rows: pd.DataFrame  # one per window
    about: dict[str, Any] = field(default_factory=dict)  # facts about the whole set

    def as_stored(self) -> Windows:
        return Windows(self.images, self.sfreq, self.rows, self.about)

    @classmethod
    def load(cls, folder: Path) -> Self:
        stored = Windows.load(folder)
        return cls(stored.signals, stored.sfreq, stored.rows, stored.about)

    def select(self, **columns: Any) -> "WindowImages":
        """Return the images whose rows have all these values. A run of them stays on disk."""
        selected = self.as_stored().select(**columns)
        return WindowImages(selected.signals, self.sfreq, selected.rows, self.about)
