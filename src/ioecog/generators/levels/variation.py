"""How codes vary between patients, between contacts and over time.

A `Transport` turns standard normal values into a code. Each of those values is a sum of parts: one
that all of a patient's windows share, and a rest that nearby contacts and nearby times share. Their
variances add up to 1, so a single window is distributed as its mixture says, whatever they are.

In space and in time alike, the rest has a *wide* part that is the same everywhere, a *smooth* part
whose correlation fades with the distance, and a *lone* part. `variation_fit` finds their shares.
"""

from collections.abc import Iterator
from functools import partial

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
USUAL_IN_TIME = ((0.9, 0.04, 0.06), (0.2, 0.1, 0.7))
SPACE_POWER = 2  # see `nearness`
USUAL_REACH_CONTACTS = 2.0
USUAL_REACH_SECONDS = 60.0


def by_direction(usual: tuple[tuple[float, ...], ...], directions: int) -> Tensor:
    main, minor = usual
    shares = [main] * MAIN_DIRECTIONS + [minor] * (directions - MAIN_DIRECTIONS)
    return torch.tensor(shares).T.contiguous()


def nearness(distances: np.ndarray, reach: float) -> np.ndarray:
    """Return the correlation of the smooth part in space."""
    return np.exp(-((distances / reach) ** SPACE_POWER))


def _unit_sds(first: Tensor, second: Tensor) -> np.ndarray:
    """Return the SDs (2, directions) of two parts whose variances are scaled to add up to 1."""
    share = first / (first + second + 1e-9)
    return torch.stack([share, 1 - share]).sqrt().cpu().numpy()


def _first_twice(sds: np.ndarray) -> np.ndarray:
    return np.hstack([sds[:, :1], sds])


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
        self.register_buffer("in_space", by_direction(USUAL_IN_SPACE, columns))
        self.register_buffer("in_time", by_direction(USUAL_IN_TIME, columns))
        self.register_buffer("reach_contacts", torch.tensor([USUAL_REACH_CONTACTS]))
        self.register_buffer("reach_seconds", torch.tensor([USUAL_REACH_SECONDS]))

    @property
    def passing_variances(self) -> np.ndarray:
        """The share (directions,) of the variance that lies within a contact, over time."""
        return ((1 - self.patient) * (1 - self.in_time[WIDE])).cpu().numpy()

    def correlations(self, distances: np.ndarray) -> np.ndarray:
        """Return each direction's correlations between one sheet's contacts at these distances."""
        wide, smooth, lone = self.in_space.cpu().numpy()[..., None, None]
        patient = self.patient.cpu().numpy()[:, None, None]
        rest = wide + smooth * nearness(distances, self.reach_contacts.item())
        return patient + (1 - patient) * (rest + lone * (distances == 0))

    def _spatial_sds(self) -> np.ndarray:
        return self.in_space.sqrt().cpu().numpy()

    def lasting(self, noise: Noise) -> np.ndarray:
        """Draw standard normal values (n, 1 + directions) that never change in a contact.

        The first one picks a component, and is shared as that of the first direction is.
        """
        contact_variances = (1 - self.patient) * self.in_time[WIDE]
        patient_sds, contact_sds = _first_twice(_unit_sds(self.patient, contact_variances))
        of_patient = noise("patient", patient_sds.shape)
        of_contact = _draw(noise, "contact", _first_twice(self._spatial_sds()))
        return patient_sds * of_patient + contact_sds * of_contact

    def passing(
        self, noise: Noise, step_seconds: float, windows: float = 1
    ) -> Iterator[np.ndarray]:
        """Yield standard normal values (n, directions) for one stretch of time after another.

        Over a stretch of several `windows`, the lone part averages out, so they vary less.
        """
        kept = float(np.exp(-step_seconds / self.reach_seconds.item()))
        smooth_sds, lone_sds = _unit_sds(self.in_time[SMOOTH], self.in_time[LONE])
        fresh = partial(_draw, noise, "change", self._spatial_sds())
        smooth = fresh()
        while True:
            yield smooth_sds * smooth + lone_sds / windows**0.5 * fresh()
            smooth = kept * smooth + (1 - kept**2) ** 0.5 * fresh()


def _draw(noise: Noise, level: Level, sds: np.ndarray) -> np.ndarray:
    """Sum the three parts in space, given their SDs (3, values)."""
    return (sds * noise(level, sds.shape)).sum(1)
