"""EEGLAB's struct, in a `.set` or a `.mat`. Its samples may lie in an `.fdt` beside it."""

import re
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ioecog.recordings.formats.arrays import array_piece
from ioecog.recordings.formats.contents import Lead, Stream, check_limits
from ioecog.recordings.formats.layouts import frames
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

BOUNDARY = "-99.0"  # where the types of events are numbers
FIELDS = ("data", "srate", "nbchan", "pnts")
# Epochs that were marked for rejection, by eye or by one of its tests.
_REJECTED = re.compile(r"reject\.rej(manual|global|thresh|const|jp|kurt|freq)")


def _leads(fields: Variables, channels: int) -> list[Lead]:
    names = texts(fields.get("chanlocs.labels")) or [f"EEG {n:03}" for n in range(channels)]
    if len(names) != channels:
        raise IoecogError(f"names {len(names)} channels, but holds {channels}")
    # Deeper structs describe channels that were removed.
    present = {p: v for p, v in fields.items() if struct_of(p) in ("", "chanlocs.")}
    return with_refusals([Lead(name, "uV") for name in names], present)


def _notes(fields: Variables, sfreq: float, length: int) -> list[Note]:
    events = zip_longest(
        ["boundary" if kind == BOUNDARY else kind for kind in as_words(fields.get("event.type"))],
        scalars(fields.get("event.latency")),
        scalars(fields.get("event.duration")),
    )
    # Latencies count from 1, and a boundary lies halfway between two samples.
    notes = [
        Note(kind, np.ceil(latency - 1) / sfreq, np.nan_to_num(duration or 0) / sfreq)
        for kind, latency, duration in events
        if kind and latency is not None and np.isfinite(latency)
    ]
    for path in filter(_REJECTED.fullmatch, fields):
        rejected = np.flatnonzero(np.nan_to_num(scalars(fields[path])))
        notes += [Note("bad", epoch * length / sfreq, length / sfreq) for epoch in rejected]
    return notes


def eeglab_stream(path: Path, fields: Variables) -> Stream:
    sfreq, data = scalars(fields["srate"])[0], fields["data"]
    channels, length, epochs = (
        int(scalars(fields.get(key, np.ones(1)))[0]) for key in ("nbchan", "pnts", "trials")
    )
    check_limits(channels, sfreq, length * epochs)
    if isinstance(data, str):
        # Renaming both files leaves the old name in the struct.
        own = sibling(path, data, f"{path.stem}.fdt")
        if own.suffix.lower() == ".dat":
            raise IoecogError("is an unsupported variant: EEGLAB's old .dat; save it anew")
        read, samples = frames(own, "<f4", channels, 0, length * epochs)
    else:
        if epochs > 1:
            data = loaded(data).reshape(channels, -1, order="F")
        (read, samples), channels = array_piece(data, channels)
    artefacts = bad_spans(_notes(fields, sfreq, length))
    breaks = list(range(length, samples, length)) if epochs > 1 else []
    return Stream(_leads(fields, channels), sfreq, samples, read, artefacts, breaks)
