"""What passes between a generator and its model: wishes for the events, and pieces of signal."""

from typing import NamedTuple

import numpy as np

SPIKE = "spike"
RIPPLE = "ripple"


class EventSettings(NamedTuple):
    """What is None stays as it was learned."""

    spikes_per_minute: float | None = None
    ripples_per_minute: float | None = None
    spike_size: float | None = None  # of every spike, in SDs of the background


AS_LEARNED = EventSettings()


class Piece(NamedTuple):
    """A stretch of a batch of signals. The next piece goes on at its end, without a seam."""

    start: int  # in samples
    signals: np.ndarray  # (n, samples) in µV
    # Those that peak within the piece, as `spools.EVENT`, if the model knows them. `channel` is a
    # row of `signals`.
    events: np.ndarray | None = None
    backgrounds: np.ndarray | None = None  # of a grid's contacts: the signals less events and hum
