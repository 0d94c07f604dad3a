"""The artefacts that FieldTrip and Brainstorm note in a MAT file."""

import re

import numpy as np

from ioecog.recordings.formats.contents import Stream
from ioecog.recordings.formats.marks import Note, Span, bad_spans
from ioecog.recordings.formats.mat_variables import (
    Variables,
    as_list,
    is_numeric,
    loaded,
    scalars,
    texts,
)


def fieldtrip_artefacts(stream: Stream, variables: Variables, struct: str) -> list[Span]:
    """Artefacts and trials are given by their first and last sample in the original recording."""
    pattern = rf"{re.escape(struct)}cfg\.artfctdef\.\w+\.artifact"
    tables = [
        loaded(field)
        for path, field in variables.items()
        if re.fullmatch(pattern, path) and is_numeric(field)
    ]
    original_starts = scalars(variables.get(f"{struct}sampleinfo"))[::2] or [1]
    trial_starts = [0, *stream.breaks]
    trial_stops = [*stream.breaks, stream.samples]
    if not (tables and stream.sfreq and len(original_starts) == len(trial_starts)):
        return []
    trials = list(zip(original_starts, trial_starts, trial_stops, strict=True))
    spans = []
    for first, last in np.concatenate([table.reshape(-1, 2) for table in tables]):
        for original_start, trial_start, trial_stop in trials:
            start = max(trial_start, trial_start + first - original_start)
            stop = min(trial_stop, trial_start + last + 1 - original_start)
            if start < stop:
                spans.append(Span(start / stream.sfreq, stop / stream.sfreq))
    return spans


def brainstorm_artefacts(variables: Variables, struct: str) -> list[Span]:
    """Each group of events has a row of starts, and may have one of ends, on the axis `Time`."""
    time_axis = scalars(variables.get(f"{struct}Time"))
    origin = time_axis[0] if time_axis else 0.0
    labels = texts(variables.get(f"{struct}Events.label"))
    groups = as_list(variables.get(f"{struct}Events.times"))
    notes = []
    for label, times in zip(labels, groups, strict=False):
        has_ends = np.shape(times)[:1] == (2,)
        rows = np.reshape(scalars(times), (2 if has_ends else 1, -1)) - origin
        text = "bad" if "bad" in label.lower() else label
        for start, end in zip(rows[0], rows[-1], strict=True):
            notes.append(Note(text, start, end - start))
    return bad_spans(note for note in notes if np.isfinite(note.duration))
