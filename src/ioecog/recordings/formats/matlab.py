"""Find the signal among a MAT file's variables, with its rate, times, names and units."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats import eeglab
from ioecog.recordings.formats.arrays import array_piece, numbered, with_own_time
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
from ioecog.recordings.formats.time_axis import SECONDS, TIME_NAME, only_rises, time_unit, timed
from ioecog.system.errors import IoecogError

FEWEST_SAMPLES = 32  # a second at the lowest rate
# These are matched with a variable's name in lower case and without underscores.
SIGNAL = r"data|signals?|[is]?eeg|ecog|trials?"
RATE = r"s?freq|fs|sr|s?rate|fsample|sampl(e|ing)(rate|freq(uency)?)(hz)?"
NAMES = r"(ch(an(nel)?)?|elec(trode)?)?(labels?|names?)|channels?|chans|electrodes"
UNITS = r"(chan)?units?"
_DESCRIPTIONS = re.compile(r"(^|\.)(cfg|hdr|elec|grad|sampleinfo|trialinfo)(\.|$)")  # FieldTrip's


def _is(pattern: str, path: str) -> bool:
    return bool(re.fullmatch(pattern, path.rpartition(".")[2].lower().replace("_", "")))


def _near(variables: Variables, signal: str, pattern: str) -> Iterator[list[Any]]:
    """Yield the values so named in the signal's own struct, and then those anywhere."""
    home = signal.rpartition(".")[0]
    found = {path: value for path, value in variables.items() if _is(pattern, path)}
    yield [value for path, value in found.items() if path.rpartition(".")[0] == home]
    yield [value for path, value in found.items() if not re.search(r"(^|\.)cfg\.", path)]


def _is_axis(path: str, value: Any) -> bool:
    first = listed(value)[0]
    named = TIME_NAME.match(path.rpartition(".")[2])
    return first.size == max(first.shape) and bool(named or only_rises(np.ravel(first)))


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


def _rate(variables: Variables, signal: str) -> float | None:
    for values in _near(variables, signal, RATE):
        single = [own for value in values for own in listed(value) if is_numeric(own)]
        if len(rates := {float(own.item()) for own in single if own.size == 1}) > 1:
            raise IoecogError(f"states several sampling rates: {sorted(rates)}")
        if rates:
            return rates.pop()
    return None


def _texts(variables: Variables, signal: str, pattern: str) -> list[list[str]]:
    """Return lists of text, nearest first. R saves such a list as a struct."""
    found = [texts(value) for values in _near(variables, signal, pattern) for value in values]
    structs: dict[str, list[str]] = {}
    for path, value in variables.items():
        if isinstance(value, str) and _is(pattern, home := path.partition(".")[0]):
            structs.setdefault(home, []).append(value)
    return [own for own in (*found, *structs.values()) if any(own)]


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
                ratios = [found.sfreq / stream.sfreq * own for own in (1, *SECONDS.values(), 1e3)]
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
    names, units = (_texts(variables, signal, pattern) for pattern in (NAMES, UNITS))
    arrays = _pieces(variables, signal, [len(own) for own in names])
    # Trials may be shorter than they are wide.
    known = len(names[0]) if names and _is("trials?", signal) else None
    pieces, widths = zip(*(array_piece(own, known) for own in arrays), strict=True)
    if len(set(widths)) > 1:
        raise IoecogError(f"the trials of {signal} differ in their number of channels")
    leads = numbered(channels := widths[0])
    unit = next((own for own in units if len(own) in (1, channels)), [""])
    named = next((own for own in names if len(own) == channels), [lead.name for lead in leads])
    leads = [
        Lead(name, own, alias=lead.name)
        for lead, name, own in zip(leads, named, unit * channels, strict=False)
    ]
    read, samples, breaks = end_to_end(pieces)
    stream = Stream(leads, _rate(variables, signal), samples, read, breaks=breaks)
    home = signal[: signal.rfind(".") + 1]
    nearest = sorted(
        axes, key=lambda p: (not p.startswith(home), not TIME_NAME.match(p[len(home) :]))
    )
    stream = _with_time(stream, {path: axes[path] for path in nearest})
    return _with_fieldtrip_marks(stream, variables, home)


def open_mat(path: Path, settings: Reading) -> Contents:
    variables, size = read_variables(path)
    homes = [own.removesuffix("nbchan") for own in variables if _is("nbchan", own)]
    sets = {f"{h}data": h for h in homes if all(h + key in variables for key in eeglab.FIELDS)}
    if path.suffix.lower() == ".set" and not sets:
        raise IoecogError("holds no EEGLAB data set")
    long = {
        own: value
        for own, value in variables.items()
        if listed(value)
        and all(is_numeric(array) and array.size >= FEWEST_SAMPLES for array in listed(value))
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
        stream = _stream(variables, signal, axes)
    other = f"the array {signal} is read; name this one in ingest.variable to read it instead"
    return Contents([stream], {own: other for own in signals if own != signal}, size)
