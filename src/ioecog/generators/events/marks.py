"""The distribution of an event's *marks*, such as its size and shape, given its window's code.

As for codes, each mark is turned into normal scores, which a Gaussian mixture models. The mixture
also covers the event's *context*, so that marks can be drawn to suit a given one.
"""

import numpy as np
import torch
from scipy.special import ndtr, ndtri, softmax
from scipy.stats import rankdata
from torch import Tensor, nn

from ioecog.generators.levels.codes import NORMAL_SCORES, held_out_units, store_buffers
from ioecog.generators.levels.gaussians import Gaussians, Moments, assign_components, choose_mixture
from ioecog.generators.levels.sharing import merge_thin, patients_per_component

MOST_COMPONENTS = 8
EVENTS_PER_COMPONENT = 12  # at the least, on average
CONTEXT_SIZE = 8  # the context's main directions that count
DIAGONAL_SHARES = (0.02, 0.1, 0.3)
MOST_SHARED = 0.9
MOST_CONTEXT_SDS = 3.0  # beyond these, the marks follow the context no further


def _shared_variance(scores: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Return the share of each column's variance that the events of a window have in common."""
    is_pair = windows[1:] == windows[:-1]
    products = (scores[1:] * scores[:-1])[is_pair]
    return np.clip(products.sum(0) / (len(products) + 1) / (scores.var(0) + 1e-9), 0, MOST_SHARED)


class MarkMixture(nn.Module):
    """All weights are 0 until it is fitted."""

    centre: Tensor  # with `directions`, it brings a context to `CONTEXT_SIZE` standard scores
    directions: Tensor
    weights: Tensor  # with `means` and `factors`, the `Gaussians` over those and the marks' scores
    means: Tensor
    factors: Tensor
    quantiles: Tensor  # of each mark, at `NORMAL_SCORES`
    shared: Tensor  # see `_shared_variance`, of what the context does not explain

    def __init__(self, context_columns: int, marks: int) -> None:
        super().__init__()
        self.marks = marks
        columns = CONTEXT_SIZE + marks
        shapes = {
            "centre": (context_columns,),
            "directions": (context_columns, CONTEXT_SIZE),
            "weights": (MOST_COMPONENTS,),
            "means": (MOST_COMPONENTS, columns),
            "factors": (MOST_COMPONENTS, columns, columns),
            "quantiles": (marks, len(NORMAL_SCORES)),
            "shared": (marks,),
        }
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(shape))

    @property
    def is_fitted(self) -> bool:
        return bool(self.weights.any())

    @property
    def gaussians(self) -> Gaussians:
        is_used = self.weights > 0
        buffers = (self.weights, self.means, self.factors)
        return Gaussians(*(buffer[is_used].cpu().numpy() for buffer in buffers))

    def normal_scores(self, context: np.ndarray, marks: np.ndarray) -> np.ndarray:
        """Place events (rows) among the `gaussians`, by what is stored alone."""
        by_mark = zip(marks.T, self.quantiles.cpu().numpy(), strict=True)
        scores = [np.interp(mark, quantiles, NORMAL_SCORES) for mark, quantiles in by_mark]
        return np.column_stack([self._context_scores(context), *scores])

    def _context_scores(self, context: np.ndarray) -> np.ndarray:
        scores = (context - self.centre.cpu().numpy()) @ self.directions.cpu().numpy()
        return scores.clip(-MOST_CONTEXT_SDS, MOST_CONTEXT_SDS)

    def fit(
        self,
        context: np.ndarray,
        marks: np.ndarray,
        windows: np.ndarray,
        groups: np.ndarray | None,
        seed: int,
    ) -> int | None:
        """Fit to events (rows) in the order of their windows. Wider columns of context count more.

        With each window's patient, return the fewest patients that any component rests on.
        """
        variances, directions = np.linalg.eigh(np.cov(context.T))
        main = slice(None, -CONTEXT_SIZE - 1, -1)
        # Where the recorded contexts hardly vary, they say nothing of the marks.
        directions = directions[:, main] / np.sqrt(variances[main].clip(0) + 0.1)
        store_buffers(self, centre=context.mean(0), directions=directions)

        mark_scores = ndtri((rankdata(marks, axis=0) - 0.5) / len(marks))
        scores = np.hstack([self._context_scores(context), mark_scores])
        largest = min(MOST_COMPONENTS, len(marks) // EVENTS_PER_COMPONENT)
        patients = None if groups is None else groups[windows]
        units = held_out_units(np.arange(len(marks)), patients)
        count, shrinkage = choose_mixture(scores, units, largest, seed, DIAGONAL_SHARES)
        components = assign_components(scores, count, seed)
        fewest_patients = None
        if patients is not None:
            components = merge_thin(scores, components, patients)
            fewest_patients = min(patients_per_component(components, patients))

        gaussians = Moments.of(scores, components).shrunk(shrinkage)
        _, index = np.unique(components, return_inverse=True)
        deviations = (scores - gaussians.means[index])[..., None]
        unexplained = np.linalg.inv(gaussians.factors)[index] @ deviations
        store_buffers(
            self,
            **gaussians._asdict(),
            quantiles=np.quantile(marks, ndtr(NORMAL_SCORES), axis=0).T,
            shared=_shared_variance(unexplained[:, CONTEXT_SIZE:, 0], windows),
        )
        return fewest_patients

    def sample(self, context: np.ndarray, lasting: np.ndarray, fresh: np.ndarray) -> np.ndarray:
        """Return marks (events, marks), given standard normal values (events, 1 + marks).

        The events of one signal have the same `lasting` ones. The first value picks the component.
        """
        weights, means, factors = self.gaussians
        shared = self.shared.cpu().numpy()
        shared = np.r_[shared.mean(), shared]
        normal = np.sqrt(shared) * lasting + np.sqrt(1 - shared) * fresh

        # A Cholesky factor makes the context from the first normal values, and from those alone.
        context_factors = factors[:, :CONTEXT_SIZE, :CONTEXT_SIZE]
        gaps = self._context_scores(context) - means[:, None, :CONTEXT_SIZE]
        context_normal = gaps @ np.linalg.inv(context_factors).mT  # (components, events, context)
        log_volumes = np.log(context_factors.diagonal(axis1=1, axis2=2)).sum(1)
        log_chances = (np.log(weights) - log_volumes)[:, None] - np.square(context_normal).sum(
            2
        ) / 2
        cumulative = softmax(log_chances, axis=0).cumsum(0)
        components = (cumulative[:-1] < ndtr(normal[:, 0])).sum(0)

        events = np.arange(len(context))
        all_normal = np.hstack([context_normal[components, events], normal[:, 1:]])
        by_component = means[:, None] + all_normal @ factors.mT
        return self._at_scores(by_component[components, events, CONTEXT_SIZE:])

    def _at_scores(self, scores: np.ndarray) -> np.ndarray:
        """Interpolate each mark's quantiles at its scores (events, marks)."""
        place = np.interp(scores, NORMAL_SCORES, np.arange(len(NORMAL_SCORES)))
        below = np.minimum(place.astype(int), len(NORMAL_SCORES) - 2)
        quantiles = self.quantiles.cpu().numpy()
        lower = quantiles[np.arange(self.marks), below]
        upper = quantiles[np.arange(self.marks), below + 1]
        return lower + (place - below) * (upper - lower)
