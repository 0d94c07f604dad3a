"""List drawn events as the detectors list found ones."""

import numpy as np
import pandas as pd

from ioecog.generators.events.drawing import EventBlock
from ioecog.generators.events.shapes import Events
from ioecog.generators.pieces import RIPPLE, SPIKE


def event_table(
    block: EventBlock, signs: np.ndarray, background_sds: np.ndarray, sfreq: float
) -> pd.DataFrame:
    """Return the `EVENT_COLUMNS`, given each signal's polarity and background in µV (n, 1)."""

    def both(field: str) -> np.ndarray:
        index = Events._fields.index(field)
        return np.concatenate([block.spikes[index], block.ripples[index]])

    rows = both("rows")
    heights = both("heights") * signs[rows, 0]
    is_spike = np.arange(len(rows)) < len(block.spikes.rows)
    return pd.DataFrame(
        {
            "channel": rows,
            "onset": both("onsets") / sfreq,
            "duration": (both("stops") - both("onsets")) / sfreq,
            "kind": np.where(is_spike, SPIKE, RIPPLE),
            "peak": both("peaks") / sfreq,
            "polarity": np.where(is_spike, np.sign(heights), np.nan),
            "amplitude": abs(heights),
            "size": abs(heights) / background_sds[rows, 0],
            "frequency": both("hz"),
        },
        copy=False,
    )
