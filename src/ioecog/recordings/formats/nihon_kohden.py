"""Nihon Kohden: blocks of samples in an `.EEG`, names in a `.21E` and notes in a `.LOG`."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ioecog.params.data import Reading
from ioecog.recordings.formats.contents import Contents, Lead, Stream, unsupported
from ioecog.recordings.formats.layouts import (
    Piece,
    end_to_end,
    entries,
    frames,
    header_number,
    sections,
)
from ioecog.recordings.formats.marks import MOMENT_SECONDS, Note, bad_spans
from ioecog.system.errors import IoecogError, warn
from ioecog.system.text import decode_field, sibling

DEVICES = (b"EEG-", b"QI-", b"DAE-")
STEP_UV = 6400 / 65536
DIGITAL_ZERO = 32768
DC_INPUTS = {*range(42, 74), 76, 77}  # these have a range of volts
# What the first inputs are called where no .21E renames them.
SOCKETS = "FP1 FP2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 FZ CZ PZ E PG1 PG2 A1 A2 T1 T2"
RATE_BITS = 0x3FFF  # of the word that holds a block's rate

# Addresses in the file.
_TOP_LIST = 0x91  # of control blocks in an .EEG, and of pages of notes in a .LOG
_EXTENSION_POINTER = 0x3EE
# Addresses from the start of a control block, of a block of samples, and of a page of notes.
_BLOCK_LIST = 17
_BLOCK_TIMING = 0x1A
_BLOCK_INPUTS = 0x27
_NOTE_COUNT = 0x12
_FIRST_NOTE = 0x14
_INPUT_BYTES = 10
_NOTE_BYTES = 45


class _Setup(NamedTuple):
    """How a block was recorded. Blocks that agree in this can be joined."""

    sfreq: int
    inputs: tuple[int, ...]


def _unpack_at(file: BinaryIO, address: int, layout: str) -> tuple[Any, ...]:
    size = struct.calcsize(layout)
    file.seek(address)
    content = file.read(size)
    if len(content) < size:
        raise IoecogError(f"is truncated: {Path(file.name).name} ends within a header")
    return struct.unpack(layout, content)


def _address_list(file: BinaryIO, address: int) -> tuple[int, ...]:
    """Return the addresses in a list: a count, and then 20 bytes for each."""
    (count,) = _unpack_at(file, address, "B")
    return _unpack_at(file, address + 1, "<" + "I16x" * count)


def _block_addresses(file: BinaryIO) -> Iterator[int]:
    for control_block in _address_list(file, _TOP_LIST):
        yield from _address_list(file, control_block + _BLOCK_LIST)


def _blocks(path: Path) -> dict[_Setup, dict[float, Piece]]:
    """Return the blocks of each setup, by the second of stored signal at which they start."""
    blocks: dict[_Setup, dict[float, Piece]] = {}
    last_byte = 0
    elapsed_tenths = 0
    with path.open("rb") as file:
        if not file.read(16).startswith(DEVICES):
            raise IoecogError("is not Nihon Kohden's; if it is BrainVision, its .vhdr is missing")
        for address in _block_addresses(file):
            rate_word, tenths, input_count = _unpack_at(file, address + _BLOCK_TIMING, "<HI6xB")
            inputs = _unpack_at(file, address + _BLOCK_INPUTS, "B9x" * input_count)
            setup = _Setup(rate_word & RATE_BITS, inputs)
            first_byte = address + _BLOCK_INPUTS + _INPUT_BYTES * input_count
            samples = tenths * setup.sfreq // 10
            words_per_frame = input_count + 1  # the last one holds event marks
            if samples:
                piece = frames(path, "<u2", words_per_frame, offset=first_byte, claimed=samples)
                blocks.setdefault(setup, {})[elapsed_tenths / 10] = piece
            elapsed_tenths += tenths
            last_byte = max(last_byte, first_byte + samples * 2 * words_per_frame)
        (extension,) = _unpack_at(file, _EXTENSION_POINTER, "<I")
    if extension and last_byte < path.stat().st_size / 2:
        raise unsupported("the extended blocks of Nihon Kohden's EEG-1200")
    if not blocks:
        raise IoecogError("holds no block of samples")
    return blocks


def _leads(path: Path, inputs: tuple[int, ...], encoding: str | None) -> list[Lead]:
    names = dict(enumerate(SOCKETS.split()))
    name_file = sibling(path, f"{path.stem}.21E")
    if name_file.is_file():
        renamed = entries(sections(name_file, encoding).get("electrode", []))
        # int() refuses the thousands of digits that a damaged key may have.
        names |= {int(key[-9:]): name for key, name in renamed.items() if key.isdecimal()}
    else:
        warn(f"{name_file.name} is missing, so channels are named after the amplifier's sockets.")
    return [
        Lead(
            names.get(socket, ""),
            unit="uV",
            gain=STEP_UV,
            offset=-DIGITAL_ZERO * STEP_UV,
            refusal="not brain signal: it is a DC input" if socket in DC_INPUTS else None,
        )
        for socket in inputs
    ]


def _notes(path: Path, encoding: str | None) -> Iterator[Note]:
    """The log gives whole seconds of stored signal."""
    what = f"the time of a note in {path.name}"
    with path.open("rb") as file:
        for page in filter(None, _address_list(file, _TOP_LIST)):
            (count,) = _unpack_at(file, page + _NOTE_COUNT, "B")
            for index in range(count):
                address = page + _FIRST_NOTE + _NOTE_BYTES * index
                text, *time = _unpack_at(file, address, "20s2s2s2s")
                hours, minutes, seconds = [
                    header_number(decode_field(digits, None), what) for digits in time
                ]
                onset = 3600 * hours + 60 * minutes + seconds
                yield Note(decode_field(text, encoding), onset, MOMENT_SECONDS)


def open_nihon_kohden(path: Path, settings: Reading) -> Contents:
    """Read the blocks of the setup that fills most of the file."""
    blocks = _blocks(path)
    seconds = {
        setup: sum(piece.samples for piece in pieces.values()) / setup.sfreq
        for setup, pieces in blocks.items()
    }
    longest = max(seconds, key=lambda setup: seconds[setup])
    reason = "recorded with other channels or at another rate than most of its file"
    unread = {
        f"{seconds[setup]:g} s of {len(setup.inputs)} channels at {setup.sfreq} Hz": reason
        for setup in blocks
        if setup != longest
    }
    log = sibling(path, f"{path.stem}.LOG")
    artefacts = []
    if log.is_file() and log.stat().st_size:
        artefacts = bad_spans(_notes(log, settings.encoding))
    joined, breaks = end_to_end(list(blocks[longest].values()))
    stream = Stream(
        leads=_leads(path, longest.inputs, settings.encoding),
        sfreq=float(longest.sfreq),
        samples=joined.samples,
        read=joined.read,
        artefacts=artefacts,
        breaks=breaks,
        clock=list(blocks[longest]),
    )
    return Contents([stream], unread)
