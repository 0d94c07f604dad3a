"""Find signals that were stored twice, so that none can sit in two splits."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ioecog.recordings.sources.catalogue import Skipped

KEY_STRETCHES = 64  # into which a window is cut for its key
LEAST_CORRELATION = 0.995  # of slopes, which a shared slow rhythm does not raise
SAME_SAMPLE_UV = 1e-3


class Signal(NamedTuple):
    """The windows of one channel of one recording."""

    recording: str
    channel: str
    unit: str  # in which its file was read
    windows: np.ndarray  # (n, samples) in µV
    rows: list[dict[str, Any]]
    shape_keys: list[bytes]

    def skipped(self, reason: str) -> Skipped:
        return Skipped(self.recording, self.channel, reason, fault=True)


class WindowIndex(NamedTuple):
    signal: int
    window: int


def shape_key(window: np.ndarray) -> bytes:
    """Return a key that no gain, sign, offset or unit changes.

    It says which stretches of the window have a higher mean than the one before. Rounding barely
    moves those means.
    """
    count = min(KEY_STRETCHES, len(window))
    starts = np.linspace(0, len(window), count, endpoint=False).astype(int)
    means = np.add.reduceat(window, starts) / np.diff(starts, append=len(window))
    rises = means[1:] > means[:-1]
    return np.packbits(rises == rises[0]).tobytes()


def find_twins(
    keys: Sequence[Sequence[bytes]], confirm: Callable[[WindowIndex, WindowIndex], bool]
) -> list[int | None]:
    """Return for each signal an earlier one with which it shares a window, or None.

    A signal has a `shape_key` per window. Where two keys agree, `confirm` decides.
    """
    originals: dict[bytes, list[WindowIndex]] = defaultdict(list)

    def twin_of(signal: int) -> int | None:
        for window, key in enumerate(keys[signal]):
            for original in originals[key]:
                if confirm(WindowIndex(signal, window), original):
                    return original.signal
        return None

    twins = []
    for signal, signal_keys in enumerate(keys):
        twin = twin_of(signal)
        twins.append(twin)
        if twin is None:
            for window, key in enumerate(signal_keys):
                originals[key].append(WindowIndex(signal, window))
    return twins


def without_duplicates(signals: list[Signal]) -> tuple[list[Signal], list[Skipped]]:
    """Keep the first of signals that share a window."""

    def are_same(later: WindowIndex, earlier: WindowIndex) -> bool:
        later_window = signals[later.signal].windows[later.window]
        earlier_window = signals[earlier.signal].windows[earlier.window]
        if signals[later.signal].recording == signals[earlier.signal].recording:
            # They share a split anyway, and neighbours may be very alike.
            return bool(np.allclose(later_window, earlier_window, atol=SAME_SAMPLE_UV))
        correlation = np.corrcoef(np.diff(later_window), np.diff(earlier_window))[0, 1]
        return bool(abs(correlation) > LEAST_CORRELATION)

    twins = find_twins([signal.shape_keys for signal in signals], are_same)
    kept = []
    skipped = []
    for signal, twin in zip(signals, twins, strict=True):
        if twin is None:
            kept.append(signal)
        else:
            original = signals[twin]
            reason = f"duplicate of {original.recording}, channel {original.channel}"
            skipped.append(signal.skipped(reason))
    return kept, skipped
