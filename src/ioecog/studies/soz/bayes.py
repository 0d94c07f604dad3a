"""Naive Bayes with kernel densities, behind PCA or UMAP."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from scipy.special import expit
from sklearn.decomposition import PCA
from sklearn.preprocessing import StandardScaler

from ioecog.learning.labelled import Labelled
from ioecog.studies.soz.params import Experiments
from ioecog.system.errors import IoecogError, extra_needed

BINS = 512
SCOTT_EXPONENT = -0.2
# This share of a flat density is added, so that one outlying feature cannot decide alone.
FLAT_SHARE = 1e-4

Transform = Callable[[np.ndarray], np.ndarray]


def log_density(train: np.ndarray, edges: np.ndarray, test: np.ndarray) -> np.ndarray:
    """Return the log density of `train` at `test`, from Gaussian kernels with Scott's bandwidth.

    It smooths a histogram with these bin edges, which takes linear time.
    """
    bin_width = edges[1] - edges[0]
    bandwidth = train.std() * len(train) ** SCOTT_EXPONENT
    bandwidth_in_bins = max(bandwidth / bin_width, 1.0)
    histogram, _ = np.histogram(train, edges, density=True)
    density = ndimage.gaussian_filter1d(histogram, bandwidth_in_bins, mode="constant")
    centres = edges[1:] - bin_width / 2
    return np.log(np.interp(test, centres, density) + FLAT_SHARE / np.ptp(edges))


def kernel_bayes(train: Labelled, test: np.ndarray) -> np.ndarray:
    """Return the probability of class 1, with equal priors."""
    log_odds = np.zeros(len(test))
    for train_column, test_column in zip(train.features.T, test.T, strict=True):
        margin = np.ptp(train_column) / 2
        if margin == 0:
            continue
        edges = np.linspace(train_column.min() - margin, train_column.max() + margin, BINS + 1)
        log_odds += log_density(train_column[train.classes == 1], edges, test_column)
        log_odds -= log_density(train_column[train.classes == 0], edges, test_column)
    return expit(log_odds)


def fit_pca(features: np.ndarray, variance: float) -> Transform:
    """Standardise, and keep this share of the variance. A missing value counts as the mean."""
    has_values = np.isfinite(features).any(0)
    scaler = StandardScaler().fit(features[:, has_values])

    def standardise(rows: np.ndarray) -> np.ndarray:
        return np.nan_to_num(scaler.transform(rows[:, has_values]))

    if not scaler.var_.any():
        return standardise
    pca = PCA(variance, svd_solver="full").fit(standardise(features))
    return lambda rows: pca.transform(standardise(rows))


def fit_reduction(features: np.ndarray, settings: Experiments, seed: int) -> Transform:
    if settings.reduction == "pca":
        return fit_pca(features, settings.variance)
    try:
        from umap import UMAP
    except ImportError:
        raise IoecogError(f"experiments.reduction=umap {extra_needed('umap')}") from None
    umap = UMAP(n_components=settings.umap_components, random_state=seed, n_jobs=1)
    return umap.fit(features).transform
