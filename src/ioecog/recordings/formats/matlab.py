"""Find the signal among a MAT file's variables, with its rate, times, names and units."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats import eeglab
from ioecog.recordings.formats.arrays import array_piece, numbered, time_axes, with_own_time
from ioecog.recordings.formats.contents import Contents, Lead, Stream
from ioecog.recordings.formats.layouts import end_to_end
from ioecog.recordings.formats.marks import Span
from ioecog.recordings.formats.mat_variables import (
    Variables,
    is_numeric,
    listed,
    loaded,
    read_variables,
    scalars,
    texts,
)
from ioecog.recordings.formats.time_axis import TIME_NAME, is_axis, time_unit, timed
from ioecog.system.errors import IoecogError, warn

FEWEST_SAMPLES = 32  # a second at the lowest rate
# These are matched with a variable's name in lower case and without underscores.
SIGNAL = r"data|signals?|[is]?eeg|ecog|trials?"
RATE = r"s?freq(uency)?|fs|sr|s?rate|fsample|samp(le|ling)?(rate|freq(uency)?)(hz)?"
NAMES = r"(ch(an(nel)?)?|elec(trode)?)s?(labels?|names?|list|ids)?|labels?|names?|clab"
UNITS = r"(chan)?units?"
_DESCRIPTIONS = re.compile(r"(^|\.)(cfg|hdr|elec|grad|sampleinfo|trialinfo)(\.|$)")  # FieldTrip's


def _is(pattern: str, path: str) -> bool:
    return bool(re.fullmatch(pattern, path.rpartition(".")[2].lower().replace("_", "")))


def _near(variables: Variables, signal: str, pattern: str) -> tuple[Variables, Variables]:
    """Return what is so named in the signal's own struct, and what is elsewhere."""
    home, own, others = signal.rpartition(".")[0], {}, {}
    for path, value in variables.items():
        if _is(pattern, path) and path.rpartition(".")[0] == home:
            own[path] = value
        elif _is(pattern, path) and not re.search(
            r"(^|\.)(cfg|elec|grad)\.|(?<!hdr)\.freq(uency)?$", path
        ):
            others[path] = value
    return own, others


def _is_axis(path: str, value: Any) -> bool:
    first, named = listed(value)[0], bool(TIME_NAME.match(path.rpartition(".")[2]))
    return first.size == max(first.shape) and is_axis(np.ravel(first), named)


def _choose(signals: list[str], wanted: str | None) -> str:
    if wanted:
        chosen = [path for path in signals if f".{wanted}." in f".{path}."]
        chosen = [wanted] if wanted in chosen else chosen
    else:
        chosen = signals
    chosen = [path for path in chosen if _is(SIGNAL, path)] or chosen
    if len(chosen) != 1:
        asked = f"has no single array {wanted}" if wanted else "must hold one numeric array"
        raise IoecogError(
            f"{asked}; it has: {', '.join(signals) or 'none'}. Name the signal in ingest.variable"
        )
    return chosen[0]


def _rate(variables: Variables) -> float | None:
    # A rate may be repeated for each channel. A vector of other numbers is a frequency axis.
    found = [set(scalars(own)) for v in variables.values() for own in listed(v) if is_numeric(own)]
    if len(rates := {rate for own in found if len(own) == 1 for rate in own}) > 1:
        raise IoecogError(f"states several sampling rates: {sorted(rates)}")
    return rates.pop() if rates else None


def _name_lists(variables: Variables, signal: str) -> list[list[str]]:
    """Return the lists that may name the channels, nearest first. R saves one as a struct."""
    own, others = _near(variables, signal, NAMES)
    structs: dict[str, list[str]] = {}
    for path, value in variables.items():
        if isinstance(value, str) and _is(NAMES, home := path.rpartition(".")[0]):
            structs.setdefault(home, []).append(value)
    found = [
        texts(value)
        for path, value in (own | others).items()
        # One name, such as a patient's, is a channel's only if it reads like one.
        if not (isinstance(value, str) and _is("names?|labels?", path) and " " in value)
    ]
    # Words that repeat, with no number among them, are classes.
    return [
        names
        for names in (*found, *structs.values())
        if any(names) and (len(set(names)) == len(names) or re.search(r"\d", "".join(names)))
    ]


def _named(stream: Stream, lists: list[list[str]], signal: str) -> Stream:
    """Name the leads by the list that fits them, with or without their time axes."""
    channels = len(stream.leads)
    fitting = [names for names in lists if len(names) == channels]
    if not fitting and lists and list(time_axes(stream)) == [0]:
        fitting = [["time", *names] for names in lists if len(names) == channels - 1]
    if not fitting:
        if any(len(names) > 1 for names in lists):
            warn(
                f"No list of names fits the {channels} channels of {signal}, so they are numbered."
            )
        return stream
    leads = [Lead(n, alias=own.name) for n, own in zip(fitting[0], stream.leads, strict=True)]
    return replace(stream, leads=leads)


