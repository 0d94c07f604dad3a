"""Flow matching on a cosine path from a source sample (time 0) to a real one (time 1).

When both ends share a covariance, the best velocity for Gaussian data is zero on this path. All
of a network's capacity then goes to what is not Gaussian: bursts, spikes and their shapes.
"""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from ioecog.learning.devices import send

TIME_FEATURES = 8

# Takes a state (n, time, channels) and time features (n, TIME_FEATURES).
Velocity = Callable[[Tensor, Tensor], Tensor]


def time_features(time: Tensor) -> Tensor:
    angles = time[:, None] * math.pi / 2 * 2 ** torch.arange(TIME_FEATURES // 2, device=time.device)
    return 2 * torch.cat([angles.sin(), angles.cos()], 1)


def flow_loss(velocity: Velocity, source: Tensor, real: Tensor, rng: np.random.Generator) -> Tensor:
    # Evenly spread times make a small batch's gradient less noisy.
    evenly_spread = (np.arange(len(real)) + rng.random()) / len(real)
    time = send(evenly_spread.astype("f4"), real.device)
    angle = time[:, None, None] * math.pi / 2
    state = angle.cos() * source + angle.sin() * real
    wanted = angle.cos() * real - angle.sin() * source
    return (velocity(state, time_features(time)) - wanted).square().mean()


def integrate(velocity: Velocity, state: Tensor, steps: int) -> Tensor:
    """Carry a source sample to time 1, at one network call per step (Adams-Bashforth)."""
    previous = None
    for step in range(steps):
        time = state.new_full((len(state),), step / steps)
        current = velocity(state, time_features(time))
        slope = current if previous is None else 1.5 * current - 0.5 * previous
        state = state + slope * (math.pi / 2 / steps)
        previous = current
    return state
