"""What every way of cutting a recording shares: its signals, its filter, and the unit check."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ioecog.params.data import Reading
from ioecog.params.units import MICROVOLTS
from ioecog.recordings.channels import Place
from ioecog.recordings.formats.contents import Stream
from ioecog.recordings.formats.marks import Span
from ioecog.recordings.names import involved, name_key, poles
from ioecog.recordings.sources.catalogue import Channel, Recording, Skipped
from ioecog.recordings.sources.geometry import contact_places
from ioecog.recordings.sources.matching import Taken, match_recording, settle
from ioecog.recordings.sources.survey import too_slow
from ioecog.recordings.windowing.filtering import Filter, detect_mains
from ioecog.recordings.windowing.montage import Contact, Derivation, clean_intervals, derive
from ioecog.signals.checks import PLAUSIBLE_RMS_UV
from ioecog.system.errors import IoecogError

TYPICAL_RMS_UV = 50.0
MAINS_CHANNELS = 8


class Opened(NamedTuple):
    """The signals of one stream."""

    stream: Stream
    sfreq: float
    samples: int  # of a window, at the working rate
    length: int  # of a window, at the stream's rate
    derivations: list[Derivation]
    average_of: list[Contact]


def _contacts(
    recording: Recording, taken: Taken, names: list[str], places: dict[str, Place]
) -> list[Contact]:
    stream, sfreq, channels = taken

    @cache
    def touched(mentions: frozenset[str]) -> frozenset[str]:
        return involved(mentions, names) or frozenset()  # all channels, where one is unknown

    good, artefacts = (
        [Span(stream.to_stored(a), stream.to_stored(b), touched(own)) for a, b, own in spans]
        for spans in (recording.good, recording.artefacts + stream.artefacts)
    )
    artefacts += [Span(sample / sfreq, sample / sfreq) for sample in stream.breaks]
    contacts = []
    for position, channel in channels.items():
        lead, factor = stream.leads[position], MICROVOLTS[str(channel.unit)]
        clean = clean_intervals(lead.name, good, artefacts, sfreq, stream.samples)
        reference = name_key("".join(poles(lead.name)[1:]) or lead.reference)
        place = places.get(lead.name, (0, 0))
        contacts.append(Contact(position, channel, factor, clean, place, reference))
    return contacts


def open_signals(
    recording: Recording, settings: Reading, new_sfreq: float
) -> tuple[list[Opened], list[Skipped]]:
    """Return the signals of each stream that reaches the working rate, and what is left out."""
    contents, streams, skipped = match_recording(recording, settings)
    samples, names, opened = round(settings.window_seconds * new_sfreq), contents.names, []
    if settings.highpass_hz >= new_sfreq / 4:
        raise IoecogError(
            f"ingest.highpass_hz leaves little of a signal at {new_sfreq:g} Hz; lower it"
        )
    lengths = [round(samples * own.sfreq / new_sfreq) for own in streams]
    if streams and all(own.stream.samples < n for own, n in zip(streams, lengths, strict=True)):
        raise IoecogError(
            f"lasts {streams[0].stream.samples / streams[0].sfreq:.4g} s, shorter than one window; "
            f"lower ingest.window_seconds from {settings.window_seconds:g}"
        )
    places = contact_places(recording, names, settings.grids)
    for taken, length in zip(streams, lengths, strict=True):
        if reason := too_slow(taken.sfreq, new_sfreq):
            skipped += [Skipped(recording.name, c.name, reason) for c in taken.channels.values()]
            continue
        contacts = _contacts(recording, taken, names, places)
        derivations, unused = derive(contacts, settings.reference)
        skipped += [Skipped(recording.name, name, why) for name, why in unused.items()]
        average_of = contacts if settings.reference == "average" else []
        if derivations:
            opened.append(
                Opened(taken.stream, taken.sfreq, samples, length, derivations, average_of)
            )
    return opened, skipped


def open_stream(stream: Stream, name: str) -> tuple[Opened, list[Skipped]]:
    """Return the signals of a recording that has no file and no tables, and what is left out."""
    settings, sfreq = Reading(), float(stream.sfreq or 0)
    channels = [settle(Channel(lead.name), lead, settings) for lead in stream.leads]
    kept = {position: channel for position, channel in enumerate(channels) if not channel.refusal}
    names = [channel.name for channel in channels]
    contacts = _contacts(Recording(Path(), name), Taken(stream, sfreq, kept), names, {})
    derivations, _ = derive(contacts, "none")
    skipped = [Skipped(name, c.name, c.refusal) for c in channels if c.refusal]
    return Opened(stream, sfreq, stream.samples, stream.samples, derivations, []), skipped


def band_filter(settings: Reading) -> Filter:
    return Filter(settings.highpass_hz, settings.lowpass_hz, settings.filter_order, None)


def whole_filter(
    recording: Recording, settings: Reading, traces: list[np.ndarray], sfreq: float
) -> Filter:
    """Return the band-pass with its notches. Mains that nobody states is sought in the traces."""
    line_hz = recording.line_hz if settings.line_hz == "auto" else settings.line_hz
    if settings.line_hz == "auto" and not line_hz:
        line_hz = detect_mains(traces[:: -(-len(traces) // MAINS_CHANNELS)], sfreq)
    return band_filter(settings)._replace(line_hz=line_hz)


def check_amplitude(rms: float, unit: str) -> None:
    low, high = PLAUSIBLE_RMS_UV
    if low <= rms <= high:
        return
    rescaled = {other: rms * factor / MICROVOLTS[unit] for other, factor in MICROVOLTS.items()}
    likely = min(
        rescaled, key=lambda other: abs(np.log((rescaled[other] + 1e-300) / TYPICAL_RMS_UV))
    )
    fix = f"if its numbers are in {likely}, set ingest.unit={likely} (or unit in recordings.csv)"
    raise IoecogError(
        f"likely unit error: read as {unit}, its amplitude is {rms:.1e} µV, which no brain "
        "produces; "
        + (
            fix
            if low <= rescaled[likely] <= high
            else "no choice of ingest.unit explains it, so check its gain"
        )
    )
