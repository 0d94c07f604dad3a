"""Signals in µV from a recording's chosen channels, re-referenced, with all bad samples as NaN."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ioecog.recordings.channels import Place, neighbours
from ioecog.recordings.formats.contents import Stream
from ioecog.recordings.formats.marks import Span
from ioecog.recordings.formats.readers import reading
from ioecog.recordings.names import contacts_in, poles
from ioecog.recordings.sources.catalogue import Channel
from ioecog.recordings.sources.labels import shared_label
from ioecog.recordings.windowing.intervals import Interval, runs, subtract, union

FLAT_SECONDS = 0.25  # no living tissue holds one value for this long
MOST_READ_SAMPLES = 2**24


@dataclass(frozen=True)
class Contact:
    """A channel of the file that is to be used."""

    position: int
    channel: Channel
    microvolts: float  # per unit of its values
    clean: list[Interval]  # by the annotations alone
    place: Place = (0, 0)
    reference: str = ""  # as a `name_key`, if its name or its file gives one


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
            if not span.channels or name in span.channels:
                yield round(span.start * sfreq, 3), round(span.stop * sfreq, 3)

    inside = union((max(0, math.ceil(a)), min(samples, math.floor(b))) for a, b in own(good))
    return subtract(
        inside if good else [(0, samples)], ((math.floor(a), math.ceil(b)) for a, b in own(bad))
    )


def derive(contacts: list[Contact], reference: str) -> tuple[list[Derivation], dict[str, str]]:
    """Return the signals of a montage, and why each other contact has no part in one."""
    names = [contact.channel.name for contact in contacts]
    why = dict.fromkeys(names, f"no other contact for ingest.reference={reference}")
    if reference != "bipolar":
        own = [Derivation(c.channel.name, c.channel.label, (c,)) for c in contacts]
        return ([], why) if reference == "average" and len(own) < 2 else (own, {})
    paired = [name for name, own in contacts_in(names).items() if len(own) > 1]
    why |= dict.fromkeys(paired, "it is bipolar already; set ingest.reference=none")
    single = [contact for contact in contacts if contact.channel.name not in paired]
    pairs = []
    for i, j in neighbours([c.channel.name for c in single], [c.place[0] for c in single]):
        a, b = single[i], single[j]
        if len({a.reference, b.reference} - {""}) < 2:  # else the references do not cancel
            pairs.append(("-".join(poles(own.channel.name)[0] for own in (a, b)), a, b))
    counts, derivations = Counter(name for name, *_ in pairs), []
    for name, first, second in pairs:
        channels = first.channel, second.channel
        name = name if counts[name] == 1 else "-".join(own.name for own in channels)
        derivations.append(
            Derivation(name, shared_label(c.label for c in channels), (first, second))
        )
        for channel in channels:
            why.pop(channel.name, None)
    return derivations, why


def living(trace: np.ndarray, sfreq: float) -> np.ndarray:
    """Mark the samples that are neither bad nor in a flat stretch."""
    alive = np.isfinite(trace)
    for start, stop in runs(trace[1:] == trace[:-1], round(FLAT_SECONDS * sfreq)):
        alive[start : stop + 1] = False
    return alive


def _read_contacts(
    stream: Stream, contacts: list[Contact], start: int, stop: int
) -> Iterator[np.ndarray]:
    batch = max(1, MOST_READ_SAMPLES // (stop - start))
    for first in range(0, len(contacts), batch):
        some = contacts[first : first + batch]
        with reading():
            stored = stream.values([contact.position for contact in some], start, stop)
        for contact, numbers in zip(some, stored, strict=True):
            trace = numbers * np.float64(contact.microvolts)
            if stream.flat_is_bad:
                trace[~living(trace, stream.sfreq or 0)] = np.nan
            for a, b in _holes(contact.clean, stream.samples):
                trace[max(0, a - start) : max(0, b - start)] = np.nan
            yield trace


def read_signals(
    stream: Stream, derivations: list[Derivation], average_of: list[Contact], start: int, stop: int
) -> Iterator[np.ndarray]:
    """Yield each derivation's trace from start to stop, less the mean of `average_of`, if any."""
    total, count = np.zeros(stop - start), np.zeros(stop - start)
    for trace in _read_contacts(stream, average_of, start, stop):
        total += np.where(np.isfinite(trace), trace, 0)
        count += np.isfinite(trace)
    sides = [
        _read_contacts(stream, [d.contacts[side] for d in derivations], start, stop)
        for side in range(len(derivations[0].contacts))
    ]
    for trace, *other in zip(*sides, strict=True):
        if average_of:
            yield trace - total / np.where(count > 1, count, np.nan)
        else:
            yield trace - other[0] if other else trace
