"""Do synthetic windows span the variety of real ones?"""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial.distance import cdist
from sklearn.decomposition import PCA
from sklearn.manifold import TSNE

from ioecog.evaluation.judges import descriptors_of
from ioecog.evaluation.sets import REAL, SYNTHETIC
from ioecog.features.descriptors import scale_like
from ioecog.signals.windows import Windows, at_most
from ioecog.stats.estimate import TAIL, Estimate

NEIGHBOURS = 5
MOST_PROJECTED = 200  # windows of each set
JEFFREYS_PRIOR = 0.5  # added to the counts on either side of a share


def _radii(points: np.ndarray, neighbours: int) -> np.ndarray:
    """Return each point's distance to the farthest of its nearest neighbours."""
    return np.sort(cdist(points, points), axis=1)[:, neighbours]


def manifold_scores(
    real: np.ndarray, other: np.ndarray, neighbours: int = NEIGHBOURS
) -> dict[str, float]:
    """Return precision and recall (Kynkäänniemi 2019), density and coverage (Naeem 2020)."""
    neighbours = min(neighbours, len(real) - 1, len(other) - 1)
    distances = cdist(real, other)
    near_real = distances < _radii(real, neighbours)[:, None]
    near_other = distances < _radii(other, neighbours)
    return {
        "precision": near_real.any(0).mean(),
        "recall": near_other.any(1).mean(),
        "density": near_real.sum(0).mean() / neighbours,
        "coverage": near_real.any(1).mean(),
    }


def coverage_estimate(covered: np.ndarray, patients: np.ndarray | None) -> Estimate:
    """Return the share of real windows that are covered.

    A patient's windows are alike, so the interval is that of a smaller, effective number of them.
    """
    share = float(covered.mean())
    size = float(len(covered))
    groups = np.arange(len(covered)) if patients is None else patients
    residuals = pd.Series(covered - share).groupby(groups).sum()
    group_count = len(residuals)
    effective_size = size
    if group_count > 1 and 0 < share < 1:
        variance = np.square(residuals).sum() / size**2 * group_count / (group_count - 1)
        effective_size = min(size, share * (1 - share) / max(variance, 1e-12))
    hits = share * effective_size
    misses = (1 - share) * effective_size
    low, high = stats.beta.ppf([TAIL, 1 - TAIL], hits + JEFFREYS_PRIOR, misses + JEFFREYS_PRIOR)
    return Estimate(share, min(low, share), max(high, share), group_count)


def diversity_scores(real: Windows, other: Windows) -> dict[str, float]:
    """Score two sets of one size: a larger set would cover more for nothing."""
    reference = descriptors_of(real)
    real_points = scale_like(reference, reference)
    other_points = scale_like(reference, descriptors_of(other))
    neighbours = min(NEIGHBOURS, len(real) - 1, len(other) - 1)
    covered = cdist(real_points, other_points).min(1) < _radii(real_points, neighbours)
    coverage = coverage_estimate(covered, real.groups)
    return manifold_scores(real_points, other_points) | coverage.named("coverage")


def projections(real: Windows, synthetic: Windows, seed: int) -> pd.DataFrame:
    """Return PCA and t-SNE coordinates of equally many real and synthetic windows."""
    size = min(len(real), len(synthetic), MOST_PROJECTED)
    descriptors = [
        descriptors_of(windows)[at_most(size, len(windows), seed)] for windows in (real, synthetic)
    ]
    points = scale_like(descriptors_of(real), np.concatenate(descriptors))
    pca_of_real = PCA(2, random_state=seed).fit(points[:size])
    tsne = TSNE(perplexity=min(30, size / 2), max_iter=400, random_state=seed)
    layouts = {"PCA": pca_of_real.transform(points), "t-SNE": tsne.fit_transform(points)}
    set_names = np.repeat([REAL, SYNTHETIC], size)
    return pd.concat(
        pd.DataFrame({"method": method, "set": set_names, "x": layout[:, 0], "y": layout[:, 1]})
        for method, layout in layouts.items()
    )
