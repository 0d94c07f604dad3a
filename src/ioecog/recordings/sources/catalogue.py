"""What is known of a recording before its samples are read, and why a channel is left out."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from ioecog.recordings.formats.contents import Contents
from ioecog.recordings.formats.marks import Span

# What differs between reasons of one sort: a duplicate's original, file names and numbers.
_PARTICULARS = re.compile(r"(?<=duplicate of).*|\S+\.\w{3,4}\b|\d[\d.,e+-]*")


def plain_entity(entity: str) -> str:
    """Return a form in which run-01 and run-1 are the same."""
    return str(int(entity)) if entity.isdecimal() else entity.casefold()


def patient_key(name: str) -> str:
    """Return a form in which sub-07 and 7 are one patient."""
    return plain_entity(name.strip().casefold().removeprefix("sub-"))


class Skipped(NamedTuple):
    """A channel or a recording that is left out, and why."""

    recording: str
    channel: str | None  # None is the whole recording
    reason: str
    fault: bool = False  # bad input, rather than a choice


class Channel(NamedTuple):
    """A channel as a sidecar or a file list describes it. A `Lead` is what its file says."""

    name: str
    label: str | None = None
    refusal: str | None = None  # why it is left out
    typed: bool = False  # a sidecar or list vouches that it is brain signal
    unit: str | None = None  # overrides the file's
    sidecar_unit: str | None = None  # serves where the file states none
    kind: str | None = None  # its BIDS type, such as SEEG


@dataclass(frozen=True)
class Recording:
    """A signal file, with all that its sidecars or its rows in a file list say of it."""

    path: Path
    name: str  # the path within the source
    entities: dict[str, str] = field(default_factory=dict)  # subject, session, task, ...
    traits: dict[str, str | None] = field(default_factory=dict)  # of its patient, to select by
    # None takes every channel of the file, each as `default`.
    channels: list[Channel] | None = None
    default: Channel = field(default_factory=lambda: Channel(""))
    lists_all: bool = False  # `channels` must be exactly the file's
    takes_unlisted: bool = False  # channels beyond `channels` are taken as `default`
    sfreq: float | None = None
    line_hz: float | None = None  # of the mains
    epoch_seconds: float | None = None  # if it is epoched; 0 where their length is not given
    good: list[Span] = field(default_factory=list)  # if there are any, all else is bad
    artefacts: list[Span] = field(default_factory=list)
    has_label: bool = False  # the column or entity that `ingest.label` names was found
    problem: str | None = None  # a fault in its sidecars
    root: Path | None = None  # of its BIDS tree
    encoding: str | None = None  # of its sidecars, where they are not Unicode
    contents: Contents | None = field(default=None, compare=False)  # if it is open already
    # Its channels' coordinates, where they come from no sidecar.
    positions: dict[str, Any] | None = field(default=None, compare=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"contents": None}  # an open file cannot travel to another process

    @property
    def patient(self) -> str:
        """The subject. Where none is named, the recording stands in."""
        return self.entities.get("subject") or self.name

    def skipped(self, reason: str, fault: bool = False) -> list[Skipped]:
        """List each of its channels, where they are known, under one reason."""
        if not self.channels:
            return [Skipped(self.name, None, reason, fault)]
        return [Skipped(self.name, channel.name, reason, fault) for channel in self.channels]


def commonest_reasons(skipped: list[Skipped]) -> list[tuple[int, Skipped]]:
    """Count the reasons that differ only in their names and figures, with an example of each."""
    by_reason: dict[str, list[Skipped]] = {}
    for entry in skipped:
        general_reason = _PARTICULARS.sub("", entry.reason)
        by_reason.setdefault(general_reason, []).append(entry)
    largest_first = sorted(by_reason.values(), key=len, reverse=True)
    return [(len(entries), entries[0]) for entries in largest_first]
