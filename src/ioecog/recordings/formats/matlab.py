"""Find the signal among a MAT file's variables, with its rate, times, names and units."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats import eeglab
from ioecog.recordings.formats.arrays import array_piece, numbered, with_own_time, with_times
from ioecog.recordings.formats.contents import Contents, Stream
from ioecog.recordings.formats.layouts import end_to_end
from ioecog.recordings.formats.marks import Note, Span, bad_spans
from ioecog.recordings.formats.mat_channels import (
    BAD_LIST,
    name_lists,
    named,
    with_refusals,
    with_units,
)
from ioecog.recordings.formats.mat_variables import (
    Variables,
    as_words,
    is_numeric,
    listed,
    loaded,
    read_variables,
    scalars,
    struct_of,
    texts,
)
from ioecog.recordings.formats.statements import FLAG, RATE, hertz, is_named
from ioecog.recordings.formats.time_axis import TIME_NAME, is_axis
from ioecog.system.errors import IoecogError

FEWEST_SAMPLES = 32  # a second at the lowest rate
SIGNAL = r"data|signals?|[is]?eeg|ecog|trials?"
RATES = rf"({SIGNAL})?({RATE}|sampling|s[rf]|rate|s?freq(uency)?)({SIGNAL})?((in)?k?hz)?|hz"
INTERVAL = r"(dt|samp(le|ling)?(interval|period))([mu]?s(ec)?)?"
# The arrays in these are no signals.
_DESCRIPTIONS = re.compile(r"(^|\.)(cfg|hdr|elec|grad|sampleinfo|trialinfo|Events)(\.|$)")
# The rates, names and units in these are not the signal's.
_OTHER_MATTERS = re.compile(
    r"(^|\.)(cfg(?!\.badchannel$)|elec|grad|events?|stim\w*)\."
    r"|(?<!hdr)(?<!header)(?<!sampling)\.freq(uency)?$",
    re.IGNORECASE,
)


def _describing(variables: Variables, signal: str, signals: list[str]) -> Variables:
    """Return the variables that may describe one of the signals, the nearest first."""
    home = struct_of(signal)
    homes = [struct_of(other) for other in signals if is_named(SIGNAL, other)]
    other_homes = tuple(other for other in homes if not home.startswith(other))
    return {
        path: variables[path]
        for path in sorted(variables, key=lambda p: (not p.startswith(home), struct_of(p) != home))
        if not path.startswith(other_homes) and not _OTHER_MATTERS.search(path.removeprefix(home))
    }


def _is_axis(path: str, value: Any) -> bool:
    first, named = listed(value)[0], bool(TIME_NAME.match(path.rpartition(".")[2]))
    return first.size == max(first.shape) and is_axis(np.ravel(first), named)


def _choose(signals: list[str], wanted: str | None) -> str:
    if wanted:
        chosen = [path for path in signals if f".{wanted}." in f".{path}."]
        chosen = [wanted] if wanted in chosen else chosen
    else:
        chosen = signals
    chosen = [path for path in chosen if is_named(SIGNAL, path)] or chosen
    if len(chosen) != 1:
        asked = f"has no single array {wanted}" if wanted else "must hold one numeric array"
        raise IoecogError(
            f"{asked}; it has: {', '.join(signals) or 'none'}. Name the signal in ingest.variable"
        )
    return chosen[0]


def _rate(variables: Variables) -> float | None:
    rates = set()
    for path, value in variables.items():
        if not is_named(RATES, path):
            continue
        for element in listed(value):
            # A rate may be repeated for each channel. A vector of others is a frequency axis.
            words = set(as_words(element))
            rates.add(hertz(path, words.pop()) if len(words) == 1 else None)
    stated = sorted(filter(None, rates))
    if len(stated) > 1:
        raise IoecogError(f"states several sampling rates: {stated}")
    return stated[0] if stated else None


def _pieces(variables: Variables, signal: str, counts: list[int]) -> list[Any]:
    """Return the signal as arrays of channels and samples, one for each trial."""
    arrays = listed(variables[signal])
    if len(arrays[0].shape) == 3:
        if variables.get(f"{struct_of(signal)}dimord") != "rpt_chan_time":
            raise IoecogError(f"{signal} has three axes, and nothing says which is which")
        return list(loaded(arrays[0]))
    if (
        len(arrays) > 1
        and all(len(own.shape) == 1 for own in arrays)
        and not is_named("trials?", signal)
    ):
        if len(arrays) not in counts or len({own.shape for own in arrays}) > 1:
            raise IoecogError(f"{signal} holds several vectors, which may be channels or trials")
        return [np.array(arrays)]
    return arrays


def _with_time(stream: Stream, axes: Variables, home: str) -> Stream:
    """Use the nearest time vector that fits the whole signal, or each trial."""
    for path in sorted(
        axes, key=lambda p: (not p.startswith(home), not TIME_NAME.match(p[len(home) :]))
    ):
        times = np.concatenate([np.ravel(vector) for vector in listed(axes[path])])
        if len(times) * (len(stream.breaks) + 1) == stream.samples:
            times = np.tile(times, len(stream.breaks) + 1)
        if len(times) == stream.samples:
            return with_times(stream, times, path.rpartition(".")[2])
    return with_own_time(stream)


def _with_interval(stream: Stream, variables: Variables) -> Stream:
    """Take the rate from the time between samples, whose unit is found as a time vector's is."""
    for path, value in variables.items():
        if not stream.sfreq and is_named(INTERVAL, path) and len(scalars(value)) == 1:
            times = scalars(value)[0] * np.arange(10_000)
            stream = with_times(stream, times, path.rpartition(".")[2])
    return stream


