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
from ioecog.generators.noise import Noise

MOST_COMPONENTS = 48
# On average. Fewer would let a component describe a single recording.
WINDOWS_PER_COMPONENT = 12
NORMAL_SCORES = np.linspace(-3, 3, 31)
SKEW_EMPHASIS = 3.0  # three columns among seventy, and the only ones that tell a spike's sign


def _with_sizes(codes: np.ndarray) -> np.ndarray:
    """Append the skews' sizes. Spikes of either sign go with bursts, which no Gaussian can say."""
    return np.hstack([codes, np.abs(codes[:, SKEWS])])


class CodeMixture(nn.Module):
    centre: Tensor
    scale: Tensor
    weights: Tensor
    means: Tensor
    factors: Tensor
    quantiles: Tensor

    def __init__(self, size: int) -> None:
        super().__init__()
        columns = size + SKEWS.stop - SKEWS.start
        shapes = {
            "centre": (size,),
            "scale": (size,),
            "weights": (MOST_COMPONENTS,),
            "means": (MOST_COMPONENTS, columns),
            "factors": (MOST_COMPONENTS, columns, columns),
            "quantiles": (columns, len(NORMAL_SCORES)),
        }
        for name, shape in shapes.items():
            self.register_buffer(name, torch.zeros(shape))

    def fit(self, codes: np.ndarray, windows: int, seed: int) -> None:
        """Fit to codes (n, size) that stem from so many distinct windows."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.mixture import GaussianMixture

        columns = _with_sizes(codes)
        scores = ndtri((rankdata(columns, axis=0) - 0.5) / len(columns))
        count = int(np.clip(windows // WINDOWS_PER_COMPONENT, 1, MOST_COMPONENTS))
        mixture = GaussianMixture(count, reg_covar=1e-3, max_iter=10, random_state=seed)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            mixture.fit(scores)
        fitted = {
            "centre": codes.mean(0),
            "scale": codes.std(0) + 1e-3,
            "weights": mixture.weights_,
            "means": mixture.means_,
            "factors": np.linalg.cholesky(mixture.covariances_),
            "quantiles": np.quantile(columns, ndtr(NORMAL_SCORES), axis=0).T,
        }
        for name, values in fitted.items():
            self.get_buffer(name).zero_()[: len(values)] = torch.from_numpy(values.astype("f4"))

    def sample(self, noise: Noise) -> np.ndarray:
        """Return a code for each signal of the noise."""
        state = {name: value.cpu().numpy() for name, value in self.named_buffers()}
        normal = noise("code", (1 + len(self.quantiles),))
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
        """Return what the networks see of codes: their standardised shape, without amplitude."""
        scores = (torch.from_numpy(codes).to(self.centre.device) - self.centre) / self.scale
        scores[:, SKEWS] *= SKEW_EMPHASIS
        return scores[:, CONDITION]
