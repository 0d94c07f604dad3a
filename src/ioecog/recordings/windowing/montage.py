"""Signals in µV from a recording's chosen channels, re-referenced, with all bad samples as NaN."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ioecog.recordings.channels import Place, neighbours
from ioecog.recordings.formats.contents import Stream
from ioecog.recordings.formats.marks import Span
from ioecog.recordings.formats.readers import errors_as_reasons
from ioecog.recordings.names import contacts_in, poles
from ioecog.recordings.sources.catalogue import Channel
from ioecog.recordings.sources.labels import shared_label
from ioecog.recordings.windowing.intervals import Interval, runs, subtract, union

FLAT_SECONDS = 0.25  # no brain signal holds one value for this long
MOST_READ_SAMPLES = 2**24  # at once, over all channels


@dataclass(frozen=True)
class Contact:
    """A channel of the file that is to be used."""

    position: int  # among its stream's leads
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

    @property
    def unit(self) -> str:
        """The unit in which its first contact is read."""
        return str(self.contacts[0].channel.unit)

    def clean(self, samples: int) -> list[Interval]:
        """Return where all its contacts are clean, in a stream of so many samples."""
        first, *others = self.contacts
        holes = [hole for contact in others for hole in _holes(contact.clean, samples)]
        return subtract(first.clean, holes)


def _holes(clean: list[Interval], samples: int) -> list[Interval]:
    """Return the intervals before, between and after the clean ones. Some may have no length."""
    hole_starts = [0, *(stop for _, stop in clean)]
    hole_stops = [*(start for start, _ in clean), samples]
    return list(zip(hole_starts, hole_stops, strict=True))


def _in_samples(spans: list[Span], name: str, sfreq: float) -> list[tuple[float, float]]:
    """Return the spans that lie on this channel, in fractional samples."""
    # Without rounding, floating-point error could cost a whole sample.
    return [
        (round(span.start * sfreq, 3), round(span.stop * sfreq, 3))
        for span in spans
        if not span.channels or name in span.channels
    ]


def clean_intervals(
    name: str, good: list[Span], bad: list[Span], sfreq: float, samples: int
) -> list[Interval]:
    """Return a channel's good segments without its artefacts, rounded to the safe side."""
    usable = [(0, samples)]
    if good:
        usable = union(
            (max(0, math.ceil(start)), min(samples, math.floor(stop)))
            for start, stop in _in_samples(good, name, sfreq)
        )
    holes = [(math.floor(start), math.ceil(stop)) for start, stop in _in_samples(bad, name, sfreq)]
    return subtract(usable, holes)


def _references_cancel(first: Contact, second: Contact) -> bool:
    return first.reference == second.reference or not first.reference or not second.reference


def _short_pair_name(first: Contact, second: Contact) -> str:
    """Name a pair without its contacts' prefixes and references."""
    return f"{poles(first.channel.name)[0]}-{poles(second.channel.name)[0]}"


def _bipolar_derivations(contacts: list[Contact]) -> list[Derivation]:
    """Pair each contact with the next in its row."""
    names = [contact.channel.name for contact in contacts]
    places = [contact.place for contact in contacts]
    rows = [row for row, _ in places]
    adjacent = [(contacts[first], contacts[second]) for first, second in neighbours(names, rows)]
    pairs = [pair for pair in adjacent if _references_cancel(*pair)]
    name_counts = Counter(_short_pair_name(*pair) for pair in pairs)
    derivations = []
    for first, second in pairs:
        name = _short_pair_name(first, second)
        if name_counts[name] > 1:
            name = f"{first.channel.name}-{second.channel.name}"
        label = shared_label([first.channel.label, second.channel.label])
        derivations.append(Derivation(name, label, (first, second)))
    return derivations


def derive(contacts: list[Contact], reference: str) -> tuple[list[Derivation], dict[str, str]]:
    """Return the signals of a montage, and why each other contact has no part in one."""
    names = [contact.channel.name for contact in contacts]
    reasons = dict.fromkeys(names, f"no other contact for ingest.reference={reference}")
    if reference == "bipolar":
        paired = [
            name for name, its_contacts in contacts_in(names).items() if len(its_contacts) > 1
        ]
        reasons |= dict.fromkeys(paired, "it is bipolar already; set ingest.reference=none")
        single = [contact for contact in contacts if contact.channel.name not in paired]
        derivations = _bipolar_derivations(single)
    elif reference == "average" and len(contacts) < 2:
        derivations = []
    else:
        derivations = [
            Derivation(contact.channel.name, contact.channel.label, (contact,))
            for contact in contacts
        ]
    used = {contact.channel.name for derivation in derivations for contact in derivation.contacts}
    return derivations, {name: reason for name, reason in reasons.items() if name not in used}


def valid_samples(trace: np.ndarray, sfreq: float) -> np.ndarray:
    """Mark the samples that are neither bad nor in a flat stretch."""
    is_valid = np.isfinite(trace)
    for start, stop in runs(trace[1:] == trace[:-1], round(FLAT_SECONDS * sfreq)):
        is_valid[start : stop + 1] = False
    return is_valid


def _read_contacts(
    stream: Stream, contacts: list[Contact], start: int, stop: int
) -> Iterator[np.ndarray]:
    """Yield each contact's trace in µV, with NaN where it is flat or marked bad."""
    batch_size = max(1, MOST_READ_SAMPLES // (stop - start))
    for first in range(0, len(contacts), batch_size):
        batch = contacts[first : first + batch_size]
        with errors_as_reasons():
            stored = stream.values([contact.position for contact in batch], start, stop)
        for contact, in_its_unit in zip(batch, stored, strict=True):
            trace = in_its_unit * np.float64(contact.microvolts)
            if stream.flat_is_bad:
                trace[~valid_samples(trace, stream.sfreq or 0)] = np.nan
            for hole_start, hole_stop in _holes(contact.clean, stream.samples):
                trace[max(0, hole_start - start) : max(0, hole_stop - start)] = np.nan
            yield trace


def _common_average(stream: Stream, contacts: list[Contact], start: int, stop: int) -> np.ndarray:
    """Return the mean of the contacts that are good at each sample; NaN where under two are."""
    total = np.zeros(stop - start)
    count = np.zeros(stop - start)
    for trace in _read_contacts(stream, contacts, start, stop):
        is_good = np.isfinite(trace)
        total += np.where(is_good, trace, 0)
        count += is_good
    return total / np.where(count > 1, count, np.nan)


def read_signals(
    stream: Stream, derivations: list[Derivation], average_of: list[Contact], start: int, stop: int
) -> Iterator[np.ndarray]:
    """Yield each derivation's trace from start to stop, less the mean of `average_of`, if any."""

    def read_side(side: int) -> Iterator[np.ndarray]:
        contacts = [derivation.contacts[side] for derivation in derivations]
        return _read_contacts(stream, contacts, start, stop)

    is_bipolar = len(derivations[0].contacts) > 1
    if average_of:
        average = _common_average(stream, average_of, start, stop)
        for trace in read_side(0):
            yield trace - average
    elif is_bipolar:
        for first, second in zip(read_side(0), read_side(1), strict=True):
            yield first - second
    else:
        yield from read_side(0)
