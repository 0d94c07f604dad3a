"""The distribution of window codes, which carries the variety between channels.

Each column is bent into nearly normal scores, and a Gaussian mixture models those. To draw a code,
scores are drawn from the mixture, and the columns' stored quantiles turn them back.
"""

import numpy as np
import torch
from scipy.special import ndtr
from torch import Tensor, nn

from ioecog.generators.levels.analysis import CONDITION, SKEWS
from ioecog.generators.levels.gaussians import (
    Gaussians,
    Moments,
    Shrinkage,
    assign_components,
    choose_mixture,
)
from ioecog.generators.levels.sharing import (
    FEWEST_PATIENTS,
    merge_thin,
    patients_behind,
    patients_per_component,
    shared_range,
)
from ioecog.learning.devices import send

MOST_COMPONENTS = 48
WINDOWS_PER_COMPONENT = 12  # at the least, on average
MAIN_DIRECTIONS = 8
ADJACENT_RUNS = 24
SHRINKAGE = Shrinkage(pooled=0.1)  # or a small component would only blend its own few windows
BORROWED_COMPONENTS = 6  # for the codes that are drawn from a base
MOST_DEVIATIONS = 4.0  # networks diverge on codes far beyond those that they were trained on
BETWEEN_PATIENTS = 0.5  # the share of a column's variance that is assumed to lie between patients
NORMAL_SCORES = np.linspace(-3, 3, 31)  # at which each column's quantiles are stored
SKEW_EMPHASIS = 3.0  # three columns among seventy, and the only ones that tell a spike's sign
LABEL_EMPHASIS = 2.0


def _with_absolute_skews(codes: np.ndarray) -> np.ndarray:
    """Append the skews' sizes. Spikes of either sign go with bursts, which no Gaussian can say."""
    return np.hstack([codes, np.abs(codes[:, SKEWS])])


def store_buffers(module: nn.Module, **fitted: np.ndarray) -> None:
    """Write arrays into the buffers of their names. Rows that are left over get zeros."""
    for name, array in fitted.items():
        buffer = module.get_buffer(name)
        buffer.zero_()
        buffer[: len(array)] = torch.from_numpy(array.astype("f4"))


def _knots(columns: np.ndarray) -> np.ndarray:
    """Return each column's values (columns, scores) at `NORMAL_SCORES`.

    They lie halfway between its quantiles and a straight line. Quantiles alone would close the gap
    between two kinds of window, and a code would then take some columns from each.
    """
    quantiles = np.quantile(columns, ndtr(NORMAL_SCORES), axis=0).T
    line = np.linspace(quantiles[:, 0], quantiles[:, -1], len(NORMAL_SCORES), axis=1)
    return (quantiles + line) / 2


def _normal_scores(codes: np.ndarray, knots: np.ndarray) -> np.ndarray:
    scores = []
    for column, values in zip(_with_absolute_skews(codes).T, knots, strict=True):
        # Equal knots share the middle of their scores.
        distinct, ties = np.unique(values, return_inverse=True)
        middles = np.bincount(ties, NORMAL_SCORES) / np.bincount(ties)
        scores.append(np.interp(column, distinct, middles))
    return np.column_stack(scores)


def _main_directions(scores: np.ndarray) -> np.ndarray:
    """Return the first principal components (n, MAIN_DIRECTIONS), in which kinds of window differ.

    Over all columns, a few hundred windows could not bear out more than one Gaussian.
    """
    standardised = (scores - scores.mean(0)) / (scores.std(0) + 1e-2)
    _, directions = np.linalg.eigh(standardised.T @ standardised)
    return standardised @ directions[:, -MAIN_DIRECTIONS:]


