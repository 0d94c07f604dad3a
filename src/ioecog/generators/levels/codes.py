"""The distribution of window codes, which carries the variety between channels.

A Gaussian mixture models the columns' normal scores, and quantiles turn those back into a code.
"""

import numpy as np
import torch
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata
from torch import Tensor, nn

from ioecog.generators.levels.analysis import CONDITION, SKEWS
from ioecog.generators.levels.gaussians import (
    FOLDS,
    Gaussians,
    Moments,
    assign_components,
    choose_mixture,
)
from ioecog.generators.levels.sharing import FEWEST_PATIENTS, backing, merge_thin, shared_range
from ioecog.learning.devices import send

MOST_COMPONENTS = 48
WINDOWS_PER_COMPONENT = 12  # at the least, on average
BORROWED_COMPONENTS = 6  # for the codes that are drawn from a base
MOST_DEVIATIONS = 4.0  # networks diverge on codes far beyond those that they were trained on
BETWEEN_PATIENTS = 0.5  # the share of a column's variance that is assumed to lie between patients
NORMAL_SCORES = np.linspace(-3, 3, 31)
SKEW_EMPHASIS = 3.0  # three columns among seventy, and the only ones that tell a spike's sign
LABEL_EMPHASIS = 2.0


def _with_sizes(codes: np.ndarray) -> np.ndarray:
    """Append the skews' sizes. Spikes of either sign go with bursts, which no Gaussian can say."""
    return np.hstack([codes, np.abs(codes[:, SKEWS])])


def _held_out_units(windows: np.ndarray, groups: np.ndarray | None) -> np.ndarray:
    """Return each code's patient. With too few, runs of adjacent windows stand in for them."""
    if groups is not None and backing(groups) >= FEWEST_PATIENTS:
        return groups
    places = np.unique(windows, return_inverse=True)[1]
    return places * FOLDS // (places.max() + 1)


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
        windows: np.ndarray,
        seed: int,
        groups: np.ndarray | None = None,
        borrowed: np.ndarray | None = None,
    ) -> int | None:
        """Fit to codes (n, size) that stem from the numbered windows (n,), and to borrowed ones.

        With each code's patient, return the fewest patients that any component rests on.
        """
        columns = _with_sizes(codes if borrowed is None else np.r_[codes, borrowed])
        scores = ndtri((rankdata(columns, axis=0) - 0.5) / len(columns))
        recorded = slice(len(codes))
        room = len(self.weights) if borrowed is None else len(self.weights) // 2
        largest = min(room, len(set(windows)) // WINDOWS_PER_COMPONENT)
        units = _held_out_units(windows, groups)
        size, shrinkage = choose_mixture(scores[recorded], units, largest, seed)
        members = assign_components(scores[recorded], size, seed)
        fewest = None
        if groups is not None:
            members = merge_thin(scores[recorded], members, groups)
            fewest = min(backing(groups[members == name]) for name in np.unique(members))
            if fewest >= FEWEST_PATIENTS:
                ends = shared_range(columns[recorded], groups)
                columns[recorded] = columns[recorded].clip(*ends)
        if borrowed is not None:
            count = min(room, BORROWED_COMPONENTS, len(borrowed) // WINDOWS_PER_COMPONENT)
            members = np.r_[members, room + assign_components(scores[len(codes) :], count, seed)]
        self._store(
            **Moments.of(scores, members).shrunk(shrinkage)._asdict(),
            quantiles=np.quantile(columns, ndtr(NORMAL_SCORES), axis=0).T,
        )
        return fewest

    @property
    def gaussians(self) -> Gaussians:
        """The stored mixture over normal scores."""
        used = self.weights > 0
        stored = (self.weights, self.means, self.factors)
        return Gaussians(*(values[used].cpu().double().numpy() for values in stored))

    def normal_scores(self, codes: np.ndarray) -> np.ndarray:
        """Place codes (n, size) by the stored quantiles. This undoes the last step of `sample`."""
        scores = []
        for column, table in zip(_with_sizes(codes).T, self.quantiles.cpu().numpy(), strict=True):
            # Equal quantiles share the middle of their scores, as equal codes did in `fit`.
            values, ties = np.unique(table, return_inverse=True)
            middles = np.bincount(ties, NORMAL_SCORES) / np.bincount(ties)
            scores.append(np.interp(column, values, middles))
        return np.column_stack(scores)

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
