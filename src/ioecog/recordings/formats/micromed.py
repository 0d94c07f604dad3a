"""Micromed TRC with a header of type 4: a directory of zones, then frames of samples."""

import struct
from pathlib import Path

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import Contents, Lead, Stream, check_limits, unsupported
from ioecog.recordings.formats.layouts import frames
from ioecog.recordings.formats.marks import Note, bad_spans
from ioecog.system.errors import IoecogError
from ioecog.system.text import decode_field

UNITS = {-1: "nV", 0: "uV", 1: "mV", 2: "V", 100: "%", 101: "bpm", 102: "dimensionless"}
ZONES, HEADER_BYTES, MOST_ZONE_BYTES = 15, 640, 2**20
# Two inputs; lowest, highest and zero as stored; lowest and highest value; unit; rate multiple.
ELECTRODE = "<2x6s6s5ih8xH82x"


def _records(content: bytes, layout: str) -> list[tuple]:
    size = struct.calcsize(layout)
    return list(struct.iter_unpack(layout, content[: len(content) // size * size]))


def _lead(fields: tuple, encoding: str | None) -> Lead:
    name, reference = (decode_field(own, encoding) for own in fields[:2])
    least, most, zero, low, high, unit, _ = fields[2:]
    if most <= least or low == high:
        return Lead(name, refusal="its header gives no range to calibrate it by")
    gain = (high - low) / (most - least + 1)
    return Lead(name, UNITS.get(unit, ""), gain, -zero * gain, reference=reference)


def open_micromed(path: Path, settings: Reading) -> Contents:
    with path.open("rb") as file:
        head, zones = file.read(HEADER_BYTES), {}
        if len(head) < HEADER_BYTES or not (b"MICROMED" in head[:32] or b"ORDER" in head):
            raise IoecogError("has no whole Micromed header: truncated, or another format")
        if head[175] != 4:
            raise unsupported(f"a Micromed header of type {head[175]}")
        for name, start, length in _records(head[176:][: 16 * ZONES], "<8sII"):
            file.seek(start)
            zones[decode_field(name, None)] = file.read(min(length, MOST_ZONE_BYTES))
    first, channels, _, rate, sample_bytes, compressed = struct.unpack_from("<I5H", head, 138)
    check_limits(channels)
    if compressed or sample_bytes not in (1, 2, 4):
        raise unsupported("a compressed Micromed file")
    read, samples = frames(path, f"<u{sample_bytes}", channels, first)
    table = _records(zones.get("LABCOD", b""), ELECTRODE)
    order = [
        code for (code,) in _records(zones.get("ORDER", b""), "<H")[:channels] if code < len(table)
    ]
    if len(order) < channels:
        raise IoecogError("has a damaged header: a channel is missing from its electrodes")
    if len(multiples := {table[code][-1] for code in order}) > 1:
        raise unsupported("a Micromed file whose channels differ in rate")
    check_limits(channels, sfreq := rate * multiples.pop())
    notes = [
        Note(decode_field(text, settings.encoding), sample / sfreq)
        for sample, text in _records(zones.get("NOTE", b""), "<I40s")
    ]
    cuts = {sample for _, sample in _records(zones.get("TRONCA", b""), "<II") if sample < samples}
    leads = [_lead(table[code], settings.encoding) for code in order]
    return Contents(
        [Stream(leads, float(sfreq), samples, read, bad_spans(notes), sorted(cuts - {0}))]
    )
