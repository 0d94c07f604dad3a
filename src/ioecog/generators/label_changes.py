"""Signals whose label changes at given times, as from before a seizure to within it.

Each label's signals are made from the same seed, so they are one contact in two states. At a
change, the one fades into the other.
"""

from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ioecog.system.errors import IoecogError

FADE_SECONDS = 0.5  # centred on the change

Sampled = tuple[np.ndarray, Any]  # signals (..., samples), and a table of events or None


def _checked_times(changes: Any, seconds: float) -> list[float]:
    if not isinstance(changes, Mapping):
        raise IoecogError('label_changes must map seconds to labels, as in {30: "ictal"}.')
    for time in changes:
        if isinstance(time, bool) or not isinstance(time, Real) or not 0 < float(time) < seconds:
            raise IoecogError(
                f"The times of label_changes must lie between 0 and the signals' {seconds:g} s, "
                f"and {time!r} does not. label gives the label at 0 s."
            )
        if changes[time] is None:
            raise IoecogError(f"label_changes has no label at {time:g} s.")
    return sorted(changes)


def with_label_changes(
    sample: Callable[[Any], Sampled], label: Any, changes: Any, samples: int, sfreq: float
) -> Sampled:
    """Return what `sample` gives for a label, and from each change on, for the new label."""
    times = [] if changes is None else _checked_times(changes, samples / sfreq)
    signals, events = sample(label)
    for time in times:
        later_signals, later_events = sample(changes[time])
        progress = (np.arange(samples) / sfreq - time) / FADE_SECONDS + 0.5
        weight = np.square(np.sin(np.pi / 2 * progress.clip(0, 1)), dtype="f4")
        signals = (1 - weight) * signals + weight * later_signals
        if events is not None:
            parts = [events[events["peak"] < time], later_events[later_events["peak"] >= time]]
            events = pd.concat(parts).sort_values(["channel", "onset"], ignore_index=True)
    return signals, events
