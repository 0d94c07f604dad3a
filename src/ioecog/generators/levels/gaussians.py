"""Gaussian mixtures that are no finer than unseen patients bear out.

A finer mixture fits its own patients better and nobody else, which is how it gives them away.
"""

import warnings
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import logsumexp

SMALLEST_VARIANCE = 1e-3
SIZES = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48)
POOLED_SHARES = (0.0, 0.2, 0.5)
# A few windows would bear out more, but that parts a wave's shape from its polarity.
DIAGONAL_SHARES = (0.0, 0.02)
FOLDS, STANDARD_ERRORS = 4, 2.0
PATIENCE = 2  # sizes in a row that are surely worse, after which the search ends
MOST_SEARCHED_ROWS = 4000


class Shrinkage(NamedTuple):
    """The shares by which each component's covariance moves towards two plainer ones."""

    pooled: float = 0.0  # the mean covariance of all components
    diagonal: float = 0.0  # its own variances alone


class Gaussians(NamedTuple):
    weights: np.ndarray  # (components,)
    means: np.ndarray  # (components, columns)
    factors: np.ndarray  # (components, columns, columns), Cholesky factors of the covariances

    def log_density(self, rows: np.ndarray) -> np.ndarray:
        """Return the log density (n,) of rows (n, columns), up to a constant of the columns."""
        parts = []
        for weight, mean, factor in zip(self.weights, self.means, self.factors, strict=True):
            whitened = solve_triangular(factor, (rows - mean).T, lower=True, check_finite=False)
            volume = np.log(factor.diagonal()).sum()
            parts.append(np.log(weight) - volume - np.square(whitened).sum(0) / 2)
        return np.asarray(logsumexp(parts, axis=0))

    def outline(self) -> "Gaussians":
        """Return the one Gaussian that has this mixture's mean and covariance."""
        mean = self.weights @ self.means
        within = np.tensordot(self.weights, self.factors @ self.factors.mT, 1)
        between = (self.means - mean).T * self.weights @ (self.means - mean)
        return Gaussians(np.ones(1), mean[None], np.linalg.cholesky(within + between)[None])


class Moments(NamedTuple):
    weights: np.ndarray
    means: np.ndarray
    covariances: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray, components: np.ndarray) -> "Moments":
        """Summarise rows (n, columns), given the component (n,) that each belongs to."""
        parts = [rows[components == name] for name in np.unique(components)]
        return cls(
            np.array([len(part) / len(rows) for part in parts]),
            np.array([part.mean(0) for part in parts]),
            np.array([np.cov(part.T, ddof=0) for part in parts]),
        )

    def shrunk(self, shrinkage: Shrinkage) -> Gaussians:
        identity = np.eye(self.means.shape[1])
        pooled = np.tensordot(self.weights, self.covariances, 1)
        covariances = self.covariances + shrinkage.pooled * (pooled - self.covariances)
        covariances += shrinkage.diagonal * (covariances * identity - covariances)
        factors = np.linalg.cholesky(covariances + SMALLEST_VARIANCE * identity)
        return Gaussians(self.weights, self.means, factors)


def assign_components(rows: np.ndarray, size: int, seed: int) -> np.ndarray:
    """Return each row's component (n,), of a mixture of up to so many."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    if min(size, len(rows)) <= 1:
        return np.zeros(len(rows), int)
    mixture = GaussianMixture(
        min(size, len(rows)), reg_covar=SMALLEST_VARIANCE, max_iter=10, random_state=seed
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return mixture.fit_predict(rows)


class Candidate(NamedTuple):
    shrinkage: Shrinkage
    likelihoods: np.ndarray  # (patients,): the mean log density of each, while held out

    def is_surely_below(self, other: "Candidate") -> bool:
        gaps = other.likelihoods - self.likelihoods
        return bool(gaps.mean() > STANDARD_ERRORS * gaps.std() / np.sqrt(len(gaps)))


def _best_of_size(rows: np.ndarray, patients: np.ndarray, size: int, seed: int) -> Candidate:
    shrinkages = [Shrinkage(*shares) for shares in product(POOLED_SHARES, DIAGONAL_SHARES)]
    densities, folds = np.zeros((len(shrinkages), len(rows))), patients % FOLDS
    for fold in np.unique(folds):
        seen, held_out = rows[folds != fold], rows[folds == fold]
        moments = Moments.of(seen, assign_components(seen, size, seed))
        for place, shrinkage in enumerate(shrinkages):
            densities[place, folds == fold] = moments.shrunk(shrinkage).log_density(held_out)
    likelihoods = [np.bincount(patients, row) / np.bincount(patients) for row in densities]
    return max(map(Candidate, shrinkages, likelihoods), key=lambda found: found.likelihoods.mean())


def choose_mixture(
    rows: np.ndarray, patients: np.ndarray, largest: int, seed: int
) -> tuple[int, Shrinkage]:
    """Return a size, and the shrinkage under which held-out patients are likeliest at that size.

    Of the sizes that are not surely worse than the likeliest, the largest wins: it keeps rare kinds
    of window apart, such as those with spikes.
    """
    searched = np.random.default_rng(seed).permutation(len(rows))[:MOST_SEARCHED_ROWS]
    numbered = np.unique(patients[searched], return_inverse=True)[1]
    candidates: dict[int, Candidate] = {}
    chosen = 1
    for size in SIZES:
        if size > max(1, largest) or SIZES.index(size) > SIZES.index(chosen) + PATIENCE:
            break
        candidates[size] = _best_of_size(rows[searched], numbered, size, seed)
        best = max(candidates.values(), key=lambda found: found.likelihoods.mean())
        chosen = max(size for size, found in candidates.items() if not found.is_surely_below(best))
    return chosen, candidates[chosen].shrinkage
