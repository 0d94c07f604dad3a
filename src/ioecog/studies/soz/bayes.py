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

GRID = 512
FLOOR = 1e-4  # share of a flat density, so that one far value cannot decide alone

Transform = Callable[[np.ndarray], np.ndarray]


def log_density(train: np.ndarray, edges: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return a Gaussian kernel estimate with Scott's bandwidth, binned to take linear time."""
    step = edges[1] - edges[0]
    width = max(train.std() * len(train) ** -0.2 / step, 1.0)
    density = ndimage.gaussian_filter1d(
        np.histogram(train, edges, density=True)[0], width, mode="constant"
    )
    return np.log(np.interp(values, edges[1:] - step / 2, density) + FLOOR / np.ptp(edges))


def kernel_bayes(train: Labelled, test: np.ndarray) -> np.ndarray:
    """Return the probability of class 1, with equal priors."""
    odds = np.zeros(len(test))
    for column, values in zip(train.features.T, test.T, strict=True):
        if span := np.ptp(column):
            edges = np.linspace(column.min() - span / 2, column.max() + span / 2, GRID + 1)
            odds += log_density(column[train.classes == 1], edges, values)
            odds -= log_density(column[train.classes == 0], edges, values)
    return expit(odds)


def fit_pca(features: np.ndarray, variance: float) -> Transform:
    """Standardise, and keep so much of the variance. A missing value counts as the mean."""
    known = np.isfinite(features).any(0)
    scaler = StandardScaler().fit(features[:, known])

    def scaled(rows: np.ndarray) -> np.ndarray:
        return np.nan_to_num(scaler.transform(rows[:, known]))

    if not scaler.var_.any():
        return scaled
    pca = PCA(variance, svd_solver="full").fit(scaled(features))
    return lambda rows: pca.transform(scaled(rows))


def fit_reduction(features: np.ndarray, settings: Experiments, seed: int) -> Transform:
    if settings.reduction == "pca":
        return fit_pca(features, settings.variance)
    try:
        from umap import UMAP
    except ImportError:
        raise IoecogError(f"experiments.reduction=umap {extra_needed('umap')}") from None
    transform: Transform = (
        UMAP(n_components=settings.umap_components, random_state=seed, n_jobs=1)
        .fit(features)
        .transform
    )
    return transform
