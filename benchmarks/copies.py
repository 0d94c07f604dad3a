"""The copy search against the number of training windows, relative to the smallest. Simulated."""

import time

import numpy as np
import pandas as pd
from scipy import signal

from ioecog.evaluation.copies import THRESHOLD_LIMITS, CopyIndex
from ioecog.signals.windows import Windows

SIZES, QUERIES, SFREQ, SAMPLES = [1000, 10_000, 100_000], 100, 128, 2560


def red_noise(count: int, seed: int) -> np.ndarray:
    white = np.random.default_rng(seed).standard_normal((count, SAMPLES), "f4")
    return signal.lfilter(np.float32([1]), np.float32([1, -0.95]), white)


def measure() -> pd.DataFrame:
    bank, unseen, rows = red_noise(max(SIZES), 0), red_noise(QUERIES, 1), []
    slowed = signal.resample_poly(bank[:QUERIES], 106, 100, axis=1)[:, :SAMPLES]
    stitched = np.hstack(
        [np.roll(bank[:QUERIES], k, 0)[:, 500 : 500 + 3 * SFREQ] for k in range(6)]
    )
    for size in SIZES:
        start = time.perf_counter()
        index = CopyIndex(Windows.of(bank[:size], SFREQ))
        built = time.perf_counter()
        sets = {"unseen": unseen, "slowed": slowed, "stitched": stitched}
        rates = {k: (index.likeness(x) > THRESHOLD_LIMITS[0]).mean() for k, x in sets.items()}
        rows.append(
            {"windows": size, "indexing": built - start, "searching": time.perf_counter() - built}
            | rates
        )
    table = pd.DataFrame(rows)
    table[["indexing", "searching"]] /= table[["indexing", "searching"]].iloc[0]
    return table
