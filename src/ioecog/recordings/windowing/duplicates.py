"""Find signals that were stored twice, so that none can sit in two splits."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ioecog.recordings.sources.catalogue import Skipped

STRETCHES = 64
LEAST_CORRELATION = 0.995  # of slopes, which a shared slow rhythm does not raise

Place = tuple[int, int]  # an item, and one of its windows


class Signal(NamedTuple):
    windows: np.ndarray  # (n, samples) in µV
    rows: list[dict[str, Any]]
    shapes: list[bytes]  # a key per window that no gain, offset or unit changes


def shape_key(window: np.ndarray) -> bytes:
    """Say which stretches lie above the one before, up to sign.

    Rounding barely moves their means.
    """
    edges = np.linspace(0, len(window), min(STRETCHES, len(window)), endpoint=False).astype(int)
    means = np.add.reduceat(window, edges) / np.diff(edges, append=len(window))
    rises = means[1:] > means[:-1]
    return np.packbits(rises == rises[0]).tobytes()


def find_twins(
    keys: Sequence[Sequence[bytes]], confirm: Callable[[Place, Place], bool]
) -> list[int | None]:
    """Return for each item an earlier one with which it shares a window, or None.

    An item has a `shape_key` per window. Where two keys agree, `confirm` decides.
    """
    seen: dict[bytes, list[Place]] = defaultdict(list)
    twins: list[int | None] = []
    for item, own in enumerate(keys):
        meetings = (((item, at), other) for at, key in enumerate(own) for other in seen[key])
        twins.append(next((other[0] for place, other in meetings if confirm(place, other)), None))
        if twins[-1] is None:
            for at, key in enumerate(own):
                seen[key].append((item, at))
    return twins


def without_duplicates(signals: list[Signal]) -> tuple[list[Signal], list[Skipped]]:
    """Keep the first of signals that share a window."""
    names = [(signal.rows[0]["recording"], signal.rows[0]["channel"]) for signal in signals]

    def same(a: Place, b: Place) -> bool:
        first, second = (signals[item].windows[at] for item, at in (a, b))
        if names[a[0]][0] == names[b[0]][0]:
            # They share a split anyway, and neighbours may be very alike.
            return bool(np.allclose(first, second, atol=1e-3))
        return bool(abs(np.corrcoef(np.diff(first), np.diff(second))[0, 1]) > LEAST_CORRELATION)

    twins = find_twins([signal.shapes for signal in signals], same)
    return [signal for signal, twin in zip(signals, twins, strict=True) if twin is None], [
        Skipped(*name, "duplicate of {}, channel {}".format(*names[twin]), fault=True)
        for name, twin in zip(names, twins, strict=True)
        if twin is not None
    ]
