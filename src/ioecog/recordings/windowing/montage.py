"""Signals in µV from a recording's chosen channels, re-referenced, with all bad samples as NaN."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ioecog.recordings.channels import Place, neighbours
from ioecog.recordings.formats.readers import reading
from ioecog.recordings.formats.traces import Span, Traces
from ioecog.recordings.sources.catalogue import Channel
from ioecog.recordings.windowing.intervals import Interval, runs, subtract, union
from ioecog.system.errors import IoecogError

FLAT_SECONDS = 0.25  # no living tissue holds one value for this long
MOST_READ_SAMPLES = 2**24


@dataclass(frozen=True)
class Contact:
    """A channel of the file that is to be used."""

    position: int
    channel: Channel
    microvolts: float  # per stored number
    clean: list[Interval]  # by the annotations alone
    place: Place = (0, 0)


@dataclass(frozen=True)
class Derivation:
    """A signal: one contact, less another if it is bipolar."""

    name: str
    label: str | None
    contacts: tuple[Contact, ...]

    def clean(self, samples: int) -> list[Interval]:
        holes = [hole for c in self.contacts[1:] for hole in _holes(c.clean, samples)]
        return subtract(self.contacts[0].clean, holes)


def _holes(clean: list[Interval], samples: int) -> list[Interval]:
    edges = [0, *(edge for interval in clean for edge in interval), samples]
    return list(zip(edges[::2], edges[1::2], strict=True))


def clean_intervals(
    name: str, good: list[Span], bad: list[Span], sfreq: float, samples: int
) -> list[Interval]:
    """Return a channel's good segments without its artefacts, rounded to the safe side."""

    def own(spans: list[Span]) -> Iterator[tuple[float, float]]:
        for span in spans:
            if not span.channels or name.casefold() in map(str.casefold, span.channels):
                yield round(span.start * sfreq, 3), round(span.stop * sfreq, 3)

    inside = union((max(0, math.ceil(a)), min(samples, math.floor(b))) for a, b in own(good))
    return subtract(
        inside if good else [(0, samples)], ((math.floor(a), math.ceil(b)) for a, b in own(bad))
    )


def derive(contacts: list[Contact], reference: str) -> list[Derivation]:
    if reference != "bipolar":
        return [Derivation(c.channel.name, c.channel.label, (c,)) for c in contacts]
    if paired := [c.channel.name for c in contacts if re.search(r"\d-\D*\d+$", c.channel.name)]:
        raise IoecogError(f"{paired[0]} is bipolar already; set ingest.reference=none")
    derivations = []
    for first, second in neighbours(
        [c.channel.name for c in contacts], [c.place[0] for c in contacts]
    ):
        a, b = contacts[first], contacts[second]
        label = a.channel.label if a.channel.label == b.channel.label else None
        derivations.append(Derivation(f"{a.channel.name}-{b.channel.name}", label, (a, b)))
    return derivations


def _read_contacts(
    traces: Traces, contacts: list[Contact], start: int, stop: int
) -> Iterator[np.ndarray]:
    batch = max(1, MOST_READ_SAMPLES // (stop - start))
    for first in range(0, len(contacts), batch):
        some = contacts[first : first + batch]
        with reading():
            stored = traces.read([contact.position for contact in some], start, stop)
        for contact, numbers in zip(some, stored, strict=True):
            trace = numbers * np.float64(contact.microvolts)
            repeats = trace[1:] == trace[:-1]
            for a, b in runs(repeats, round(FLAT_SECONDS * (traces.sfreq or 0))):
                trace[a : b + 1] = np.nan
            for a, b in _holes(contact.clean, traces.samples):
                trace[max(0, a - start) : max(0, b - start)] = np.nan
            yield trace


def read_signals(
    traces: Traces, derivations: list[Derivation], average_of: list[Contact], start: int, stop: int
) -> Iterator[np.ndarray]:
    """Yield each derivation's trace from start to stop, less the mean of `average_of`, if any."""
    total, count = np.zeros(stop - start), np.zeros(stop - start)
    for trace in _read_contacts(traces, average_of, start, stop):
        total += np.where(np.isfinite(trace), trace, 0)
        count += np.isfinite(trace)
    sides = [
        _read_contacts(traces, [d.contacts[side] for d in derivations], start, stop)
        for side in range(len(derivations[0].contacts))
    ]
    for trace, *other in zip(*sides, strict=True):
        if average_of:
            yield trace - total / np.where(count > 1, count, np.nan)
        else:
            yield trace - other[0] if other else trace
