"""What passes between a generator and its model: wishes for the events, and pieces of signal."""

from typing import NamedTuple

import numpy as np
import pandas as pd

SPIKE = "spike"
RIPPLE = "ripple"

# Times are in seconds from the signal's start, and `amplitude` is in µV. `size` is the amplitude
# in SDs of the background. A spike has no `frequency`, and a ripple no `polarity`.
EVENT_COLUMNS = [
    "channel",
    "onset",
    "duration",
    "kind",
    "peak",
    "polarity",
    "amplitude",
    "size",
    "frequency",
]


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
    # Those that peak within the piece, if the model knows them. `channel` is a row of `signals`.
    events: pd.DataFrame | None = None
    backgrounds: np.ndarray | None = None  # of a grid's contacts: the signals less events and hum
