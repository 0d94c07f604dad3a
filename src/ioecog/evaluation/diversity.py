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
MOST_PROJECTED = 200


def _radii(points: np.ndarray, neighbours: int) -> np.ndarray:
    return np.sort(cdist(points, points), axis=1)[:, neighbours]


def manifold_scores(
    real: np.ndarray, other: np.ndarray, neighbours: int = NEIGHBOURS
) -> dict[str, float]:
    """Return precision and recall (Kynkäänniemi 2019), density and coverage (Naeem 2020)."""
    neighbours = min(neighbours, len(real) - 1, len(other) - 1)
    distances = cdist(real, other)
    near_real = distances < _radii(real, neighbours)[:, None]
    return {
        "precision": near_real.any(0).mean(),
        "recall": (distances < _radii(other, neighbours)).any(1).mean(),
        "density": near_real.sum(0).mean() / neighbours,
        "coverage": near_real.any(1).mean(),
    }


def coverage_estimate(covered: np.ndarray, patients: np.ndarray | None) -> Estimate:
    """Return the share of real windows that are covered. Those of one patient count for less."""
    share, size = float(covered.mean()), float(len(covered))
    groups = np.arange(len(covered)) if patients is None else patients
    surpluses = pd.Series(covered - share).groupby(groups)
    count = surpluses.ngroups
    if count > 1 and 0 < share < 1:
        variance = np.square(surpluses.sum()).sum() / size**2 * count / (count - 1)
        size = min(size, share * (1 - share) / max(variance, 1e-12))
    low, high = stats.beta.ppf([TAIL, 1 - TAIL], share * size + 0.5, (1 - share) * size + 0.5)
    return Estimate(share, min(low, share), max(high, share), count)


def diversity_scores(real: Windows, other: Windows) -> dict[str, float]:
    """Score two sets of one size: a larger set would cover more for nothing."""
    reference = descriptors_of(real)
    first, second = (scale_like(reference, descriptors_of(own)) for own in (real, other))
    neighbours = min(NEIGHBOURS, len(first) - 1, len(second) - 1)
    covered = cdist(first, second).min(1) < _radii(first, neighbours)
    coverage = coverage_estimate(covered, real.groups)
    return manifold_scores(first, second) | coverage.named("coverage")


def projections(real: Windows, synthetic: Windows, seed: int) -> pd.DataFrame:
    """Return PCA and t-SNE coordinates of equally many real and synthetic windows."""
    size = min(len(real), len(synthetic), MOST_PROJECTED)
    both = [
        descriptors_of(sample)[at_most(size, len(sample), seed)] for sample in (real, synthetic)
    ]
    points = scale_like(descriptors_of(real), np.concatenate(both))
    tsne = TSNE(perplexity=min(30, size / 2), max_iter=400, random_state=seed)
    layouts = {
        "PCA": PCA(2, random_state=seed).fit(points[:size]).transform(points),
        "t-SNE": tsne.fit_transform(points),
    }
    sets = np.repeat([REAL, SYNTHETIC], size)
    return pd.concat(
        pd.DataFrame({"method": method, "set": sets, "x": xy[:, 0], "y": xy[:, 1]})
        for method, xy in layouts.items()
    )
