"""Find the signal among a MAT file's variables, with its rate, times, names and units."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.formats import eeglab
from ioecog.recordings.formats.arrays import array_piece, numbered, with_time_from_leads, with_times
from ioecog.recordings.formats.contents import Contents, Stream
from ioecog.recordings.formats.layouts import end_to_end
from ioecog.recordings.formats.mat_channels import (
    BAD_LIST,
    name_lists,
    named_leads,
    with_refusals,
    with_units,
)
from ioecog.recordings.formats.mat_marks import brainstorm_artefacts, fieldtrip_artefacts
from ioecog.recordings.formats.mat_variables import (
    Variables,
    as_list,
    as_words,
    in_struct,
    is_numeric,
    loaded,
    name_of,
    read_variables,
    scalars,
    struct_of,
)
from ioecog.recordings.formats.statements import FLAG, RATE, hertz, is_named
from ioecog.recordings.formats.time_axis import TIME_NAME, is_axis
from ioecog.system.errors import IoecogError

FEWEST_SAMPLES = 32  # a second at the lowest rate
INTERVAL_SAMPLES = 10_000  # of the time axis that stands in for a stated interval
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


def _eeglab_sets(variables: Variables) -> dict[str, str]:
    """Return the struct of each EEGLAB data set, by the path of its signal."""
    structs = [path.removesuffix("nbchan") for path in variables if is_named("nbchan", path)]
    return {
        f"{struct}data": struct
        for struct in structs
        if all(struct + field in variables for field in eeglab.FIELDS)
    }


def _long_arrays(variables: Variables, eeglab_structs: tuple[str, ...]) -> dict[str, list[Any]]:
    """Return the arrays of each variable that may be a signal or a time axis."""
    candidates = {}
    for path, field in variables.items():
        is_description = _DESCRIPTIONS.search(path) or is_named(f"{FLAG}|{BAD_LIST}|{RATES}", path)
        if is_description or path.startswith(eeglab_structs):
            continue
        arrays = [
            array for array in as_list(field) if is_numeric(array) and array.size >= FEWEST_SAMPLES
        ]
        if arrays:
            candidates[path] = arrays
    return candidates


def _is_time_vector(path: str, array: Any) -> bool:
    is_vector = array.size == max(array.shape)
    return is_vector and is_axis(np.ravel(array), named=bool(TIME_NAME.match(name_of(path))))


def _choose(signals: list[str], wanted: str | None) -> str:
    """Return the one signal that is wanted, or else the one that is named like a signal."""
    matching = signals
    if wanted and wanted in signals:
        matching = [wanted]
    elif wanted:
        matching = [path for path in signals if f".{wanted}." in f".{path}."]
    chosen = [path for path in matching if is_named(SIGNAL, path)] or matching
    if len(chosen) != 1:
        fault = f"has no single array {wanted}" if wanted else "must hold one numeric array"
        raise IoecogError(
            f"{fault}; it has: {', '.join(signals) or 'none'}. Name the signal in ingest.variable"
        )
    return chosen[0]


def _describing(variables: Variables, signal: str, signals: list[str]) -> Variables:
    """Return the variables that may describe one of the signals, the nearest first."""
    struct = struct_of(signal)
    signal_structs = [struct_of(path) for path in signals if is_named(SIGNAL, path)]
    other_structs = tuple(other for other in signal_structs if not struct.startswith(other))

    def distance(path: str) -> int:
        if struct_of(path) == struct:
            return 0
        return 1 if path.startswith(struct) else 2

    return {
        path: variables[path]
        for path in sorted(variables, key=distance)
        if not path.startswith(other_structs)
        and not _OTHER_MATTERS.search(path.removeprefix(struct))
    }


def _rate(variables: Variables) -> float | None:
    rates = set()
    for path, field in variables.items():
        if not is_named(RATES, path):
            continue
        for element in as_list(field):
            # A rate may be repeated for each channel. Numbers that differ are a frequency axis.
            words = set(as_words(element))
            if len(words) == 1:
                rates.add(hertz(path, words.pop()))
    stated = sorted(filter(None, rates))
    if len(stated) > 1:
        raise IoecogError(f"states several sampling rates: {stated}")
    return stated[0] if stated else None


def _trials(variables: Variables, signal: str, channel_counts: list[int]) -> list[Any]:
    """Return the signal as arrays of channels and samples, one for each trial.

    Vectors in a cell are channels only if their number is among `channel_counts`.
    """
    arrays = as_list(variables[signal])
    if len(arrays[0].shape) == 3:
        if variables.get(f"{struct_of(signal)}dimord") != "rpt_chan_time":
            raise IoecogError(f"{signal} has three axes, and nothing says which is which")
        return list(loaded(arrays[0]))
    are_vectors = len(arrays) > 1 and all(len(array.shape) == 1 for array in arrays)
    if are_vectors and not is_named("trials?", signal):
        if len(arrays) not in channel_counts or len({array.shape for array in arrays}) > 1:
            raise IoecogError(f"{signal} holds several vectors, which may be channels or trials")
        return [np.array(arrays)]
    return arrays


def _with_time(stream: Stream, axes: dict[str, list[Any]], struct: str) -> Stream:
    """Use the nearest time vector that fits the whole signal, or each trial."""

    def distance(path: str) -> tuple[bool, bool]:
        return not path.startswith(struct), not TIME_NAME.match(path[len(struct) :])

    trials = len(stream.breaks) + 1
    for path in sorted(axes, key=distance):
        times = np.concatenate([np.ravel(vector) for vector in axes[path]])
        if len(times) * trials == stream.samples:
            times = np.tile(times, trials)
        if len(times) == stream.samples:
            return with_times(stream, times, name_of(path))
    return with_time_from_leads(stream)


def _with_interval(stream: Stream, variables: Variables) -> Stream:
    """Take the rate from the time between samples, whose unit is found as a time vector's is."""
    for path, field in variables.items():
        if not stream.sfreq and is_named(INTERVAL, path) and len(scalars(field)) == 1:
            (interval,) = scalars(field)
            stream = with_times(stream, interval * np.arange(INTERVAL_SAMPLES), name_of(path))
    return stream


