"""What a generator learns from: the windows of one cluster or, for the base, all windows."""

from dataclasses import dataclass

import numpy as np

from ioecog.signals.windows import Windows

NO_CLUSTER = -1  # in the column `cluster` of a window that belongs to none
_STORED_BASE = -1  # in the column `cluster` of stored tables about generators


@dataclass(frozen=True)
class Scope:
    cluster: int | None  # None for the base

    @classmethod
    def from_id(cls, stored_id: int) -> "Scope":
        return cls(None if stored_id == _STORED_BASE else int(stored_id))

    @property
    def id(self) -> int:
        """What stands for it in the column `cluster` of a table about generators."""
        return _STORED_BASE if self.cluster is None else self.cluster

    @property
    def is_base(self) -> bool:
        return self.cluster is None

    @property
    def name(self) -> str:
        """`base` or the cluster's number, as in the names of files and runs."""
        return "base" if self.is_base else str(self.cluster)

    def positions(self, windows: Windows, split: str) -> np.ndarray:
        """Return where its windows of a split are. That copies no signal."""
        is_wanted = windows.rows["split"] == split
        if not self.is_base:
            is_wanted &= windows.rows["cluster"] == self.cluster
        return np.flatnonzero(is_wanted)

    def select(self, windows: Windows, split: str) -> Windows:
        return windows.where(self.positions(windows, split))


BASE = Scope(None)
