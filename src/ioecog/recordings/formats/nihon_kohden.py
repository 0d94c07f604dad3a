"""Nihon Kohden: blocks of samples in an `.EEG`, names in a `.21E` and notes in a `.LOG`."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import Contents, Lead, Stream, unsupported
from ioecog.recordings.formats.layouts import Piece, end_to_end, entries, frames, number, sections
from ioecog.recordings.formats.marks import MOMENT_SECONDS, Note, bad_spans
from ioecog.system.errors import IoecogError, warn
from ioecog.system.text import decode_field, sibling

DEVICES = (b"EEG-", b"QI-", b"DAE-")
STEP_UV, ZERO = 6400 / 65536, 32768
DC_INPUTS = {*range(42, 74), 76, 77}  # these have a range of volts
# What the first inputs are called where no .21E renames them.
SOCKETS = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ E PG1 PG2 A1 A2 T1 T2"

Layout = tuple[int, tuple[int, ...]]  # a block's rate and inputs


def _at(file: BinaryIO, address: int, layout: str) -> tuple[Any, ...]:
    file.seek(address)
    if len(content := file.read(struct.calcsize(layout))) < struct.calcsize(layout):
        raise IoecogError(f"is truncated: {Path(file.name).name} ends within a header")
    return struct.unpack(layout, content)


def _listed(file: BinaryIO, address: int) -> tuple[int, ...]:
    """Return the addresses in a list: a count, and then 20 bytes for each."""
    return _at(file, address + 1, "<" + "I16x" * _at(file, address, "B")[0])


def _blocks(path: Path) -> dict[Layout, dict[float, Piece]]:
    """Return the blocks of each layout, by the second of stored signal at which they start."""
    found: dict[Layout, dict[float, Piece]] = {}
    with path.open("rb") as file:
        if not file.read(16).startswith(DEVICES):
            raise IoecogError("is not Nihon Kohden's; if it is BrainVision, its .vhdr is missing")
        end, elapsed = 0, 0
        for address in (a for own in _listed(file, 0x91) for a in _listed(file, own + 17)):
            rate, tenths, count = _at(file, address + 0x1A, "<HI6xB")
            inputs, first = _at(file, address + 0x27, "B9x" * count), address + 0x27 + 10 * count
            samples = tenths * (rate := rate & 0x3FFF) // 10
            # Each frame ends in a word of event marks.
            if samples:
                piece = frames(path, "<u2", count + 1, first, samples)
                found.setdefault((rate, inputs), {})[elapsed / 10] = piece
            elapsed += tenths
            end = max(end, first + samples * 2 * (count + 1))
        if _at(file, 0x3EE, "<I")[0] and end < path.stat().st_size / 2:
            raise unsupported("the extended blocks of Nihon Kohden's EEG-1200")
    if not found:
        raise IoecogError("holds no block of samples")
    return found


def _leads(path: Path, inputs: tuple[int, ...], encoding: str | None) -> list[Lead]:
    names = dict(enumerate(SOCKETS.split()))
    if (table := sibling(path, f"{path.stem}.21E")).is_file():
        given = entries(sections(table, encoding).get("electrode", []))
        names |= {int(key[-9:]): name for key, name in given.items() if key.isdecimal()}
    else:
        warn(f"{table.name} is missing, so channels are named after the amplifier's sockets.")
    dc = dict.fromkeys(DC_INPUTS, "not brain signal: it is a DC input")
    return [Lead(names.get(n, ""), "uV", STEP_UV, -ZERO * STEP_UV, dc.get(n)) for n in inputs]


def _notes(path: Path, encoding: str | None) -> Iterator[Note]:
    """The log gives whole seconds of stored signal."""
    with path.open("rb") as file:
        for address in filter(None, _listed(file, 0x91)):
            for entry in range(_at(file, address + 0x12, "B")[0]):
                text, *time = _at(file, address + 0x14 + 45 * entry, "20s2s2s2s")
                what = f"the time of a note in {path.name}"
                hours, minutes, seconds = (number(decode_field(t, None), what) for t in time)
                onset = 3600 * hours + 60 * minutes + seconds
                yield Note(decode_field(text, encoding), onset, MOMENT_SECONDS)


def open_nihon_kohden(path: Path, settings: Reading) -> Contents:
    blocks = _blocks(path)
    seconds = {own: sum(n for _, n in blocks[own].values()) / own[0] for own in blocks}
    rate, inputs = longest = max(seconds, key=seconds.__getitem__)
    unread = {
        f"{seconds[own]:g} s of {len(own[1])} channels at {own[0]} Hz": "recorded with other "
        "channels or at another rate than most of its file"
        for own in blocks
        if own != longest
    }
    log = sibling(path, f"{path.stem}.LOG")
    logged = log.is_file() and log.stat().st_size
    artefacts = bad_spans(_notes(log, settings.encoding)) if logged else []
    read, samples, breaks = end_to_end(list(blocks[longest].values()))
    leads = _leads(path, inputs, settings.encoding)
    clock = list(blocks[longest])
    return Contents([Stream(leads, float(rate), samples, read, artefacts, breaks, clock)], unread)