def held_out_units(windows: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
    """Return each code's patient. With too few, runs of adjacent windows stand in for them."""
    if groups is not None and patients_behind(groups) >= FEWEST_PATIENTS:
        return groups
    _, ranks = np.unique(windows, return_inverse=True)
    return ranks * ADJACENT_RUNS // (ranks.max() + 1)


def moved_towards(borrowed: np.ndarray, site_codes: np.ndarray, patients: int) -> np.ndarray:
    """Shift a base's codes to a site's mean, as far as its few patients show a true difference."""
    gap = site_codes.mean(0) - borrowed.mean(0)
    chance_variance = BETWEEN_PATIENTS * borrowed.var(0) / patients
    true_share = np.clip(1 - chance_variance / (np.square(gap) + 1e-12), 0, 1)
    lowest = np.minimum(borrowed.min(0), site_codes.min(0))
    highest = np.maximum(borrowed.max(0), site_codes.max(0))
    return (borrowed + gap * true_share).clip(lowest, highest)


class CodeMixture(nn.Module):
    """Draws codes, and scales them for networks. Unused components have the weight 0."""

    centre: Tensor  # with `scale`, it standardises codes for networks
    scale: Tensor
    weights: Tensor  # with `means` and `factors`, the `Gaussians` over normal scores
    means: Tensor
    factors: Tensor
    quantiles: Tensor  # see `_knots`

    def __init__(self, size: int, components: int = MOST_COMPONENTS) -> None:
        super().__init__()
        self.size = size
        self.column_count = size + SKEWS.stop - SKEWS.start  # see `_with_absolute_skews`
        shapes = {
            "centre": (size,),
            "scale": (size,),
            "weights": (components,),
            "means": (components, self.column_count),
            "factors": (components, self.column_count, self.column_count),
            "quantiles": (self.column_count, len(NORMAL_SCORES)),
        }
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(shape))

    def set_scale(self, codes: np.ndarray, base: "CodeMixture | None" = None) -> None:
        """Set how networks see codes. A base's networks keep their view, widened where needed."""
        if base is None:
            centre = codes.mean(0)
            scale = codes.std(0) + 1e-3
        else:
            centre = base.centre.cpu().numpy()
            farthest = np.quantile(np.abs(codes - centre), 0.99, axis=0)
            scale = np.maximum(base.scale.cpu().numpy(), farthest / MOST_DEVIATIONS)
        store_buffers(self, centre=centre, scale=scale)

    def fit(
        self,
        codes: np.ndarray,
        windows: np.ndarray,
        seed: int,
        groups: np.ndarray | None = None,
        borrowed: np.ndarray | None = None,
    ) -> int | None:
        """Fit to codes (n, size) that stem from the numbered windows (n,), and to borrowed ones.

        With each code's patient, return the fewest patients that any component rests on.
        """
        if groups is not None and patients_behind(groups) >= FEWEST_PATIENTS:
            codes = codes.clip(*shared_range(codes, groups))
        all_codes = codes if borrowed is None else np.r_[codes, borrowed]
        knots = _knots(_with_absolute_skews(all_codes)).astype("f4")
        store_buffers(self, quantiles=knots)
        scores = _normal_scores(all_codes, knots)
        recorded, from_base = np.split(_main_directions(scores), [len(codes)])
        # Borrowed codes get components of their own, numbered from the second half.
        capacity = len(self.weights) if borrowed is None else len(self.weights) // 2

        largest = min(capacity, len(set(windows)) // WINDOWS_PER_COMPONENT)
        count, _ = choose_mixture(recorded, held_out_units(windows, groups), largest, seed)
        components = assign_components(recorded, count, seed)
        fewest_patients = None
        if groups is not None:
            components = merge_thin(recorded, components, groups)
            fewest_patients = min(patients_per_component(components, groups))

        if borrowed is not None:
            count = min(capacity, BORROWED_COMPONENTS, len(borrowed) // WINDOWS_PER_COMPONENT)
            components = np.r_[components, capacity + assign_components(from_base, count, seed)]
        store_buffers(self, **Moments.of(scores, components).shrunk(SHRINKAGE)._asdict())
        return fewest_patients

    @property
    def gaussians(self) -> Gaussians:
        """The stored mixture over normal scores."""
        is_used = self.weights > 0
        buffers = (self.weights, self.means, self.factors)
        return Gaussians(*(buffer[is_used].cpu().double().numpy() for buffer in buffers))

    def normal_scores(self, codes: np.ndarray) -> np.ndarray:
        """Place codes (n, size) by the stored quantiles. This undoes the last step of `sample`."""
        return _normal_scores(codes, self.quantiles.cpu().numpy())

    def _sample_scores(self, normal: np.ndarray) -> np.ndarray:
        cumulative = np.cumsum(self.weights.cpu().numpy(), dtype="f8")
        components = np.searchsorted(cumulative / cumulative[-1], ndtr(normal[:, 0]))
        factors = self.factors.cpu().numpy()[components]
        deviations = np.einsum("nij,nj->ni", factors, normal[:, 1:])
        return self.means.cpu().numpy()[components] + deviations

    def sample(self, normal: np.ndarray) -> np.ndarray:
        """Return a code for each row of standard normal values (n, 1 + column_count).

        The first value of a row picks the component.
        """
        return self.at_scores(self._sample_scores(normal))

    def at_scores(self, scores: np.ndarray) -> np.ndarray:
        """Return the codes (n, size) that have these normal scores."""
        columns = [
            np.interp(column, NORMAL_SCORES, quantiles)
            for column, quantiles in zip(scores.T, self.quantiles.cpu().numpy(), strict=True)
        ]
        codes, absolute_skews = np.hsplit(np.stack(columns, 1, dtype="f4"), [self.size])
        codes[:, SKEWS] = np.copysign(absolute_skews, codes[:, SKEWS])
        return codes

    def standardised(self, codes: np.ndarray) -> np.ndarray:
        """Return codes (n, size) in SDs from the centre, without any label columns."""
        gaps = codes[:, : self.size] - self.centre.cpu().numpy()
        return (gaps / self.scale.cpu().numpy()).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)

    def condition(self, codes: np.ndarray) -> Tensor:
        """Return what networks see of codes: standardised columns, and then any label columns."""
        scaled = send(codes.copy(), self.centre.device)
        scaled[:, : self.size] = (scaled[:, : self.size] - self.centre) / self.scale
        scaled[:, self.size :] *= LABEL_EMPHASIS
        scaled[:, SKEWS] *= SKEW_EMPHASIS
        return scaled[:, CONDITION]
