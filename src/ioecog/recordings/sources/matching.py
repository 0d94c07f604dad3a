"""Open a recording, and settle which of its channels are taken and why each other is not.

A `Lead` is a channel as its file states it, and a `Channel` is what a table says of it.
"""

import re
from collections import Counter
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from ioecog.params.data import Reading
from ioecog.params.units import known_unit
from ioecog.recordings.formats.contents import SAME_RATE, Contents, Lead, Stream, check_limits
from ioecog.recordings.formats.readers import errors_as_reasons, open_contents
from ioecog.recordings.names import entries_for, is_auxiliary, is_placeholder, pair_up
from ioecog.recordings.sources.catalogue import Channel, Recording, Skipped
from ioecog.recordings.sources.labels import shared_label
from ioecog.recordings.sources.selection import filtered_out
from ioecog.system.errors import IoecogError, warn

COMPARED_SAMPLES = 1000  # to tell whether two leads of one name are the same
_STORED_TWICE = "it is stored twice, with the same name and samples"
_NO_VOLTAGE = re.compile(r"%|bpm|mmhg|cmh2o|(°|deg) ?[cf]|percent|hz|boolean", re.IGNORECASE)


class TakenStream(NamedTuple):
    """A stream, and those of its channels that are taken."""

    stream: Stream
    sfreq: float
    channels: dict[int, Channel]  # by position among its leads, each with its unit settled


class Matched(NamedTuple):
    contents: Contents
    taken: list[TakenStream]
    skipped: list[Skipped]


def _are_copies(stream: Stream, positions: list[int]) -> bool:
    """Tell whether these leads vary, and are equal, in a stretch from the middle on."""
    start = stream.samples // 2
    stop = min(stream.samples, start + COMPARED_SAMPLES)
    with errors_as_reasons():
        traces = stream.values(positions, start, stop)
    return bool(np.ptp(traces[0]) and (traces == traces[0]).all())


def _with_copies_refused(stream: Stream) -> Stream:
    """Refuse a lead that repeats another in name and samples, as CHB-MIT's second T8-P8 does."""
    leads = list(stream.leads)
    positions_by_name: dict[str, list[int]] = {}
    for position, lead in enumerate(leads):
        positions_by_name.setdefault(lead.name, []).append(position)
    for positions in positions_by_name.values():
        if len(positions) > 1 and stream.samples and _are_copies(stream, positions):
            for position in positions[1:]:
                leads[position] = leads[position]._replace(refusal=_STORED_TWICE)
    return replace(stream, leads=leads)


def _names_as_listed(leads: list[Lead], listed: list[str]) -> list[str]:
    """Return the leads' names, or their aliases where a table uses those.

    A table may number a repeated name from 0, as MNE does.
    """
    counts = Counter(lead.name for lead in leads)
    seen = Counter[str]()
    names = []
    for lead in leads:
        alias = f"{lead.name}-{seen[lead.name]}" if counts[lead.name] > 1 else lead.alias
        seen[lead.name] += 1
        if alias and alias in listed and alias not in counts:
            names.append(alias)
        else:
            names.append(lead.name)
    return names


def _require_agreement(recording: Recording, names: list[str], table_names: dict[str, str]) -> None:
    """Refuse a table that is about another file. What is left out anyway does not count.

    `table_names` has the table's spelling for those of the file's `names` that it lists.
    """

    def matters(name: str) -> bool:
        return not (is_placeholder(name) or is_auxiliary(name) or names.count(name) > 1)

    in_file = {*table_names.values(), *names}
    lacking = [channel for channel in recording.channels or [] if channel.name not in in_file]
    if recording.lists_all:
        only_in_header = [name for name in names if name not in table_names and matters(name)]
        only_in_table = [
            channel.name for channel in lacking if not channel.refusal and matters(channel.name)
        ]
        if only_in_header or only_in_table:
            raise IoecogError(
                "its header lists other channels than channels.tsv: "
                f"only in the header [{', '.join(only_in_header[:3])}], "
                f"only in the sidecar [{', '.join(only_in_table[:3])}]"
            )
    elif lacking and not recording.takes_unlisted:
        raise IoecogError(
            f"has no channel {lacking[0].name}; its channels are {', '.join(names[:8])}"
        )


