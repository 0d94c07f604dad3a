"""The end of each recording is held out of the final training, to rank registered translators.

They are ranked by agreement, since a filter that has learned no waveform lowers the Hellinger
distance too.
"""

from typing import Any

import numpy as np
import pandas as pd

from ioecog.signals.windows import SIGNAL, Windows, at_most, fingerprint
from ioecog.studies.translation.measures import agreement
from ioecog.studies.translation.translator import Network
from ioecog.system.errors import IoecogError

VALIDATION_SHARE = 0.15
MOST_VALIDATION_PAIRS = 100


def split_pairs(
    pairs: np.ndarray, rows: pd.DataFrame, window_seconds: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return training and validation pairs. Windows that straddle the cut are in neither."""
    starts = rows["start_seconds"]
    cut = starts.groupby(rows["recording"]).transform("quantile", 1 - VALIDATION_SHARE)
    before_cut = (starts + window_seconds <= cut).to_numpy()
    after_cut = (starts >= cut).to_numpy()
    scalp_rows, _ = pairs.T
    training = pairs[before_cut[scalp_rows]]
    validation = pairs[after_cut[scalp_rows]]
    if len(training) == 0:
        raise IoecogError(
            "The recordings are too short: training and validation need a window each, without "
            "overlap."
        )
    return training, validation[at_most(MOST_VALIDATION_PAIRS, len(validation), seed=0)]


def validation_facts(network: Network, windows: Windows, pairs: np.ndarray) -> dict[str, Any]:
    """Return the score on these pairs, where lower is better, and a fingerprint of the data."""
    both_sides = windows.signals[pairs.T]
    scalp, depth = both_sides
    scalp_rows, _ = pairs.T
    channels = windows.rows.groupby(SIGNAL).ngroup().to_numpy()[scalp_rows]
    held_out = Windows(both_sides, windows.sfreq, windows.rows[:0])
    return {
        "fingerprint": fingerprint(held_out, windows),
        "validation_score": 1 - agreement(network.translate(scalp), depth, channels),
        "score_kind": "disagreement",
    }
