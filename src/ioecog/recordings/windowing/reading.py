"""What every way of cutting a recording shares: its signals, its filter, and the unit check."""

from typing import NamedTuple

import numpy as np

from ioecog.params.data import Reading
from ioecog.params.units import MICROVOLTS
from ioecog.recordings.formats.traces import Traces
from ioecog.recordings.sources.catalogue import Recording, Skipped
from ioecog.recordings.sources.selection import open_recording
from ioecog.recordings.windowing.contacts import choose_contacts
from ioecog.recordings.windowing.filtering import Filter, detect_mains
from ioecog.recordings.windowing.montage import Contact, Derivation, derive
from ioecog.signals.checks import PLAUSIBLE_RMS_UV
from ioecog.system.errors import IoecogError

TYPICAL_RMS_UV = 50.0
MAINS_CHANNELS = 8


class Opened(NamedTuple):
    traces: Traces
    sfreq: float
    samples: int  # of a window, at the working rate
    length: int  # of a window, at the recording's rate
    derivations: list[Derivation]
    average_of: list[Contact]
    skipped: list[Skipped]


def open_signals(recording: Recording, settings: Reading, new_sfreq: float) -> Opened:
    traces, sfreq = open_recording(recording, settings)
    samples = round(settings.window_seconds * new_sfreq)
    length = round(samples * sfreq / new_sfreq)
    if settings.highpass_hz >= new_sfreq / 4:
        raise IoecogError(
            f"ingest.highpass_hz leaves little of a signal at {new_sfreq:g} Hz; lower it"
        )
    if traces.samples < length:
        raise IoecogError(
            f"lasts {traces.samples / sfreq:.4g} s, shorter than one window; "
            f"lower ingest.window_seconds from {settings.window_seconds:g}"
        )
    contacts, skipped = choose_contacts(recording, traces, sfreq, settings)
    derivations = derive(contacts, settings.reference)
    if settings.reference == "average" and len(contacts) < 2:
        derivations = []
    used = {contact.position for derivation in derivations for contact in derivation.contacts}
    alone = f"no other contact for ingest.reference={settings.reference}"
    skipped += [
        Skipped(recording.name, c.channel.name, alone) for c in contacts if c.position not in used
    ]
    average_of = contacts if settings.reference == "average" else []
    return Opened(traces, sfreq, samples, length, derivations, average_of, skipped)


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