def _pieces(variables: Variables, signal: str, counts: list[int]) -> list[Any]:
    """Return the signal as arrays of channels and samples, one for each trial."""
    arrays = listed(variables[signal])
    if len(arrays[0].shape) == 3:
        if variables.get(f"{signal.rpartition('.')[0]}.dimord".lstrip(".")) != "rpt_chan_time":
            raise IoecogError(f"{signal} has three axes, and nothing says which is which")
        return list(loaded(arrays[0]))
    if (
        len(arrays) > 1
        and all(len(own.shape) == 1 for own in arrays)
        and not _is("trials?", signal)
    ):
        if len(arrays) not in counts or len({own.shape for own in arrays}) > 1:
            raise IoecogError(f"{signal} holds several vectors, which may be channels or trials")
        return [np.array(arrays)]
    return arrays


def _with_time(stream: Stream, axes: dict[str, Any]) -> Stream:
    """Use a time vector, of the whole signal or of each trial. It must agree with a stated rate."""
    for path, value in axes.items():
        times = np.concatenate([np.ravel(own) for own in listed(value)])
        if len(times) * (len(stream.breaks) + 1) == stream.samples:
            times = np.tile(times, len(stream.breaks) + 1)
        if len(times) == stream.samples:
            found = timed(replace(stream, sfreq=None), times, time_unit(path.rpartition(".")[2]))
            if stream.sfreq and found.sfreq and TIME_NAME.match(path.rpartition(".")[2]):
                ratios = [found.sfreq / stream.sfreq * own for own in (1, 1e-3, 1e3)]
                if min(abs(ratio - 1) for ratio in ratios) > 0.005:
                    raise IoecogError(f"states {stream.sfreq:g} Hz, but {path} {found.sfreq:g} Hz")
            return replace(found, sfreq=stream.sfreq or found.sfreq)
    return with_own_time(stream)


def _with_fieldtrip_marks(stream: Stream, variables: Variables, home: str) -> Stream:
    """Artefacts and trials are given in samples of the original recording, counted from 1."""
    marked = rf"{re.escape(home)}cfg\.artfctdef\.\w+\.artifact"
    spans = [loaded(v) for p, v in variables.items() if re.fullmatch(marked, p) and is_numeric(v)]
    firsts = scalars(variables.get(f"{home}sampleinfo"))[::2] or [1]
    edges = [0, *stream.breaks, stream.samples]
    if not (spans and stream.sfreq and len(firsts) == len(edges) - 1):
        return stream
    artefacts = [
        Span(start / stream.sfreq, stop / stream.sfreq)
        for a, b in np.concatenate([own.reshape(-1, 2) for own in spans])
        for first, low, high in zip(firsts, edges, edges[1:], strict=False)
        if (start := max(low, low + a - first)) < (stop := min(high, low + b + 1 - first))
    ]
    return replace(stream, artefacts=artefacts)


def _stream(variables: Variables, signal: str, axes: dict[str, Any]) -> Stream:
    names = _name_lists(variables, signal)
    arrays = _pieces(variables, signal, [len(own) for own in names])
    # Trials may be shorter than they are wide.
    known = len(names[0]) if names and _is("trials?", signal) else None
    pieces, widths = zip(*(array_piece(own, known) for own in arrays), strict=True)
    if len(set(widths)) > 1:
        raise IoecogError(f"the trials of {signal} differ in their number of channels")
    (read, samples, breaks), channels = end_to_end(pieces), widths[0]
    own_rates, other_rates = _near(variables, signal, RATE)
    stream = Stream(numbered(channels), _rate(own_rates), samples, read, breaks=breaks)
    stream = _named(stream, names, signal)
    units = map(texts, _near(variables, signal, UNITS)[0].values())
    unit = next((own for own in units if len(own) in (1, channels)), [""]) * channels
    leads = [lead._replace(unit=own) for lead, own in zip(stream.leads, unit, strict=False)]
    home = signal[: signal.rfind(".") + 1]
    nearest = sorted(
        axes, key=lambda p: (not p.startswith(home), not TIME_NAME.match(p[len(home) :]))
    )
    stream = _with_time(replace(stream, leads=leads), {path: axes[path] for path in nearest})
    stream = replace(stream, sfreq=stream.sfreq or _rate(other_rates))
    return _with_fieldtrip_marks(stream, variables, home)


def open_mat(path: Path, settings: Reading) -> Contents:
    variables, size = read_variables(path)
    homes = [own.removesuffix("nbchan") for own in variables if _is("nbchan", own)]
    sets = {f"{h}data": h for h in homes if all(h + key in variables for key in eeglab.FIELDS)}
    if path.suffix.lower() == ".set" and not sets:
        raise IoecogError("holds no EEGLAB data set")
    long = {
        own: arrays
        for own, value in variables.items()
        if (arrays := [a for a in listed(value) if is_numeric(a) and a.size >= FEWEST_SAMPLES])
        and not _DESCRIPTIONS.search(own)
        and not own.startswith(tuple(sets.values()))
    }
    axes = {own: value for own, value in long.items() if _is_axis(own, value)}
    signals = [*sets, *(own for own in long if own not in axes)]
    signal = _choose(signals, None if path.suffix.lower() == ".set" else settings.variable)
    if signal in sets:
        home = sets[signal]
        fields = {p.removeprefix(home): v for p, v in variables.items() if p.startswith(home)}
        stream = eeglab.eeglab_stream(path, fields)
    else:
        stream = _stream(variables | {signal: long[signal]}, signal, axes)
    other = f"the array {signal} is read; name this one in ingest.variable to read it instead"
    return Contents([stream], {own: other for own in signals if own != signal}, size)
