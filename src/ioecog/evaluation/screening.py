"""Screen generated windows with a one-class SVM fitted on real ones (Rasheed 2021)."""

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import OneClassSVM

from ioecog.signals.windows import at_most

MOST_FITTED = 3000
# The default kernel is so narrow that it rejects most unseen real windows of a small cluster.
SHARE_OF_DEFAULT_GAMMA = 0.1


def inliers(
    real: np.ndarray, generated: np.ndarray, rejected_share: float, seed: int
) -> np.ndarray:
    """Return which generated feature rows lie where all but a share of the real ones do."""
    svm = OneClassSVM(nu=rejected_share, gamma=SHARE_OF_DEFAULT_GAMMA / real.shape[1])
    screen = make_pipeline(StandardScaler(), svm)
    screen.fit(real[at_most(MOST_FITTED, len(real), seed)])
    return screen.predict(generated) == 1
