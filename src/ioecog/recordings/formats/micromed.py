"""Micromed TRC with a header of type 4: a directory of zones, then frames of samples."""

import struct
from pathlib import Path
from typing import NamedTuple

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import (
    NO_RANGE,
    Contents,
    Lead,
    Stream,
    check_limits,
    unsupported,
)
from ioecog.recordings.formats.layouts import frames
from ioecog.recordings.formats.marks import Note, bad_spans
from ioecog.system.errors import IoecogError
from ioecog.system.text import decode_field

UNITS = {-1: "nV", 0: "uV", 1: "mV", 2: "V", 100: "%", 101: "bpm", 102: "dimensionless"}
HEADER_BYTES = 640
MOST_ZONE_BYTES = 2**20
# Where the header's parts lie.
_ACQUISITION_ADDRESS = 138
_TYPE_ADDRESS = 175
_DIRECTORY = slice(176, 176 + 15 * 16)  # 15 zones, each with a name, an address and a size
_ELECTRODE_LAYOUT = "<2x6s6s5ih8xH82x"


class _Electrode(NamedTuple):
    name: bytes
    reference: bytes
    digital_low: int
    digital_high: int
    digital_zero: int
    low: int
    high: int
    unit: int  # a key of UNITS
    rate_multiple: int


def _records(content: bytes, layout: str) -> list[tuple]:
    """Unpack as many whole records of this layout as there are."""
    size = struct.calcsize(layout)
    return list(struct.iter_unpack(layout, content[: len(content) // size * size]))


def _header_and_zones(path: Path) -> tuple[bytes, dict[str, bytes]]:
    with path.open("rb") as file:
        head = file.read(HEADER_BYTES)
        if len(head) < HEADER_BYTES or not (b"MICROMED" in head[:32] or b"ORDER" in head):
            raise IoecogError("has no whole Micromed header: truncated, or another format")
        if head[_TYPE_ADDRESS] != 4:
            raise unsupported(f"a Micromed header of type {head[_TYPE_ADDRESS]}")
        zones = {}
        for name, address, size in _records(head[_DIRECTORY], "<8sII"):
            file.seek(address)
            zones[decode_field(name, None)] = file.read(min(size, MOST_ZONE_BYTES))
    return head, zones


def _electrodes(zones: dict[str, bytes], channels: int) -> list[_Electrode]:
    """Return each channel's electrode. LABCOD lists all, and ORDER those that were recorded."""
    table = _records(zones.get("LABCOD", b""), _ELECTRODE_LAYOUT)
    order = _records(zones.get("ORDER", b""), "<H")[:channels]
    electrodes = [_Electrode(*table[code]) for (code,) in order if code < len(table)]
    if len(electrodes) < channels:
        raise IoecogError("has a damaged header: a channel is missing from its electrodes")
    return electrodes


def _lead(electrode: _Electrode, encoding: str | None) -> Lead:
    name = decode_field(electrode.name, encoding)
    reference = decode_field(electrode.reference, encoding)
    if electrode.digital_high <= electrode.digital_low or electrode.low == electrode.high:
        return Lead(name, refusal=NO_RANGE)
    gain = (electrode.high - electrode.low) / (electrode.digital_high - electrode.digital_low + 1)
    offset = -electrode.digital_zero * gain
    return Lead(name, UNITS.get(electrode.unit, ""), gain, offset, reference=reference)


def open_micromed(path: Path, settings: Reading) -> Contents:
    head, zones = _header_and_zones(path)
    acquisition = struct.unpack_from("<I5H", head, _ACQUISITION_ADDRESS)
    first_byte, channels, _, base_rate, sample_bytes, is_compressed = acquisition
    check_limits(channels)
    if is_compressed or sample_bytes not in (1, 2, 4):
        raise unsupported("a compressed Micromed file")
    read, samples = frames(path, f"<u{sample_bytes}", channels, offset=first_byte)

    electrodes = _electrodes(zones, channels)
    if len({electrode.rate_multiple for electrode in electrodes}) > 1:
        raise unsupported("a Micromed file whose channels differ in rate")
    sfreq = float(base_rate * electrodes[0].rate_multiple)
    check_limits(channels, sfreq)

    notes = [
        Note(decode_field(text, settings.encoding), sample / sfreq)
        for sample, text in _records(zones.get("NOTE", b""), "<I40s")
    ]
    # TRONCA lists the joins of a file from which stretches were cut out.
    joins = _records(zones.get("TRONCA", b""), "<II")
    breaks = sorted({sample for _, sample in joins if 0 < sample < samples})
    leads = [_lead(electrode, settings.encoding) for electrode in electrodes]
    stream = Stream(leads, sfreq, samples, read, artefacts=bad_spans(notes), breaks=breaks)
    return Contents([stream])
