"""Open a recording, and settle which of its channels are taken and why each other is not."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ioecog.params.data import Reading
from ioecog.params.units import known_unit
from ioecog.recordings.formats.contents import SAME_RATE, Contents, Lead, Stream, check_limits
from ioecog.recordings.formats.readers import open_contents, reading
from ioecog.recordings.names import entries_for, is_auxiliary, is_placeholder, pair_up
from ioecog.recordings.sources.catalogue import Channel, Recording, Skipped
from ioecog.recordings.sources.labels import shared_label
from ioecog.recordings.sources.selection import filtered_out
from ioecog.system.errors import IoecogError, warn

_ECHO = "it is stored twice, with the same name and samples"
_NO_VOLTAGE = re.compile(r"%|bpm|mmhg|cmh2o|(°|deg) ?[cf]|percent|hz|boolean", re.IGNORECASE)


class Taken(NamedTuple):
    stream: Stream
    sfreq: float
    channels: dict[int, Channel]  # by position among its leads, each with its unit settled


class Matched(NamedTuple):
    contents: Contents
    taken: list[Taken]  # the streams of which a channel is taken
    skipped: list[Skipped]


def _without_echoes(stream: Stream) -> list[Lead]:
    """Refuse a lead that repeats another in name and samples, as CHB-MIT's second T8-P8 does."""
    leads, positions = list(stream.leads), dict[str, list[int]]()
    for position, lead in enumerate(leads):
        positions.setdefault(lead.name, []).append(position)
    for own in (own for own in positions.values() if len(own) > 1 and stream.samples):
        with reading():
            values = stream.values(
                own, stream.samples // 2, min(stream.samples, stream.samples // 2 + 1000)
            )
        if np.ptp(values[0]) and (values == values[0]).all():
            for position in own[1:]:
                leads[position] = leads[position]._replace(refusal=_ECHO)
    return leads


def _names(leads: list[Lead], listed: list[str]) -> list[str]:
    """Return the leads' names, or their aliases where a table uses those.

    A table may number a repeated name from 0, as MNE does.
    """
    counts, seen, names = Counter(lead.name for lead in leads), Counter[str](), []
    for lead in leads:
        alias = f"{lead.name}-{seen[lead.name]}" if counts[lead.name] > 1 else lead.alias
        seen[lead.name] += 1
        names.append(alias if alias and alias in listed and alias not in counts else lead.name)
    return names


def _require_agreement(recording: Recording, names: list[str], found: dict[str, str]) -> None:
    """Refuse a table that is about another file. What is left out anyway does not count."""

    def matters(name: str) -> bool:
        return not (is_placeholder(name) or is_auxiliary(name) or names.count(name) > 1)

    present = {*found.values(), *names}
    lacking = [c for c in recording.channels or [] if c.name not in present]
    absent = [c.name for c in lacking if not c.refusal and matters(c.name)]
    extra = [name for name in names if name not in found and matters(name)]
    if recording.lists_all and (absent or extra):
        raise IoecogError(
            "its header lists other channels than channels.tsv: only in the header "
            f"[{', '.join(extra[:3])}], only in the sidecar [{', '.join(absent[:3])}]"
        )
    if lacking and not (recording.lists_all or recording.takes_unlisted):
        raise IoecogError(
            f"has no channel {lacking[0].name}; its channels are {', '.join(names[:8])}"
        )


def _channels(recording: Recording, leads: list[Lead]) -> list[Channel]:
    """Describe each lead by what the tables say of it, found by name and never by position."""
    listed = {channel.name: channel for channel in recording.channels or []}
    names = _names(leads, list(listed))
    plain = len(leads) == len(listed) == 1 and "ch1" in (leads[0].name, leads[0].alias)
    if plain and not recording.lists_all:
        return list(listed.values())  # the list names a plain array's only channel
    once = [n for n, own in zip(names, leads, strict=True) if own.refusal != _ECHO or n != own.name]
    _require_agreement(recording, names, found := pair_up(once, list(listed)))
    unlisted = recording.default
    if listed and not recording.takes_unlisted:
        table = "channels.tsv" if recording.lists_all else "the file list"
        unlisted = Channel("", refusal=f"not in {table}")
    channels = {name: listed[own] for name, own in found.items()}
    if recording.takes_unlisted:  # then the entries are contacts, of which a channel may have two
        for name, own in entries_for(once, list(listed)).items():
            channels[name] = Channel(name, shared_label(listed[entry].label for entry in own))
    repeated = Channel("", refusal="another channel has the same name")
    channels |= {name: repeated for name, count in Counter(once).items() if count > 1}
    return [channels.get(name, unlisted)._replace(name=name) for name in names]


