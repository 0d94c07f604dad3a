"""The one place where patients' values become public: clipped sums under Gaussian noise.

OpenDP draws the noise, from the system's secure source, and keeps the account.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import opendp.prelude as dp

from ioecog.signals.checks import is_number
from ioecog.system.errors import IoecogError

DELTA = 1e-5
EPSILON_LIMITS = (0.01, 100.0)
DELTA_LIMITS = (1e-12, 1e-3)
SENSITIVITY = 1 + 1e-6  # a clipped row has length 1; the rest covers the rounding of the sum

dp.enable_features("contrib")


class NoisySum(NamedTuple):
    values: np.ndarray
    noise_sd: float  # the same for any data


def _gaussian(noise_sd: float) -> Any:
    rows = dp.vector_domain(dp.atom_domain(T=float, nan=False))
    return dp.m.make_gaussian(rows, dp.l2_distance(T=float), noise_sd)


def _add_noise(values: np.ndarray, noise_sd: float) -> np.ndarray:
    return np.array(_gaussian(noise_sd)(values.tolist()))


def clipped(rows: np.ndarray) -> np.ndarray:
    """Shorten each row to a length of at most 1. One that is not finite becomes zeros."""
    with np.errstate(over="ignore", invalid="ignore"):
        lengths = np.linalg.norm(rows, axis=1, keepdims=True)
        return np.where(np.isfinite(lengths), rows / np.maximum(lengths, 1), 0)


def _checked(name: str, value: Any, limits: tuple[float, float]) -> float:
    lowest, highest = limits
    if not (is_number(value) and lowest <= float(value) <= highest):
        raise IoecogError(f"{name} must be from {lowest:g} to {highest:g}, not {value!r}.")
    return float(value)


@cache
def _least_noise_sd(epsilon: float, delta: float) -> float:
    """Return the noise of one sum that takes a whole budget."""

    def is_enough(noise_sd: float) -> bool:
        profile = dp.c.make_zCDP_to_approxDP(_gaussian(noise_sd)).map(SENSITIVITY)
        return bool(profile.epsilon(delta) <= epsilon)

    return dp.binary_search(is_enough, (0.01, 1e5))


class Budget:
    """An (ε, δ) that is spent in shares. It is counted as the rho of zCDP, which adds up."""

    def __init__(self, epsilon: float, delta: float = DELTA) -> None:
        self.epsilon = _checked("epsilon", epsilon, EPSILON_LIMITS)
        self.delta = _checked("delta", delta, DELTA_LIMITS)
        self.noise_sd = _least_noise_sd(self.epsilon, self.delta)
        self._rho_left: float = _gaussian(self.noise_sd).map(SENSITIVITY)

    def noisy_sum(self, rows: np.ndarray, share: float) -> NoisySum:
        """Return the sum of rows (patients, columns), each of which rests on one patient alone."""
        noise_sd = self.noise_sd / np.sqrt(share) * SENSITIVITY  # so that shares never round up
        self._rho_left -= _gaussian(noise_sd).map(SENSITIVITY)
        if self._rho_left < 0:
            raise RuntimeError("The shares add up to more than the privacy budget.")
        return NoisySum(_add_noise(clipped(rows.astype("f8")).sum(0), noise_sd), noise_sd)