def _brainstorm_channels(file: Path) -> Variables:
    """Brainstorm stores volts, and keeps the names and types in a file of their own."""
    channel_files = list(file.parent.glob("channel*.mat"))
    variables: Variables = {}
    if len(channel_files) == 1:
        variables, _ = read_variables(channel_files[0])
    return {
        "Channel.Name": variables.get("Channel.Name"),
        "Channel.Type": variables.get("Channel.Type"),
        "unit": "V",
    }


def _stream(variables: Variables, signal: str, axes: dict[str, list[Any]]) -> Stream:
    """Describe a signal by these variables, of which the nearest come first."""
    lists = name_lists(variables)
    trials = _trials(variables, signal, channel_counts=[len(names) for names in lists])
    # Trials may be shorter than they are wide, so the names tell which axis has the channels.
    named_channels = len(lists[0]) if lists and is_named("trials?", signal) else None
    wrapped = [array_piece(trial, named_channels) for trial in trials]
    channel_counts = {channels for _, channels in wrapped}
    if len(channel_counts) > 1:
        raise IoecogError(f"the trials of {signal} differ in their number of channels")
    joined, breaks = end_to_end([piece for piece, _ in wrapped])

    struct = struct_of(signal)
    sfreq = _rate(in_struct(variables, struct))
    leads = numbered(channel_counts.pop())
    stream = Stream(leads, sfreq, joined.samples, joined.read, breaks=breaks)
    leads = named_leads(stream, lists, signal)
    leads = with_refusals(leads, variables)
    leads = with_units(leads, variables, struct)
    stream = _with_time(replace(stream, leads=leads), axes, struct)
    # A header may hold the rate before resampling, so it counts only after the time vector.
    stream = replace(stream, sfreq=stream.sfreq or _rate(variables))
    return _with_interval(stream, variables)


def open_mat(file: Path, settings: Reading) -> Contents:
    variables, loaded_bytes = read_variables(file)
    is_set_file = file.suffix.lower() == ".set"
    eeglab_sets = _eeglab_sets(variables)
    if is_set_file and not eeglab_sets:
        raise IoecogError("holds no EEGLAB data set")
    candidates = _long_arrays(variables, tuple(eeglab_sets.values()))
    axes = {path: arrays for path, arrays in candidates.items() if _is_time_vector(path, arrays[0])}
    signals = [*eeglab_sets, *(path for path in candidates if path not in axes)]
    signal = _choose(signals, wanted=None if is_set_file else settings.variable)
    struct = struct_of(signal)

    if signal in eeglab_sets:
        fields = {
            path.removeprefix(struct): field
            for path, field in variables.items()
            if path.startswith(struct)
        }
        stream = eeglab.eeglab_stream(file, fields)
    else:
        describing = _describing(variables, signal, signals) | {signal: candidates[signal]}
        is_brainstorm = signal == f"{struct}F" and f"{struct}ChannelFlag" in variables
        if is_brainstorm:
            stream = _stream(_brainstorm_channels(file) | describing, signal, axes)
            stream = replace(stream, artefacts=brainstorm_artefacts(variables, struct))
        else:
            stream = _stream(describing, signal, axes)
            stream = replace(stream, artefacts=fieldtrip_artefacts(stream, variables, struct))
    reason = f"the array {signal} is read; name this one in ingest.variable to read it instead"
    unread = {path: reason for path in signals if path != signal}
    return Contents([stream], unread, loaded_bytes)
