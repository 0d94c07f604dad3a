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
POOLED_SHARES = (0.0, 0.2, 0.5, 0.8)
DIAGONAL_SHARES = (0.0, 0.02)
FOLDS = 4
STANDARD_ERRORS = 2.0  # by which a mixture must fall short, to be surely worse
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
        by_component = []
        for weight, mean, factor in zip(self.weights, self.means, self.factors, strict=True):
            whitened = solve_triangular(factor, (rows - mean).T, lower=True, check_finite=False)
            log_volume = np.log(factor.diagonal()).sum()
            by_component.append(np.log(weight) - log_volume - np.square(whitened).sum(0) / 2)
        return np.asarray(logsumexp(by_component, axis=0))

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
        parts = [rows[components == number] for number in np.unique(components)]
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

    size = min(size, len(rows))
    if size <= 1:
        return np.zeros(len(rows), int)
    mixture = GaussianMixture(size, reg_covar=SMALLEST_VARIANCE, max_iter=10, random_state=seed)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return mixture.fit_predict(rows)


class Candidate(NamedTuple):
    shrinkage: Shrinkage
    likelihoods: np.ndarray  # (patients,): the mean log density of each, while held out

    def mean_likelihood(self) -> float:
        return self.likelihoods.mean()

    def is_surely_below(self, other: "Candidate") -> bool:
        gaps = other.likelihoods - self.likelihoods
        return bool(gaps.mean() > STANDARD_ERRORS * gaps.std() / np.sqrt(len(gaps)))


def _best_of_size(
    rows: np.ndarray, patients: np.ndarray, size: int, shrinkages: list[Shrinkage], seed: int
) -> Candidate:
    """Cross-validate every shrinkage over the patients, and return the likeliest."""
    log_densities = np.zeros((len(shrinkages), len(rows)))
    folds = patients % FOLDS
    for fold in np.unique(folds):
        is_held_out = folds == fold
        training = rows[~is_held_out]
        held_out = rows[is_held_out]
        moments = Moments.of(training, assign_components(training, size, seed))
        for index, shrinkage in enumerate(shrinkages):
            log_densities[index, is_held_out] = moments.shrunk(shrinkage).log_density(held_out)
    likelihoods = [np.bincount(patients, row) / np.bincount(patients) for row in log_densities]
    return max(map(Candidate, shrinkages, likelihoods), key=Candidate.mean_likelihood)


def choose_mixture(
    rows: np.ndarray,
    patients: np.ndarray,
    largest: int,
    seed: int,
    diagonal_shares: tuple[float, ...] = DIAGONAL_SHARES,
) -> tuple[int, Shrinkage]:
    """Return a size, and the shrinkage under which held-out patients are likeliest at that size.

    Of the sizes that are not surely worse than the likeliest, the largest wins: it keeps rare kinds
    of window apart, such as those with spikes.
    """
    searched = np.random.default_rng(seed).permutation(len(rows))[:MOST_SEARCHED_ROWS]
    _, patient_numbers = np.unique(patients[searched], return_inverse=True)
    shrinkages = [Shrinkage(*shares) for shares in product(POOLED_SHARES, diagonal_shares)]
    candidates: dict[int, Candidate] = {}
    chosen = 1
    for size in SIZES:
        if size > max(1, largest) or SIZES.index(size) > SIZES.index(chosen) + PATIENCE:
            break
        candidates[size] = _best_of_size(rows[searched], patient_numbers, size, shrinkages, seed)
        best = max(candidates.values(), key=Candidate.mean_likelihood)
        chosen = max(tried for tried in candidates if not candidates[tried].is_surely_below(best))
    return chosen, candidates[chosen].shrinkage
