"""Signals whose label changes at given times, as from before a seizure to within it.

Each label's signals are made from the same random numbers, so they are one contact in two states.
At a change, the one fades into the other.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ioecog.generators.models.base import Model
from ioecog.generators.request import Request
from ioecog.generators.sampling import sample_into
from ioecog.signals.checks import is_number
from ioecog.signals.spools import EventSpool, SignalSpool
from ioecog.system.errors import IoecogError
from ioecog.system.steps import Progress, without_progress

FADE_SECONDS = 0.5  # centred on the change


def checked_changes(changes: Any, seconds: float) -> list[tuple[float, Any]]:
    """Return the time in seconds and the new label of each change, in order of time."""
    if changes is None:
        return []
    if not isinstance(changes, Mapping):
        raise IoecogError('label_changes must map seconds to labels, as in {30: "ictal"}.')
    for time, label in changes.items():
        if not is_number(time) or not 0 < float(time) < seconds:
            raise IoecogError(
                f"The times of label_changes must lie between 0 and the signals' {seconds:g} s, "
                f"and {time!r} does not. label gives the label at 0 s."
            )
        if label is None:
            raise IoecogError(f"label_changes has no label at {float(time):g} s.")
    return [(float(time), changes[time]) for time in sorted(changes)]


def faded(earlier: np.ndarray, later: np.ndarray, time: float, sfreq: float) -> np.ndarray:
    """Pass from some signals (..., samples) to others, at so many seconds after their start."""
    progress = (np.arange(earlier.shape[-1]) / sfreq - time) / FADE_SECONDS + 0.5
    weight = np.square(np.sin(np.pi / 2 * progress.clip(0, 1))).astype("f4")
    return (1 - weight) * earlier + weight * later


class _FadingIn(NamedTuple):
    """Takes a later label's blocks, and fades them into the signals that are there."""

    signals: np.ndarray | SignalSpool
    time: float
    sfreq: float

    def __setitem__(self, where: tuple[slice, slice], block: np.ndarray) -> None:
        time_in_block = self.time - where[1].start / self.sfreq
        self.signals[where] = faded(self.signals[where], block, time_in_block, self.sfreq)


class _EventsWithin(NamedTuple):
    """Takes a label's events, and keeps those that peak while the label holds."""

    events: EventSpool
    start: float
    stop: float

    def add(self, events: np.ndarray) -> None:
        self.events.add(events[(self.start <= events["peak"]) & (events["peak"] < self.stop)])


def sample_with_changes(
    model: Model,
    request: Request,
    signals: np.ndarray | SignalSpool,
    events: EventSpool | None = None,
    progress: Progress = without_progress,
) -> None:
    """Do as `sample_into` does, once for the first labels and once for each change."""
    states = [(0.0, request.classes), *request.changes]
    stops = [*(time for time, _ in request.changes), math.inf]
    for number, ((start, classes), stop) in enumerate(zip(states, stops, strict=True)):

        def progress_of_all(step: str, share: float, done: int = number) -> None:
            progress(step, (done + share) / len(states))

        sample_into(
            model,
            request._replace(classes=classes),
            _FadingIn(signals, start, model.sfreq) if number else signals,
            None if events is None else _EventsWithin(events, start, stop),
            progress_of_all,
        )
