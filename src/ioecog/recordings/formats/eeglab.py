"""EEGLAB's struct, in a `.set` or a `.mat`. Its samples may lie in an `.fdt` beside it."""

import re
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ioecog.recordings.formats.arrays import array_piece
from ioecog.recordings.formats.contents import Lead, Stream, check_limits
from ioecog.recordings.formats.layouts import Piece, frames
from ioecog.recordings.formats.marks import Note, bad_spans
from ioecog.recordings.formats.mat_channels import with_refusals
from ioecog.recordings.formats.mat_variables import (
    Variables,
    as_words,
    loaded,
    scalars,
    struct_of,
    texts,
)
from ioecog.system.errors import IoecogError
from ioecog.system.text import sibling

BOUNDARY = "-99.0"  # the type of a boundary event, where types are numbers
FIELDS = ("data", "srate", "nbchan", "pnts")
# Epochs that were marked for rejection, by eye or by one of its tests.
_REJECTED = re.compile(r"reject\.rej(manual|global|thresh|const|jp|kurt|freq)")


def _leads(fields: Variables, channels: int) -> list[Lead]:
    names = texts(fields.get("chanlocs.labels"))
    if not names:
        names = [f"EEG {index:03}" for index in range(channels)]
    if len(names) != channels:
        raise IoecogError(f"names {len(names)} channels, but holds {channels}")
    # Deeper structs describe channels that were removed.
    of_present_channels = {
        key: field for key, field in fields.items() if struct_of(key) in ("", "chanlocs.")
    }
    return with_refusals([Lead(name, "uV") for name in names], of_present_channels)


def _notes(fields: Variables, sfreq: float, epoch_samples: int) -> list[Note]:
    events = zip_longest(
        as_words(fields.get("event.type")),
        scalars(fields.get("event.latency")),
        scalars(fields.get("event.duration")),
    )
    notes = []
    for event_type, latency, duration in events:
        if event_type and latency is not None and np.isfinite(latency):
            text = "boundary" if event_type == BOUNDARY else event_type
            # Latencies count from 1, and a boundary lies halfway between two samples.
            onset = np.ceil(latency - 1) / sfreq
            notes.append(Note(text, onset, np.nan_to_num(duration or 0) / sfreq))
    for key in filter(_REJECTED.fullmatch, fields):
        for epoch in np.flatnonzero(np.nan_to_num(scalars(fields[key]))):
            notes.append(Note("bad", epoch * epoch_samples / sfreq, epoch_samples / sfreq))
    return notes


def _count(fields: Variables, key: str) -> int:
    return int(scalars(fields[key])[0]) if key in fields else 1


def _fdt_samples(path: Path, stated_name: str, channels: int, samples: int) -> Piece:
    # Renaming both files leaves the old name in the struct.
    sample_file = sibling(path, stated_name, f"{path.stem}.fdt")
    if sample_file.suffix.lower() == ".dat":
        raise IoecogError("is an unsupported variant: EEGLAB's old .dat; save it anew")
    return frames(sample_file, "<f4", channels, claimed=samples)


def eeglab_stream(path: Path, fields: Variables) -> Stream:
    """Return the struct's signal, with any epochs laid end to end."""
    sfreq = scalars(fields["srate"])[0]
    channels = _count(fields, "nbchan")
    epoch_samples = _count(fields, "pnts")
    epochs = _count(fields, "trials")
    check_limits(channels, sfreq, epoch_samples * epochs)
    if isinstance(fields["data"], str):
        piece = _fdt_samples(path, fields["data"], channels, epoch_samples * epochs)
    else:
        array = fields["data"]
        if epochs > 1:
            array = loaded(array).reshape(channels, -1, order="F")
        piece, channels = array_piece(array, channels)
    artefacts = bad_spans(_notes(fields, sfreq, epoch_samples))
    breaks = list(range(epoch_samples, piece.samples, epoch_samples)) if epochs > 1 else []
    leads = _leads(fields, channels)
    return Stream(leads, sfreq, piece.samples, piece.read, artefacts=artefacts, breaks=breaks)
