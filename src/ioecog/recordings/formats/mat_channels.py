"""What the variables of a MAT file say of each channel: its name, unit, type and bad flag."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ioecog.params.units import known_unit
from ioecog.recordings.formats.arrays import time_axes
from ioecog.recordings.formats.contents import MARKED_BAD, Lead, Stream
from ioecog.recordings.formats.mat_variables import Variables, as_words, scalars, struct_of, texts
from ioecog.recordings.formats.statements import (
    CHANNELS,
    FLAG,
    flag_refusal,
    is_named,
    type_refusal,
)
from ioecog.recordings.names import entries_for, pair_up
from ioecog.system.errors import warn

NAMES = rf"{CHANNELS}(labels?|names?|list|ids)?|labels?|names?|clab"
UNITS = rf"({CHANNELS}|data|signal|amplitude|physical|y)?units?|phys(ical)?dim(ension)?s?"
TYPES = rf"({CHANNELS})?types?"
BAD_LIST = rf"bads|bad{CHANNELS}(labels|names|list|ids|idx|indices)?"


def name_lists(variables: Variables) -> list[list[str]]:
    """Return the lists that may name the channels. R saves one as a struct."""
    lists, structs = [], dict[str, list[str]]()
    for path, value in variables.items():
        is_text = isinstance(value, str)
        # One name, such as a patient's, is a channel's only if it reads like one.
        is_title = is_text and " " in value and is_named("names?|labels?", path)
        if is_named(NAMES, path) and not is_title:
            lists.append(texts(value))
        if is_text and is_named(NAMES, struct_of(path).rstrip(".")):
            structs.setdefault(struct_of(path), []).append(value)
    # Words that repeat, with no number among them, are classes.
    return [
        names
        for names in (*lists, *structs.values())
        if any(names) and (len(set(names)) == len(names) or re.search(r"\d", "".join(names)))
    ]


def named(stream: Stream, lists: list[list[str]], signal: str) -> Stream:
    """Name the leads by the first list that fits them, with or without their time axes."""
    channels = len(stream.leads)
    fitting = [names for names in lists if len(names) == channels]
    if not fitting and lists and list(time_axes(stream)) == [0]:
        fitting = [["time", *names] for names in lists if len(names) == channels - 1]
    if fitting:
        pairs = zip(fitting[0], stream.leads, strict=True)
        return replace(stream, leads=[Lead(name, alias=lead.name) for name, lead in pairs])
    if any(len(names) > 1 for names in lists):
        warn(f"No list of names fits the {channels} channels of {signal}, so they are numbered.")
    return stream


def _by_channel(values: list[str], path: str, variables: Variables, names: list[str]) -> list[str]:
    """Return a variable's values in the channels' order, with "" where it has none.

    A header may list other channels than were kept, so the names in its own struct go first.
    """
    beside = {other: v for other, v in variables.items() if struct_of(other) == struct_of(path)}
    keys = next((keys for keys in name_lists(beside) if len(keys) == len(values)), names)
    entries = entries_for(names, keys) if keys != names else {}
    if entries:
        by_key = dict(zip(keys, values, strict=True))
        return [max((by_key[key] for key in entries.get(name, ())), default="") for name in names]
    return values if len(values) == len(names) else [""] * len(names)


def _listed_as_bad(path: str, value: Any, names: list[str]) -> set[str]:
    """Return the channels that a list gives by name, or by their number from 1."""
    listed = set(pair_up(list(filter(None, texts(value))), names).values())
    numbers = np.array(scalars(value))
    numbers = numbers[np.isfinite(numbers)]
    is_mask = set(numbers) <= {0, 1} and as_words(value) != ["1.0"]
    if is_mask or not is_named(BAD_LIST, path):
        return listed
    if not set(numbers) <= set(range(1, len(names) + 1)):
        warn(f"{path} does not count channels from 1 to {len(names)}, so it is not used.")
        return listed
    return listed | {names[int(number) - 1] for number in numbers}


def with_refusals(leads: list[Lead], variables: Variables) -> list[Lead]:
    """Rule out the leads that any variable marks as bad, or types as no brain signal."""
    names = [lead.name for lead in leads]
    found = []
    for path, value in variables.items():
        if is_named(TYPES, path):
            refusals = [type_refusal(kind) or "" for kind in texts(value)]
            found.append(_by_channel(refusals, path, variables, names))
        if is_named(FLAG, path):
            refusals = [flag_refusal(path, flag) or "" for flag in as_words(value)]
            found.append(_by_channel(refusals, path, variables, names))
        if is_named(f"bad|{BAD_LIST}", path):
            listed = _listed_as_bad(path, value, names)
            found.append([MARKED_BAD if name in listed else "" for name in names])
    return [
        lead._replace(refusal=next(filter(None, refusals), None))
        for lead, *refusals in zip(leads, *found, strict=True)
    ]


def with_units(leads: list[Lead], variables: Variables, home: str) -> list[Lead]:
    """Give each lead its first stated unit. Outside the signal's struct, one may be a length's."""
    names = [lead.name for lead in leads]
    found = []
    for path, value in variables.items():
        if not is_named(UNITS, path):
            continue
        units = ["" if unit.lower() == "unknown" else unit for unit in texts(value)]
        if struct_of(path) == home or any(map(known_unit, units)):
            shared = units[:1] * len(names) if len(set(units)) == 1 else None
            found.append(shared or _by_channel(units, path, variables, names))
    return [
        lead._replace(unit=next(filter(None, units), ""))
        for lead, *units in zip(leads, *found, strict=True)
    ]
