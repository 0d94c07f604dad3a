"""List drawn events as the detectors list found ones."""

import numpy as np
from scipy import ndimage

from ioecog.generators.events.drawing import EventBlock
from ioecog.generators.events.shapes import Events
from ioecog.generators.pieces import RIPPLE, SPIKE
from ioecog.signals.spools import EVENT

RIPPLE_BAND_HZ = 20.0  # over which a ripple's power spreads


def as_filtered(ripples: Events, detail: np.ndarray, sfreq: float) -> Events:
    """Return ripples with the heights that they have once the detail has filtered them."""
    if not len(ripples.rows):
        return ripples
    points = 1 + round(RIPPLE_BAND_HZ / (sfreq / 2) * len(detail))
    gains = ndimage.uniform_filter1d(np.exp(detail), points)
    ripple_gains = np.interp(ripples.hz, np.linspace(0, sfreq / 2, len(detail)), gains)
    return ripples._replace(heights=ripples.heights * ripple_gains)


def event_table(
    block: EventBlock, signs: np.ndarray, background_sds: np.ndarray, sfreq: float
) -> np.ndarray:
    """Return rows of `EVENT`, given each signal's polarity and background in µV (n, 1)."""

    def both(field: str) -> np.ndarray:
        index = Events._fields.index(field)
        return np.concatenate([block.spikes[index], block.ripples[index]])

    rows = both("rows")
    heights = both("heights") * signs[rows, 0]
    is_spike = np.arange(len(rows)) < len(block.spikes.rows)
    table = np.empty(len(rows), EVENT)
    table["channel"] = rows
    table["onset"] = both("onsets") / sfreq
    table["duration"] = (both("stops") - both("onsets")) / sfreq
    table["kind"] = np.where(is_spike, SPIKE, RIPPLE)
    table["peak"] = both("peaks") / sfreq
    table["polarity"] = np.where(is_spike, np.sign(heights), np.nan)
    table["amplitude"] = abs(heights)
    table["size"] = abs(heights) / background_sds[rows, 0]
    table["frequency"] = both("hz")
    return table
