"""What every way of cutting a recording shares: its signals, its filter, and the unit check."""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ioecog.params.data import Reading
from ioecog.params.units import MICROVOLTS
from ioecog.recordings.channels import Place
from ioecog.recordings.formats.contents import Lead, Stream
from ioecog.recordings.formats.marks import Span
from ioecog.recordings.names import channels_marked, name_key, poles
from ioecog.recordings.sources.catalogue import Channel, Recording, Skipped
from ioecog.recordings.sources.geometry import contact_places
from ioecog.recordings.sources.matching import TakenStream, match_recording, take_channels
from ioecog.recordings.sources.survey import too_slow
from ioecog.recordings.windowing.filtering import Filter, detect_mains
from ioecog.recordings.windowing.montage import Contact, Derivation, clean_intervals, derive
from ioecog.signals.checks import is_plausible_rms
from ioecog.system.errors import IoecogError

TYPICAL_RMS_UV = 50.0
MOST_MAINS_TRACES = 8  # in which the mains frequency is sought


class OpenedStream(NamedTuple):
    """The signals of one stream, ready to be read and cut."""

    stream: Stream
    sfreq: float  # of the stream
    samples: int  # of a window, at the working rate
    length: int  # of a window, at the stream's rate
    derivations: list[Derivation]
    average_of: list[Contact]  # empty unless the reference is the average


def _reference_key(lead: Lead) -> str:
    """Return what a lead was recorded against: by its name, such as A1-A2, or else by its file."""
    second_pole = "".join(poles(lead.name)[1:])
    return name_key(second_pole or lead.reference)


def _contacts(
    recording: Recording, taken: TakenStream, names: list[str], places: dict[str, Place]
) -> list[Contact]:
    """Describe a stream's taken channels. `names` are all in the file, which marks may mention."""
    stream, sfreq, channels = taken

    @cache
    def touched(mentions: frozenset[str]) -> frozenset[str]:
        return channels_marked(mentions, names) or frozenset()  # all channels, where one is unknown

    def as_stored(span: Span) -> Span:
        start = stream.to_stored(span.start)
        stop = stream.to_stored(span.stop)
        return Span(start, stop, touched(span.channels))

    good = [as_stored(span) for span in recording.good]
    bad = [as_stored(span) for span in recording.artefacts + stream.artefacts]
    # A break is a bad span of no length, so that no window crosses it.
    bad += [Span(sample / sfreq, sample / sfreq) for sample in stream.breaks]
    contacts = []
    for position, channel in channels.items():
        lead = stream.leads[position]
        contacts.append(
            Contact(
                position,
                channel,
                microvolts=MICROVOLTS[str(channel.unit)],
                clean=clean_intervals(lead.name, good, bad, sfreq, stream.samples),
                place=places.get(lead.name, (0, 0)),
                reference=_reference_key(lead),
            )
        )
    return contacts


def open_signals(
    recording: Recording, settings: Reading, new_sfreq: float
) -> tuple[list[OpenedStream], list[Skipped]]:
    """Return the signals of each stream that reaches the working rate, and what is left out."""
    contents, streams, skipped = match_recording(recording, settings)
    if settings.highpass_hz >= new_sfreq / 4:
        raise IoecogError(
            f"ingest.highpass_hz leaves little of a signal at {new_sfreq:g} Hz; lower it"
        )
    samples = round(settings.window_seconds * new_sfreq)

    def window_length(taken: TakenStream) -> int:
        return round(samples * taken.sfreq / new_sfreq)

    if streams and all(taken.stream.samples < window_length(taken) for taken in streams):
        raise IoecogError(
            f"lasts {streams[0].stream.samples / streams[0].sfreq:.4g} s, shorter than one window; "
            f"lower ingest.window_seconds from {settings.window_seconds:g}"
        )
    names = contents.names
    places = contact_places(recording, names, settings.grids)
    opened = []
    for taken in streams:
        reason = too_slow(taken.sfreq, new_sfreq)
        if reason:
            channels = taken.channels.values()
            skipped += [Skipped(recording.name, channel.name, reason) for channel in channels]
            continue
        contacts = _contacts(recording, taken, names, places)
        derivations, unused = derive(contacts, settings.reference)
        skipped += [Skipped(recording.name, name, why) for name, why in unused.items()]
        if derivations:
            opened.append(
                OpenedStream(
                    taken.stream,
                    taken.sfreq,
                    samples=samples,
                    length=window_length(taken),
                    derivations=derivations,
                    average_of=contacts if settings.reference == "average" else [],
                )
            )
    return opened, skipped


def open_stream(stream: Stream, name: str) -> tuple[OpenedStream, list[Skipped]]:
    """Return the signals of a recording that has no file and no tables, and what is left out.

    They keep their rate and reference, and a window is as long as the stream.
    """
    sfreq = float(stream.sfreq or 0)
    names = [lead.name for lead in stream.leads]
    channels, skipped = take_channels(name, stream, list(map(Channel, names)), Reading())
    taken = TakenStream(stream, sfreq, channels)
    contacts = _contacts(Recording(Path(), name), taken, names, places={})
    derivations, _ = derive(contacts, "none")
    opened = OpenedStream(
        stream,
        sfreq,
        samples=stream.samples,
        length=stream.samples,
        derivations=derivations,
        average_of=[],
    )
    return opened, skipped


def band_filter(settings: Reading) -> Filter:
    return Filter(settings.highpass_hz, settings.lowpass_hz, settings.filter_order, line_hz=None)


def _line_hz(
    recording: Recording, settings: Reading, traces: list[np.ndarray], sfreq: float
) -> float | None:
    if settings.line_hz != "auto":
        return settings.line_hz
    if recording.line_hz:
        return recording.line_hz
    step = math.ceil(len(traces) / MOST_MAINS_TRACES)
    return detect_mains(traces[::step], sfreq)


def notched_band_filter(
    recording: Recording, settings: Reading, traces: list[np.ndarray], sfreq: float
) -> Filter:
    """Return the band-pass with its notches. Mains that nobody states is sought in the traces."""
    return band_filter(settings)._replace(line_hz=_line_hz(recording, settings, traces, sfreq))


def check_amplitude(rms: float, unit: str) -> None:
    """Refuse an RMS in µV that no brain has, of a file read in `unit`, and name a likelier unit."""
    if is_plausible_rms(rms):
        return
    rms_if = {other: rms * factor / MICROVOLTS[unit] for other, factor in MICROVOLTS.items()}
    likely = min(rms_if, key=lambda other: abs(np.log((rms_if[other] + 1e-300) / TYPICAL_RMS_UV)))
    if is_plausible_rms(rms_if[likely]):
        advice = (
            f"if its numbers are in {likely}, set ingest.unit={likely} (or unit in recordings.csv)"
        )
    else:
        advice = "no choice of ingest.unit explains it, so check its gain"
    raise IoecogError(
        f"likely unit error: read as {unit}, its amplitude is {rms:.1e} µV, which no brain "
        f"produces; {advice}"
    )
