"""Run a model over a request, in batches side by side, and store what comes piece by piece."""

import math
import threading
from collections.abc import Iterator
from typing import Protocol

import numpy as np
import pandas as pd
import torch

from ioecog.generators.models.base import Model
from ioecog.generators.noise import independent_noise
from ioecog.generators.pieces import Piece
from ioecog.generators.request import Request
from ioecog.learning.devices import device_map, one_thread_per_task
from ioecog.learning.training import DivergedError
from ioecog.signals.spools import EVENT, EventSpool
from ioecog.system.cores import is_abandoned
from ioecog.system.steps import Progress, without_progress

# Each batch has its own random numbers, so a change to these two would change a seed's signals.
BATCH_SAMPLES = 2**16  # small enough for a batch's activations to stay in the processor's cache
FEWEST_LONG_BATCHES = 4  # so that a few long signals still keep several cores busy
STORED_AT_ONCE = 2**19  # samples of a batch; a piece alone is too little for a disk


class SignalSink(Protocol):
    def __setitem__(self, where: tuple[slice, slice], block: np.ndarray, /) -> None: ...


class EventSink(Protocol):
    def add(self, events: np.ndarray) -> None: ...


def require_finite(signals: np.ndarray) -> None:
    if not np.isfinite(signals).all():
        raise DivergedError("The generator gives values that are not finite: it has diverged.")


def batch_rows(model: Model, n: int, samples: int) -> list[slice]:
    """Divide n signals into batches, in the same way for any number of cores."""
    held_samples = model.piece_samples(max(samples, model.samples))
    size = max(1, BATCH_SAMPLES // held_samples)
    if samples > BATCH_SAMPLES:
        size = min(size, math.ceil(n / FEWEST_LONG_BATCHES))
    return [slice(start, start + size) for start in range(0, n, size)]


def _in_groups(pieces: Iterator[Piece]) -> Iterator[list[Piece]]:
    """Gather consecutive pieces until they are enough to store."""
    group = []
    gathered = 0
    for piece in pieces:
        group.append(piece)
        gathered += piece.signals.size
        if gathered >= STORED_AT_ONCE:
            yield group
            group = []
            gathered = 0
    if group:
        yield group


def _events_in(pieces: list[Piece], first_row: int) -> np.ndarray:
    """Return the events of a batch's pieces, with their rows counted among all signals."""
    known = [piece.events for piece in pieces if piece.events is not None]
    events = np.concatenate([np.empty(0, EVENT), *known])
    events["channel"] += first_row
    return events


def clipped(events: np.ndarray, seconds: float) -> np.ndarray:
    """Return the events that peak within a signal of this length, cut off at its two ends."""
    events = events[(events["peak"] >= 0) & (events["peak"] < seconds)]
    onsets = np.maximum(events["onset"], 0)
    durations = events["duration"] - (onsets - events["onset"])
    durations = np.minimum(durations, seconds - onsets)
    is_rounded_up = onsets + durations > seconds
    events["onset"] = onsets
    events["duration"] = np.where(is_rounded_up, np.nextafter(durations, 0), durations)
    return events


def collected(model: Model, coming: Iterator[Piece]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return a grid's signals, their backgrounds and their events."""
    model.eval()
    with torch.inference_mode():
        pieces = list(coming)
    signals = np.concatenate([piece.signals for piece in pieces], axis=1)
    require_finite(signals)
    parts = [piece.backgrounds for piece in pieces if piece.backgrounds is not None]
    return signals, np.concatenate(parts, axis=1), _events_in(pieces, 0)


def sample_into(
    model: Model,
    request: Request,
    signals: SignalSink,
    events: EventSink | None = None,
    progress: Progress = without_progress,
) -> None:
    """Fill `signals` (n, samples) in µV, and add to `events` those that the model has placed."""
    samples = request.samples
    # A shorter signal is cut from a whole window, whose statistics the model knows.
    length = max(samples, model.samples)
    samples_done = 0
    progress_lock = threading.Lock()

    def store(rows: slice, pieces: list[Piece]) -> None:
        nonlocal samples_done
        start = min(pieces[0].start, samples)
        block = np.concatenate([piece.signals for piece in pieces], axis=1)
        require_finite(block)
        block = block[:, : samples - start]
        signals[rows, start : start + block.shape[1]] = block
        if events is not None:
            events.add(clipped(_events_in(pieces, rows.start), samples / model.sfreq))
        with progress_lock:
            samples_done += block.size
            progress("Sampling", samples_done / math.prod(request.shape))

    def fill(batch: tuple[slice, np.random.SeedSequence]) -> None:
        rows, batch_seed = batch
        classes = request.classes[rows]
        noise = independent_noise(len(classes), np.random.default_rng(batch_seed))
        with torch.inference_mode():
            for pieces in _in_groups(model.pieces(length, noise, classes, request.events)):
                if is_abandoned():  # a batch may take hours, and Ctrl-C must not wait for it
                    return
                store(rows, pieces)

    model.eval()
    all_rows = batch_rows(model, *request.shape)
    seeds = np.random.SeedSequence(request.seed).spawn(len(all_rows))
    with one_thread_per_task(len(all_rows) > 1):
        device_map(fill, list(zip(all_rows, seeds, strict=True)), model.device)


def events_table(events: EventSpool, shape: tuple[int, int], sfreq: float) -> pd.DataFrame:
    """Tabulate the events of signals (n, samples), with what `score_events` must know of those."""
    by_onset = events.between()
    table = pd.DataFrame(by_onset[np.argsort(by_onset["channel"], kind="stable")])
    table["kind"] = table["kind"].astype(str)
    n, samples = shape
    table.attrs = {"channels": n, "minutes": n * samples / sfreq / 60}
    return table
