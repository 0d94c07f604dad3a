"""How codes vary between patients, between contacts and over time.

A `Transport` turns standard normal values into a code. Each of those values is a sum of parts: one
that all of a patient's windows share, and a rest that nearby contacts and nearby times share. Their
variances add up to 1, so a single window is distributed as its mixture says, whatever they are.

In space and in time alike, the rest has a *wide* part that is the same everywhere, a *smooth* part
whose correlation fades with the distance, and a *lone* part. `variation_fit` finds their shares.
"""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from ioecog.generators.levels.transport import MAIN_DIRECTIONS
from ioecog.generators.noise import Level, Noise

WIDE = 0
SMOOTH = 1
LONE = 2

# The shares of the main and of the minor directions, where the training windows do not say which
# contacts and times they are from.
USUAL_IN_SPACE = ((0.0, 0.8, 0.2), (0.0, 0.3, 0.7))
USUAL_IN_TIME = ((0.6, 0.2, 0.2), (0.2, 0.1, 0.7))
SPACE_POWER = 2  # in space, the smooth part's correlation is exp(-(distance / reach) ** this)
USUAL_REACH_CONTACTS = 2.0
USUAL_REACH_SECONDS = 60.0


def _by_direction(usual: tuple[tuple[float, ...], ...], directions: int) -> Tensor:
    main, minor = usual
    by_direction = [main] * MAIN_DIRECTIONS + [minor] * (directions - MAIN_DIRECTIONS)
    return torch.tensor(by_direction).T.contiguous()


def _deviations(variances: Tensor) -> np.ndarray:
    """Return the SDs of a `Transport`'s values. The picking one varies as the first direction."""
    return torch.cat([variances[..., :1], variances], -1).sqrt().cpu().numpy()


class Variation(nn.Module):
    axes: Tensor  # (columns, directions): scores times this are the directions, the steadiest first
    patient: Tensor  # (directions,): the share of the variance that lies between patients
    in_space: Tensor  # (3, directions): the wide, smooth and lone shares of the rest
    in_time: Tensor  # likewise
    reach_contacts: Tensor  # the distances at which the smooth parts' correlation is 1 / e
    reach_seconds: Tensor

    def __init__(self, columns: int) -> None:
        super().__init__()
        self.register_buffer("axes", torch.eye(columns))
        self.register_buffer("patient", torch.zeros(columns))
        self.register_buffer("in_space", _by_direction(USUAL_IN_SPACE, columns))
        self.register_buffer("in_time", _by_direction(USUAL_IN_TIME, columns))
        self.register_buffer("reach_contacts", torch.tensor([USUAL_REACH_CONTACTS]))
        self.register_buffer("reach_seconds", torch.tensor([USUAL_REACH_SECONDS]))

    def _part_sds(self, time_part: int) -> np.ndarray:
        """Return the SDs (3, values) of the three parts in space, within one part in time."""
        return _deviations((1 - self.patient) * self.in_time[time_part] * self.in_space)

    def lasting(self, noise: Noise) -> np.ndarray:
        """Draw what never changes in a contact (n, values)."""
        sds = _deviations(self.patient)
        return sds * noise("patient", sds.shape) + _draw(noise, "contact", self._part_sds(WIDE))

    def passing(self, noise: Noise, step_seconds: float) -> Iterator[np.ndarray]:
        """Yield what adds to that (n, values), for one stretch of time after another."""
        kept = float(np.exp(-step_seconds / self.reach_seconds.item()))
        smooth_sds = self._part_sds(SMOOTH)
        lone_sds = self._part_sds(LONE)
        smooth = _draw(noise, "change", smooth_sds)
        while True:
            yield smooth + _draw(noise, "change", lone_sds)
            smooth = kept * smooth + (1 - kept**2) ** 0.5 * _draw(noise, "change", smooth_sds)


def _draw(noise: Noise, level: Level, sds: np.ndarray) -> np.ndarray:
    return (sds * noise(level, sds.shape)).sum(1)
