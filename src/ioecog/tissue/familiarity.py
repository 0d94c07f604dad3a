"""How far a contact lies from the training data.

Noise can lie within the range of every single feature, and still be no brain signal. So the
distance is Mahalanobis's, which also sees combinations of features that never occur.
"""

import numpy as np
import pandas as pd

from ioecog.params.section import Section
from ioecog.tissue.contacts import Contacts

FAMILIAR_SHARE = 0.99  # of held-out patients' contacts, which lie within the limit
LEAST_SCALE = 1e-9


class Familiarity(Section):
    columns: list[str]
    centre: list[float]
    scale: list[float]
    precision: list[list[float]]  # the inverse covariance of the compressed features
    limit: float = 0.0  # of the distance

    def compressed(self, features: pd.DataFrame) -> np.ndarray:
        """Standardise, and pull in the long tails that spikes give to some features."""
        return np.arcsinh((features[self.columns].to_numpy() - self.centre) / self.scale)

    def distances(self, contacts: Contacts) -> np.ndarray:
        """Return the median distance of each contact's windows."""
        deviations = self.compressed(contacts.window_features)
        squares = ((deviations @ np.array(self.precision)) * deviations).mean(1)
        return pd.Series(np.sqrt(squares)).groupby(contacts.of_window).median().to_numpy()

    def is_unfamiliar(self, contacts: Contacts) -> np.ndarray:
        return ~(self.distances(contacts) <= self.limit)  # so is one whose distance is NaN


def _without_limit(features: pd.DataFrame) -> Familiarity:
    from sklearn.covariance import OAS

    standardising = Familiarity(
        columns=list(features),
        centre=features.median().tolist(),
        scale=(features.std(ddof=0) + LEAST_SCALE).tolist(),
        precision=[],
    )
    covariance = OAS(assume_centered=True).fit(standardising.compressed(features))
    return standardising.model_copy(update={"precision": covariance.precision_.tolist()})


def fit_familiarity(contacts: Contacts, folds: np.ndarray) -> Familiarity:
    """Set the limit by patients who are held out, since every new patient differs a little."""
    distances = np.zeros(len(folds))
    for fold in np.unique(folds):
        held_out = folds == fold
        of_others = _without_limit(contacts.where(~held_out).window_features)
        distances[held_out] = of_others.distances(contacts.where(held_out))
    limit = float(np.quantile(distances, FAMILIAR_SHARE))
    return _without_limit(contacts.window_features).model_copy(update={"limit": limit})
