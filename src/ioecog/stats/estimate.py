"""A measured number, with its 95% interval."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

TAIL = 0.025  # the chance that the truth lies beyond one end of an interval


class Estimate(NamedTuple):
    value: float
    low: float = math.nan  # both ends are NaN where the data allow no interval
    high: float = math.nan
    patients: int = 0  # that it rests on

    @classmethod
    def read(cls, scores: Mapping[Any, Any], name: str, patients: int = 0) -> "Estimate":
        """Take it from stored scores, where the ends are `<name>_low` and `<name>_high`."""
        low = scores.get(f"{name}_low", math.nan)
        high = scores.get(f"{name}_high", math.nan)
        return cls(scores[name], low, high, patients)

    def named(self, name: str) -> dict[str, float]:
        """Return the scores that `read` takes."""
        return {name: self.value, f"{name}_low": self.low, f"{name}_high": self.high}

    @property
    def has_interval(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)

    def at_least(self, floor: float) -> "Estimate":
        return self._replace(
            value=max(self.value, floor), low=max(self.low, floor), high=max(self.high, floor)
        )

    def minus(self, other: "Estimate") -> "Estimate":
        """Return the difference of two independent estimates (Zou and Donner 2008)."""
        difference = self.value - other.value
        below = math.hypot(self.value - self.low, other.high - other.value)
        above = math.hypot(self.high - self.value, other.value - other.low)
        patients = min(self.patients, other.patients)
        return Estimate(difference, difference - below, difference + above, patients)

    def __format__(self, spec: str) -> str:
        """Write it as in `0.71 (0.64 to 0.76)`."""
        if not self.has_interval:
            return format(self.value, spec)
        return f"{self.value:{spec}} ({self.low:{spec}} to {self.high:{spec}})"