def settle(channel: Channel, lead: Lead, settings: Reading) -> Channel:
    """Return the channel with its unit, or with the first reason to leave it out."""
    stated = "" if is_placeholder(lead.unit) and lead.unit not in ("%", "?") else lead.unit
    files_unit = known_unit(stated or channel.sidecar_unit)
    unit = settings.unit or channel.unit or files_unit or (None if stated else "uV")
    not_voltage = f"not a voltage: its unit is {stated!r}"
    reasons = (
        is_placeholder(channel.name) and "its name is blank or a placeholder",
        channel.refusal,
        not channel.typed and is_auxiliary(channel.name) and "not brain signal, by its name",
        lead.refusal,
        _NO_VOLTAGE.fullmatch(stated) and not_voltage,
        not unit and f"{not_voltage}; if it is one, set ingest.unit",
        filtered_out({"label": channel.label}, settings),
    )
    refusal = next((reason for reason in reasons if reason), None)
    overridden = {files_unit, channel.unit} - {unit, None}
    if overridden and not refusal:
        setting = "ingest.unit" if settings.unit else "the file list's unit"
        warn(f"Signals stated to be in {overridden.pop()} are read as {unit}, as {setting} says.")
    return channel._replace(unit=unit, refusal=refusal)


def _differ(rate: float, other: float) -> bool:
    return abs(rate / other - 1) > SAME_RATE


def _timed(stream: Stream, recording: Recording, settings: Reading) -> tuple[Stream, float]:
    """Return a stream with its rate, and with the breaks between a sidecar's epochs."""
    if (sfreq := stream.sfreq or recording.sfreq or settings.source_sfreq) is None:
        raise IoecogError(
            f"{stream.rate_doubt}; give sfreq in recordings.csv, or set ingest.source_sfreq"
        )
    check_limits(len(stream.leads), sfreq, stream.samples)
    if settings.source_sfreq and _differ(settings.source_sfreq, sfreq):
        warn(
            f"Recordings that state {sfreq:g} Hz are read at that rate, and not at the given "
            f"{settings.source_sfreq:g} Hz (ingest.source_sfreq)."
        )
    stream = replace(stream, sfreq=sfreq)
    if recording.epoch_seconds is None or (stream.breaks and not recording.epoch_seconds):
        return stream, sfreq
    if (length := recording.epoch_seconds * sfreq) < 1:
        raise IoecogError("its sidecar says that it is epoched, but gives no EpochLength")
    joins = [round(n * length) for n in range(1, int((stream.samples - 1) / length) + 1)]
    # A file that marks its own epochs knows their length better than a rounded figure does.
    if len(stream.breaks) < len(joins) - 1 or not stream.breaks:
        return replace(stream, breaks=sorted({*stream.breaks, *joins}), clock=[]), sfreq
    return stream, sfreq


def match_recording(recording: Recording, settings: Reading) -> Matched:
    if recording.problem:
        raise IoecogError(recording.problem)
    contents = recording.contents or open_contents(recording.path, settings)
    rates = [stream.sfreq for stream in contents.streams if stream.sfreq]
    if (stated := recording.sfreq) and rates and all(_differ(stated, rate) for rate in rates):
        raise IoecogError(
            f"its header says {rates[0]:g} Hz, but its sidecar or list says {stated:g} Hz"
        )
    mains = settings.line_hz
    if recording.line_hz and isinstance(mains, float) and _differ(mains, recording.line_hz):
        warn(
            f"A sidecar states mains of {recording.line_hz:g} Hz, but ingest.line_hz is {mains:g}."
        )
    streams = [replace(own, leads=_without_echoes(own)) for own in contents.streams]
    channels = iter(_channels(recording, [lead for own in streams for lead in own.leads]))
    skipped = [Skipped(recording.name, name, why) for name, why in contents.unread.items()]
    taken, problems = [], []
    for stream in streams:
        own = [settle(next(channels), lead, settings) for lead in stream.leads]
        skipped += [Skipped(recording.name, c.name, c.refusal) for c in own if c.refusal]
        if kept := {position: c for position, c in enumerate(own) if not c.refusal}:
            try:
                taken.append(Taken(*_timed(stream, recording, settings), kept))
            except IoecogError as error:
                problems.append(error)
                skipped += [Skipped(recording.name, c.name, str(error)) for c in kept.values()]
    if problems and not taken:
        raise problems[0]
    return Matched(contents, taken, skipped)
