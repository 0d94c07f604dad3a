"""A map from standard normal values to a Gaussian mixture, under which like draws stay alike.

To pick a component first would make two nearly equal draws jump apart. So the scores along the
main directions come first, each from its quantile given those before it. Then a
component is picked that suits them, and it gives the minor directions.
"""

import numpy as np
from scipy.special import ndtr, softmax

from ioecog.generators.levels.gaussians import Gaussians

MAIN_DIRECTIONS = 8
BISECTIONS = 12


class Transport:
    """The first normal value picks the component, and each other one belongs to a direction."""

    def __init__(self, gaussians: Gaussians, axes: np.ndarray) -> None:
        """Scores times `axes` (columns, columns) are the directions, the main ones first."""
        turned = axes.T @ gaussians.factors
        self._to_scores = np.linalg.inv(axes)
        self._log_weights = np.log(gaussians.weights)
        self._means = gaussians.means @ axes
        self._factors = np.linalg.cholesky(turned @ turned.mT)
        self._sds = self._factors.diagonal(axis1=1, axis2=2)

    def _expected(self, residuals: np.ndarray, direction: int) -> np.ndarray:
        """Return each component's mean (n, components), given its residuals before a direction."""
        earlier = residuals[..., :direction] * self._factors[:, direction, :direction]
        return self._means[:, direction] + earlier.sum(2)

    def _chances(self, residuals: np.ndarray, direction: int) -> np.ndarray:
        surprise = np.square(residuals[..., :direction]) / 2 + np.log(self._sds[:, :direction])
        return softmax(self._log_weights - surprise.sum(2), axis=1)

    def scores(self, normal: np.ndarray) -> np.ndarray:
        """Turn standard normal values (n, 1 + columns) into draws (n, columns)."""
        rows = np.arange(len(normal))
        residuals = np.zeros((len(normal), len(self._means), MAIN_DIRECTIONS))
        for direction in range(MAIN_DIRECTIONS):
            means = self._expected(residuals, direction)
            sds = self._sds[:, direction]
            chances = self._chances(residuals, direction)
            score = _quantile(means, sds, chances, normal[:, 1 + direction])
            residuals[..., direction] = (score[:, None] - means) / sds
        cumulative = self._chances(residuals, MAIN_DIRECTIONS).cumsum(1)
        components = (cumulative[:, :-1] < ndtr(normal[:, :1])).sum(1)
        chosen = np.hstack([residuals[rows, components], normal[:, 1 + MAIN_DIRECTIONS :]])
        deviations = (self._factors[components] @ chosen[..., None])[..., 0]
        return (self._means[components] + deviations) @ self._to_scores


def _quantile(
    means: np.ndarray, sds: np.ndarray, chances: np.ndarray, normal: np.ndarray
) -> np.ndarray:
    """Return where each row's mixture (n, components) has the quantile of its normal value."""
    at_quantile = means + sds * normal[:, None]  # the mixture's lies among its components'
    low = at_quantile.min(1)
    high = at_quantile.max(1)
    wanted = ndtr(normal)
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        is_below = (chances * ndtr((middle[:, None] - means) / sds)).sum(1) < wanted
        low = np.where(is_below, middle, low)
        high = np.where(is_below, high, middle)
    return (low + high) / 2
