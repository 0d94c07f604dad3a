"""The copy search on hard cases of real sleep, and its time on more and more simulated windows."""

import time

import numpy as np
import pandas as pd
from scipy import signal

from benchmarks.cohorts import sleep
from ioecog.privacy.copies import THRESHOLD_LIMITS, CopySearch
from ioecog.privacy.copy_index import CopyIndex
from ioecog.signals.windows import Windows

INDEX_SIZES = [1000, 10_000, 100_000]  # windows
QUERIES = 100
SFREQ = 128
SAMPLES = 2560
LOWEST_THRESHOLD = min(THRESHOLD_LIMITS)


def red_noise(count: int, seed: int) -> np.ndarray:
    white = np.random.default_rng(seed).standard_normal((count, SAMPLES), "f4")
    return signal.lfilter(np.float32([1]), np.float32([1, -0.95]), white)


def hard_cases() -> dict[str, float]:
    """Return the share of each kind of window that is taken for a copy."""
    train, validation, test = sleep()
    originals = train.at_most(2 * QUERIES, seed=0).signals
    unseen = test.at_most(2 * QUERIES, seed=0).signals

    piece = slice(round(5 * train.sfreq), round(7 * train.sfreq))
    rescaled = originals * (unseen.std(1) / originals.std(1))[:, None]
    with_copied_piece = unseen.copy()
    with_copied_piece[:, piece] = rescaled[:, piece]

    noise = originals.std(1)[:, None] * np.random.default_rng(0).normal(size=originals.shape)
    cases = {
        "other patients": unseen,
        "a lone 2 s piece": with_copied_piece,
        "under noise as strong": originals + noise,
    }
    search = CopySearch(train, validation, seed=0)
    return {
        name: search.among(Windows.of(signals, train.sfreq)).copy_rate
        for name, signals in cases.items()
    }


def _query_sets(originals: np.ndarray) -> dict[str, np.ndarray]:
    """Return new windows, copies that are 6% slower, and copies of 3 s each from six windows."""
    pieces = originals[:, 500 : 500 + 3 * SFREQ]
    return {
        "unseen": red_noise(QUERIES, seed=1),
        "slowed": signal.resample_poly(originals, up=106, down=100, axis=1)[:, :SAMPLES],
        "stitched": np.hstack([np.roll(pieces, shift, axis=0) for shift in range(6)]),
    }


def measure() -> pd.DataFrame:
    print(hard_cases())
    originals = red_noise(max(INDEX_SIZES), seed=0)
    query_sets = _query_sets(originals[:QUERIES])
    rows = []
    for size in INDEX_SIZES:
        start = time.perf_counter()
        index = CopyIndex(Windows.of(originals[:size], SFREQ))
        indexed_at = time.perf_counter()
        copy_rates = {
            name: (index.likeness(queries) > LOWEST_THRESHOLD).mean()
            for name, queries in query_sets.items()
        }
        seconds = {"indexing": indexed_at - start, "searching": time.perf_counter() - indexed_at}
        rows.append({"windows": size, **seconds, **copy_rates})
    table = pd.DataFrame(rows)
    table[["indexing", "searching"]] /= table[["indexing", "searching"]].iloc[0]
    return table
