"""A map from standard normal values to a Gaussian mixture, under which like draws stay alike.

To pick a component first would make two nearly equal draws jump apart. So the scores along the
main directions come first, each from its quantile given those before it. Then a component is
picked that suits them, and it gives the minor directions.

As time passes, a draw moves about within its component, so a contact never turns into another.
"""

import numpy as np
from scipy.special import ndtr, softmax

from ioecog.generators.levels.gaussians import Gaussians

MAIN_DIRECTIONS = 8
SEARCH_ROUNDS = 3  # for a quantile, each among so many points
SEARCH_POINTS = 12


class Transport:
    """The first normal value picks the component, and each other one belongs to a direction."""

    def __init__(
        self, gaussians: Gaussians, axes: np.ndarray, passing_variances: np.ndarray | float = 0.0
    ) -> None:
        """Scores times `axes` (columns, columns) are the directions, the main ones first.

        Each direction changes over time by its passing variance, as far as a component has room.
        """
        turned = axes.T @ gaussians.factors
        self._to_scores = np.linalg.inv(axes)
        self._log_weights = np.log(gaussians.weights)
        self._means = gaussians.means @ axes
        self._factors = np.linalg.cholesky(turned @ turned.mT)
        self._sds = self._factors.diagonal(axis1=1, axis2=2)
        self._passing_shares = np.minimum(passing_variances / np.square(self._sds), 1)

    def _expected(self, residuals: np.ndarray, direction: int) -> np.ndarray:
        """Return each component's mean (n, components), given its residuals before a direction."""
        earlier = residuals[..., :direction] * self._factors[:, direction, :direction]
        return self._means[:, direction] + earlier.sum(2)

    def _chances(self, residuals: np.ndarray, direction: int) -> np.ndarray:
        surprise = np.square(residuals[..., :direction]) / 2 + np.log(self._sds[:, :direction])
        return softmax(self._log_weights - surprise.sum(2), axis=1)

    def _place(self, normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's component, and its standard normal residuals (n, columns) there."""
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
        minor = normal[:, 1 + MAIN_DIRECTIONS :]
        return components, np.hstack([residuals[rows, components], minor])

    def scores(self, lasting: np.ndarray, passing: np.ndarray | float = 0.0) -> np.ndarray:
        """Return draws (..., n, columns), given two sets of standard normal values.

        `lasting` (n, 1 + columns) places each contact, and `passing` (..., n, columns) moves it.
        """
        components, residuals = self._place(lasting)
        shares = self._passing_shares[components]
        moved = np.sqrt(1 - shares) * residuals + np.sqrt(shares) * passing
        deviations = (self._factors[components] @ moved[..., None])[..., 0]
        return (self._means[components] + deviations) @ self._to_scores


def _quantile(
    means: np.ndarray, sds: np.ndarray, chances: np.ndarray, normal: np.ndarray
) -> np.ndarray:
    """Return where each row's mixture (n, components) has the quantile of its normal value."""
    at_quantile = means + sds * normal[:, None]  # the mixture's lies among its components'
    low = at_quantile.min(1)
    step = at_quantile.max(1) - low
    wanted = ndtr(normal)[:, None]
    for _ in range(SEARCH_ROUNDS):
        step /= SEARCH_POINTS
        points = low[:, None] + step[:, None] * np.arange(1, SEARCH_POINTS)
        below = ndtr((points[..., None] - means[:, None]) / sds) @ chances[..., None]
        low += step * (below[..., 0] < wanted).sum(1)
    return low + step / 2
