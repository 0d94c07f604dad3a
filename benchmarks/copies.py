"""The copy search on hard cases of real sleep, and its time on more and more simulated windows."""

import time

import numpy as np
import pandas as pd
from scipy import signal

from benchmarks.cohorts import sleep
from ioecog.privacy.copies import THRESHOLD_LIMITS, CopySearch
from ioecog.privacy.copy_index import CopyIndex
from ioecog.signals.windows import Windows

SIZES, QUERIES, SFREQ, SAMPLES = [1000, 10_000, 100_000], 100, 128, 2560


def red_noise(count: int, seed: int) -> np.ndarray:
    white = np.random.default_rng(seed).standard_normal((count, SAMPLES), "f4")
    return signal.lfilter(np.float32([1]), np.float32([1, -0.95]), white)


def hard_cases() -> dict[str, float]:
    """Return the share of each kind of window that is taken for a copy."""
    (train, validation, test), rng = sleep(), np.random.default_rng(0)
    copied, others = (own.at_most(2 * QUERIES, 0).signals for own in (train, test))
    planted, piece = others.copy(), slice(round(5 * train.sfreq), round(7 * train.sfreq))
    planted[:, piece] = (copied * (others.std(1) / copied.std(1))[:, None])[:, piece]
    cases = {
        "other patients": others,
        "a lone 2 s piece": planted,
        "under noise as strong": copied + copied.std(1)[:, None] * rng.normal(size=copied.shape),
    }
    search = CopySearch(train, validation, 0)
    return {name: search.among(Windows.of(x, train.sfreq)).copy_rate for name, x in cases.items()}


def measure() -> pd.DataFrame:
    print(hard_cases())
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