def _fieldtrip_marks(stream: Stream, variables: Variables, home: str) -> list[Span]:
    """Artefacts and trials are given in samples of the original recording, counted from 1."""
    marked = rf"{re.escape(home)}cfg\.artfctdef\.\w+\.artifact"
    spans = [loaded(v) for p, v in variables.items() if re.fullmatch(marked, p) and is_numeric(v)]
    firsts = scalars(variables.get(f"{home}sampleinfo"))[::2] or [1]
    edges = [0, *stream.breaks, stream.samples]
    if not (spans and stream.sfreq and len(firsts) == len(edges) - 1):
        return []
    return [
        Span(start / stream.sfreq, stop / stream.sfreq)
        for a, b in np.concatenate([own.reshape(-1, 2) for own in spans])
        for first, low, high in zip(firsts, edges, edges[1:], strict=False)
        if (start := max(low, low + a - first)) < (stop := min(high, low + b + 1 - first))
    ]


def _brainstorm_marks(variables: Variables, home: str) -> list[Span]:
    """Each group of events has a row of starts, and may have one of ends, on the axis `Time`."""
    origin = next(iter(scalars(variables.get(f"{home}Time"))), 0.0)
    labels = texts(variables.get(f"{home}Events.label"))
    notes = []
    for label, times in zip(labels, listed(variables.get(f"{home}Events.times")), strict=False):
        has_ends = np.shape(times)[:1] == (2,)
        rows = np.reshape(scalars(times), (2 if has_ends else 1, -1)) - origin
        text = "bad" if "bad" in label.lower() else label
        notes += [Note(text, a, b - a) for a, b in zip(rows[0], rows[-1], strict=True)]
    return bad_spans(note for note in notes if np.isfinite(note.duration))


def _brainstorm_channels(path: Path) -> Variables:
    """Brainstorm stores volts, and keeps the names and types in a file of their own."""
    files = list(path.parent.glob("channel*.mat"))
    variables = read_variables(files[0])[0] if len(files) == 1 else {}
    return {key: variables.get(key) for key in ("Channel.Name", "Channel.Type")} | {"unit": "V"}


def _stream(variables: Variables, signal: str, axes: Variables) -> Stream:
    """Describe a signal by these variables, of which the nearest come first."""
    names = name_lists(variables)
    arrays = _pieces(variables, signal, list(map(len, names)))
    # Trials may be shorter than they are wide.
    known = len(names[0]) if names and is_named("trials?", signal) else None
    pieces, widths = zip(*(array_piece(array, known) for array in arrays), strict=True)
    if len(set(widths)) > 1:
        raise IoecogError(f"the trials of {signal} differ in their number of channels")
    read, samples, breaks = end_to_end(pieces)
    home = struct_of(signal)
    beside = {path: value for path, value in variables.items() if struct_of(path) == home}
    stream = Stream(numbered(widths[0]), _rate(beside), samples, read, breaks=breaks)
    leads = with_refusals(named(stream, names, signal).leads, variables)
    stream = _with_time(replace(stream, leads=with_units(leads, variables, home)), axes, home)
    # A header may hold the rate before resampling, so it counts only after the time vector.
    return _with_interval(replace(stream, sfreq=stream.sfreq or _rate(variables)), variables)


def open_mat(path: Path, settings: Reading) -> Contents:
    variables, size = read_variables(path)
    homes = [own.removesuffix("nbchan") for own in variables if is_named("nbchan", own)]
    sets = {f"{h}data": h for h in homes if all(h + key in variables for key in eeglab.FIELDS)}
    if path.suffix.lower() == ".set" and not sets:
        raise IoecogError("holds no EEGLAB data set")
    long = {
        own: arrays
        for own, value in variables.items()
        if (arrays := [a for a in listed(value) if is_numeric(a) and a.size >= FEWEST_SAMPLES])
        and not _DESCRIPTIONS.search(own)
        and not is_named(f"{FLAG}|{BAD_LIST}|{RATES}", own)
        and not own.startswith(tuple(sets.values()))
    }
    axes = {own: value for own, value in long.items() if _is_axis(own, value)}
    signals = [*sets, *(own for own in long if own not in axes)]
    signal = _choose(signals, None if path.suffix.lower() == ".set" else settings.variable)
    home = struct_of(signal)
    if signal in sets:
        fields = {p.removeprefix(home): v for p, v in variables.items() if p.startswith(home)}
        stream = eeglab.eeglab_stream(path, fields)
    else:
        describing = _describing(variables, signal, signals) | {signal: long[signal]}
        if signal == f"{home}F" and f"{home}ChannelFlag" in variables:
            stream = _stream(_brainstorm_channels(path) | describing, signal, axes)
            stream = replace(stream, artefacts=_brainstorm_marks(variables, home))
        else:
            stream = _stream(describing, signal, axes)
            stream = replace(stream, artefacts=_fieldtrip_marks(stream, variables, home))
    other = f"the array {signal} is read; name this one in ingest.variable to read it instead"
    return Contents([stream], {own: other for own in signals if own != signal}, size)
