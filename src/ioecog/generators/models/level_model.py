"""What the models that work on levels share: the first level, and the last step."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from ioecog.generators.levels import analysis
from ioecog.generators.levels.codes import CodeMixture
from ioecog.generators.levels.crops import with_other_speeds
from ioecog.generators.levels.spectrum import DETAIL_POINTS, fit_detail
from ioecog.generators.models.base import Model

# The highest knots hold the anti-aliasing filter, which does not move with a brain's tempo.
TOP_KNOTS = slice(analysis.SPECTRUM.stop - 3, analysis.SPECTRUM.stop)


class LevelModel(Model):
    detail: Tensor

    def __init__(self, sfreq: float, samples: int, settings: Any) -> None:
        super().__init__(sfreq, samples, settings)
        self.mixture = CodeMixture(analysis.code_size(sfreq))
        self.register_buffer("detail", torch.zeros(DETAIL_POINTS))

    def prepare(self, signals: np.ndarray, seed: int) -> list[analysis.Levels]:
        """Fit the codes and the spectrum's detail. Return the pools that networks train on."""
        pools = with_other_speeds(signals, self.sfreq)
        own, codes = pools[0].codes, np.concatenate([pool.codes for pool in pools])
        codes[:, TOP_KNOTS] = np.tile(own[:, TOP_KNOTS], (len(pools), 1))
        self.mixture.fit(codes, len(signals), seed)
        self.detail.copy_(self.tensor(fit_detail(signals, own[:, analysis.SPECTRUM], self.sfreq)))
        return pools

    def finish(self, padded: np.ndarray, codes: np.ndarray, samples: int) -> np.ndarray:
        return analysis.finish(padded, codes, self.detail.cpu().numpy(), samples, self.sfreq)