def _unlisted_channel(recording: Recording) -> Channel:
    """Return what holds for a channel that no table names."""
    if not recording.channels or recording.takes_unlisted:
        return recording.default
    table = "channels.tsv" if recording.lists_all else "the file list"
    return Channel("", refusal=f"not in {table}")


def _described_leads(recording: Recording, leads: list[Lead]) -> list[Channel]:
    """Describe each lead by what the tables say of it, found by name and never by position."""
    listed = {channel.name: channel for channel in recording.channels or []}
    is_single_unnamed = len(leads) == 1 and "ch1" in (leads[0].name, leads[0].alias)
    if is_single_unnamed and len(listed) == 1 and not recording.lists_all:
        return list(listed.values())  # the list names a plain array's only channel
    names = _names_as_listed(leads, list(listed))
    without_copies = [
        name
        for name, lead in zip(names, leads, strict=True)
        if lead.refusal != _STORED_TWICE or name != lead.name
    ]
    table_names = pair_up(without_copies, list(listed))
    _require_agreement(recording, names, table_names)
    channels = {name: listed[table_name] for name, table_name in table_names.items()}
    if recording.takes_unlisted:  # then the table lists contacts, of which a channel may have two
        for name, contacts in entries_for(without_copies, list(listed)).items():
            label = shared_label(listed[contact].label for contact in contacts)
            channels[name] = Channel(name, label)
    for name, count in Counter(without_copies).items():
        if count > 1:
            channels[name] = Channel(name, refusal="another channel has the same name")
    unlisted = _unlisted_channel(recording)
    return [channels.get(name, unlisted)._replace(name=name) for name in names]


def _stated_unit(lead: Lead) -> str:
    """Return a lead's unit as its file spells it; empty for a placeholder such as n/a."""
    if is_placeholder(lead.unit) and lead.unit not in ("%", "?"):
        return ""
    return lead.unit


def _refusal(channel: Channel, lead: Lead, unit: str | None, settings: Reading) -> str | None:
    """Return the first reason to leave a channel out, if there is one."""
    if is_placeholder(channel.name):
        return "its name is blank or a placeholder"
    if channel.refusal:
        return channel.refusal
    if not channel.typed and is_auxiliary(channel.name):
        return "not brain signal, by its name"
    if lead.refusal:
        return lead.refusal
    stated_unit = _stated_unit(lead)
    if _NO_VOLTAGE.fullmatch(stated_unit):
        return f"not a voltage: its unit is {stated_unit!r}"
    if not unit:
        return f"not a voltage: its unit is {stated_unit!r}; if it is one, set ingest.unit"
    return filtered_out({"label": channel.label}, settings)


def _settled(channel: Channel, lead: Lead, settings: Reading) -> Channel:
    """Return the channel with its unit, or with the first reason to leave it out."""
    stated_unit = _stated_unit(lead)
    file_unit = known_unit(stated_unit or channel.sidecar_unit)
    default_unit = None if stated_unit else "uV"
    unit = settings.unit or channel.unit or file_unit or default_unit
    refusal = _refusal(channel, lead, unit, settings)
    overridden = {file_unit, channel.unit} - {unit, None}
    if overridden and not refusal:
        setting = "ingest.unit" if settings.unit else "the file list's unit"
        warn(f"Signals stated to be in {overridden.pop()} are read as {unit}, as {setting} says.")
    return channel._replace(unit=unit, refusal=refusal)


def take_channels(
    recording_name: str, stream: Stream, channels: list[Channel], settings: Reading
) -> tuple[dict[int, Channel], list[Skipped]]:
    """Return the stream's channels that are taken, by position, and those that are skipped."""
    taken = {}
    skipped = []
    for position, (described, lead) in enumerate(zip(channels, stream.leads, strict=True)):
        channel = _settled(described, lead, settings)
        if channel.refusal:
            skipped.append(Skipped(recording_name, channel.name, channel.refusal))
        else:
            taken[position] = channel
    return taken, skipped


