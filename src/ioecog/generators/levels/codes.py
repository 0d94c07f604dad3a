"""The distribution of window codes, which carries the variety between channels.

A Gaussian mixture models the columns' normal scores, and quantiles turn those back into a code.
"""

import warnings

import numpy as np
import torch
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata
from torch import Tensor, nn

from ioecog.generators.levels.analysis import CONDITION, SKEWS
from ioecog.generators.levels.sharing import FEWEST_PATIENTS, backing, merge_thin, shared_range
from ioecog.learning.devices import send

MOST_COMPONENTS = 48
# On average. Fewer would let a component describe a single recording.
WINDOWS_PER_COMPONENT = 12
SMALLEST_VARIANCE = 1e-3
MOST_DEVIATIONS = 4.0  # networks diverge on codes far beyond those that they were trained on
BETWEEN_PATIENTS = 0.5  # the share of a column's variance that is assumed to lie between patients
NORMAL_SCORES = np.linspace(-3, 3, 31)
SKEW_EMPHASIS = 3.0  # three columns among seventy, and the only ones that tell a spike's sign
LABEL_EMPHASIS = 2.0


def _with_sizes(codes: np.ndarray) -> np.ndarray:
    """Append the skews' sizes. Spikes of either sign go with bursts, which no Gaussian can say."""
    return np.hstack([codes, np.abs(codes[:, SKEWS])])


def _components(scores: np.ndarray, count: int, seed: int) -> np.ndarray:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.mixture import GaussianMixture

    mixture = GaussianMixture(
        max(1, count), reg_covar=SMALLEST_VARIANCE, max_iter=10, random_state=seed
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return mixture.fit_predict(scores)


def moved_towards(borrowed: np.ndarray, own: np.ndarray, patients: int) -> np.ndarray:
    """Shift a base's codes to a site's mean, as far as its few patients show a true difference."""
    gap = own.mean(0) - borrowed.mean(0)
    chance = BETWEEN_PATIENTS * borrowed.var(0) / patients
    moved = borrowed + gap * np.clip(1 - chance / (np.square(gap) + 1e-12), 0, 1)
    return moved.clip(
        np.minimum(borrowed.min(0), own.min(0)), np.maximum(borrowed.max(0), own.max(0))
    )


class CodeMixture(nn.Module):
    centre: Tensor
    scale: Tensor
    weights: Tensor
    means: Tensor
    factors: Tensor
    quantiles: Tensor

    def __init__(self, size: int, components: int = MOST_COMPONENTS) -> None:
        super().__init__()
        columns = size + SKEWS.stop - SKEWS.start
        shapes = {
            "centre": (size,),
            "scale": (size,),
            "weights": (components,),
            "means": (components, columns),
            "factors": (components, columns, columns),
            "quantiles": (columns, len(NORMAL_SCORES)),
        }
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(shape))

    def set_scale(self, codes: np.ndarray, base: "CodeMixture | None" = None) -> None:
        """Set how networks see codes. A base's networks keep their view, widened where needed."""
        centre, scale = codes.mean(0), codes.std(0) + 1e-3
        if base:
            centre = base.centre.cpu().numpy()
            farthest = np.quantile(np.abs(codes - centre), 0.99, axis=0)
            scale = np.maximum(base.scale.cpu().numpy(), farthest / MOST_DEVIATIONS)
        self._store(centre=centre, scale=scale)

    def _store(self, **fitted: np.ndarray) -> None:
        for name, values in fitted.items():
            self.get_buffer(name).zero_()[: len(values)] = torch.from_numpy(values.astype("f4"))

    def fit(
        self,
        codes: np.ndarray,
        windows: int,
        seed: int,
        groups: np.ndarray | None = None,
        borrowed: np.ndarray | None = None,
    ) -> int | None:
        """Fit to codes (n, size) that stem from so many distinct windows, and to borrowed ones.

        With each code's patient, return the fewest patients that any component rests on.
        """
        columns = _with_sizes(codes if borrowed is None else np.r_[codes, borrowed])
        scores = ndtri((rankdata(columns, axis=0) - 0.5) / len(columns))
        own, room = slice(len(codes)), len(self.weights) // (1 if borrowed is None else 2)
        members = _components(scores[own], min(room, windows // WINDOWS_PER_COMPONENT), seed)
        fewest = None
        if groups is not None:
            members = merge_thin(scores[own], members, groups)
            fewest = min(backing(groups[members == name]) for name in np.unique(members))
            if fewest >= FEWEST_PATIENTS:
                columns[own] = columns[own].clip(*shared_range(columns[own], groups))
        if borrowed is not None:
            count = min(room, len(borrowed) // WINDOWS_PER_COMPONENT)
            members = np.r_[members, room + _components(scores[len(codes) :], count, seed)]
        parts = [scores[members == name] for name in np.unique(members)]
        floor = SMALLEST_VARIANCE * np.eye(scores.shape[1])
        self._store(
            weights=np.array([len(part) / len(scores) for part in parts]),
            means=np.array([part.mean(0) for part in parts]),
            factors=np.linalg.cholesky([np.cov(part.T, ddof=0) + floor for part in parts]),
            quantiles=np.quantile(columns, ndtr(NORMAL_SCORES), axis=0).T,
        )
        return fewest

    def sample(self, normal: np.ndarray) -> np.ndarray:
        """Return a code for each row of standard normal values (n, 1 + columns)."""
        state = {name: value.cpu().numpy() for name, value in self.named_buffers()}
        shares = np.cumsum(state["weights"], dtype="f8")
        chosen = np.searchsorted(shares / shares[-1], ndtr(normal[:, 0]))
        spread = np.einsum("nij,nj->ni", state["factors"][chosen], normal[:, 1:])
        scores = zip((state["means"][chosen] + spread).T, state["quantiles"], strict=True)
        columns = np.stack(
            [np.interp(z, NORMAL_SCORES, table) for z, table in scores], 1, dtype="f4"
        )
        codes, sizes = np.hsplit(columns, [len(self.centre)])
        codes[:, SKEWS] = np.copysign(sizes, codes[:, SKEWS])
        return codes

    def condition(self, codes: np.ndarray) -> Tensor:
        """Return what networks see of codes: their standardised shape, and any label columns."""
        scores, size = send(codes.copy(), self.centre.device), len(self.centre)
        scores[:, :size] = (scores[:, :size] - self.centre) / self.scale
        scores[:, size:] *= LABEL_EMPHASIS
        scores[:, SKEWS] *= SKEW_EMPHASIS
        return scores[:, CONDITION]