def _differ(rate: float, other: float) -> bool:
    return abs(rate / other - 1) > SAME_RATE


def _settled_rate(stream: Stream, recording: Recording, settings: Reading) -> float:
    """Return the rate that the file states, else its sidecar or list, else the settings."""
    sfreq = stream.sfreq or recording.sfreq or settings.source_sfreq
    if sfreq is None:
        raise IoecogError(
            f"{stream.rate_doubt}; give sfreq in recordings.csv, or set ingest.source_sfreq"
        )
    check_limits(len(stream.leads), sfreq, stream.samples)
    if settings.source_sfreq and _differ(settings.source_sfreq, sfreq):
        warn(
            f"Recordings that state {sfreq:g} Hz are read at that rate, and not at the given "
            f"{settings.source_sfreq:g} Hz (ingest.source_sfreq)."
        )
    return sfreq


def _timed(stream: Stream, sfreq: float, epoch_seconds: float | None) -> Stream:
    """Return a stream with its rate, and with the breaks between a sidecar's epochs."""
    stream = replace(stream, sfreq=sfreq)
    if epoch_seconds is None or (stream.breaks and not epoch_seconds):
        return stream
    epoch_samples = epoch_seconds * sfreq
    if epoch_samples < 1:
        raise IoecogError("its sidecar says that it is epoched, but gives no EpochLength")
    last_epoch = int((stream.samples - 1) / epoch_samples)
    joins = [round(epoch * epoch_samples) for epoch in range(1, last_epoch + 1)]
    # A file that marks its own epochs knows their length better than a rounded figure does.
    if stream.breaks and len(stream.breaks) >= len(joins) - 1:
        return stream
    return replace(stream, breaks=sorted({*stream.breaks, *joins}), clock=[])


def _check_stated_rates(recording: Recording, contents: Contents, settings: Reading) -> None:
    """Compare the sidecar's sampling rate with the header's, and its mains with the settings'."""
    header_rates = [stream.sfreq for stream in contents.streams if stream.sfreq]
    stated = recording.sfreq
    if stated and header_rates and all(_differ(stated, rate) for rate in header_rates):
        raise IoecogError(
            f"its header says {header_rates[0]:g} Hz, but its sidecar or list says {stated:g} Hz"
        )
    mains = settings.line_hz
    if recording.line_hz and isinstance(mains, float) and _differ(mains, recording.line_hz):
        warn(
            f"A sidecar states mains of {recording.line_hz:g} Hz, but ingest.line_hz is {mains:g}."
        )


def match_recording(recording: Recording, settings: Reading) -> Matched:
    """Open a recording and choose its channels. A stream's fault is raised if no other is taken."""
    if recording.problem:
        raise IoecogError(recording.problem)
    contents = recording.contents or open_contents(recording.path, settings)
    _check_stated_rates(recording, contents, settings)
    streams = [_with_copies_refused(stream) for stream in contents.streams]
    all_leads = [lead for stream in streams for lead in stream.leads]
    all_channels = iter(_described_leads(recording, all_leads))
    skipped = [Skipped(recording.name, name, reason) for name, reason in contents.unread.items()]
    taken = []
    errors = []
    for stream in streams:
        stream_channels = list(islice(all_channels, len(stream.leads)))
        channels, refused = take_channels(recording.name, stream, stream_channels, settings)
        skipped += refused
        if not channels:
            continue
        try:
            sfreq = _settled_rate(stream, recording, settings)
            timed = _timed(stream, sfreq, recording.epoch_seconds)
        except IoecogError as error:
            errors.append(error)
            for channel in channels.values():
                skipped.append(Skipped(recording.name, channel.name, str(error)))
        else:
            taken.append(TakenStream(timed, sfreq, channels))
    if errors and not taken:
        raise errors[0]
    return Matched(contents, taken, skipped)
