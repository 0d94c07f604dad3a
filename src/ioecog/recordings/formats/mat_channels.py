"""What the variables of a MAT file say of each channel: its name, unit, type and bad flag."""

import re
from typing import Any

import numpy as np

from ioecog.params.units import known_unit
from ioecog.recordings.formats.arrays import time_axes
from ioecog.recordings.formats.contents import MARKED_BAD, Lead, Stream
from ioecog.recordings.formats.mat_variables import (
    Variables,
    as_words,
    in_struct,
    scalars,
    struct_of,
    texts,
)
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


def _may_name_channels(names: list[str]) -> bool:
    """Words that repeat, with no number among them, name classes."""
    are_distinct = len(set(names)) == len(names)
    has_number = bool(re.search(r"\d", "".join(names)))
    return any(names) and (are_distinct or has_number)


def name_lists(variables: Variables) -> list[list[str]]:
    """Return the lists that may name the channels. R saves one as a struct of texts."""
    lists = []
    by_struct: dict[str, list[str]] = {}
    for path, field in variables.items():
        is_text = isinstance(field, str)
        # A single name with a space in it is a patient's or a recording's, not a channel's.
        is_title = is_text and " " in field and is_named("names?|labels?", path)
        if is_named(NAMES, path) and not is_title:
            lists.append(texts(field))
        if is_text and is_named(NAMES, struct_of(path).rstrip(".")):
            by_struct.setdefault(struct_of(path), []).append(field)
    return [names for names in (*lists, *by_struct.values()) if _may_name_channels(names)]


def named_leads(stream: Stream, lists: list[list[str]], signal: str) -> list[Lead]:
    """Name the leads by the first list that fits them, with or without their time axis."""
    channels = len(stream.leads)
    fitting = [names for names in lists if len(names) == channels]
    if not fitting and lists and list(time_axes(stream)) == [0]:
        fitting = [["time", *names] for names in lists if len(names) == channels - 1]
    if fitting:
        pairs = zip(fitting[0], stream.leads, strict=True)
        return [Lead(name, alias=lead.name) for name, lead in pairs]
    if any(len(names) > 1 for names in lists):
        warn(f"No list of names fits the {channels} channels of {signal}, so they are numbered.")
    return stream.leads


def _by_channel(column: list[str], path: str, variables: Variables, names: list[str]) -> list[str]:
    """Put the texts of the variable at `path` in the channels' order, with "" where it has none.

    A header may list other channels than were kept, so names in the variable's struct go first.
    """
    lists_beside = name_lists(in_struct(variables, struct_of(path)))
    keys = next((keys for keys in lists_beside if len(keys) == len(column)), names)
    entries = entries_for(names, keys) if keys != names else {}
    if entries:
        by_key = dict(zip(keys, column, strict=True))
        # A bipolar channel has two entries, and max prefers one that is not empty.
        return [max((by_key[key] for key in entries.get(name, ())), default="") for name in names]
    return column if len(column) == len(names) else [""] * len(names)


def _first_filled(columns: list[list[str]], channel: int) -> str:
    return next((column[channel] for column in columns if column[channel]), "")


def _listed_as_bad(path: str, field: Any, names: list[str]) -> set[str]:
    """Return the channels that a list gives by name, or by their number from 1."""
    mentions = [text for text in texts(field) if text]
    by_name = set(pair_up(mentions, names).values())
    numbers = {number for number in scalars(field) if np.isfinite(number)}
    is_mask = numbers <= {0, 1} and as_words(field) != ["1.0"]  # a lone 1 is the first channel
    if is_mask or not is_named(BAD_LIST, path):
        return by_name
    if not numbers <= set(range(1, len(names) + 1)):
        warn(f"{path} does not count channels from 1 to {len(names)}, so it is not used.")
        return by_name
    return by_name | {names[int(number) - 1] for number in numbers}


def with_refusals(leads: list[Lead], variables: Variables) -> list[Lead]:
    """Rule out the leads that any variable marks as bad, or types as no brain signal."""
    names = [lead.name for lead in leads]
    columns = []
    for path, field in variables.items():
        if is_named(TYPES, path):
            refusals = [type_refusal(channel_type) or "" for channel_type in texts(field)]
            columns.append(_by_channel(refusals, path, variables, names))
        if is_named(FLAG, path):
            refusals = [flag_refusal(path, flag) or "" for flag in as_words(field)]
            columns.append(_by_channel(refusals, path, variables, names))
        if is_named(f"bad|{BAD_LIST}", path):
            bad_names = _listed_as_bad(path, field, names)
            columns.append([MARKED_BAD if name in bad_names else "" for name in names])
    return [
        lead._replace(refusal=_first_filled(columns, channel) or None)
        for channel, lead in enumerate(leads)
    ]


def with_units(leads: list[Lead], variables: Variables, signal_struct: str) -> list[Lead]:
    """Give each lead its first stated unit.

    Outside the signal's struct only a voltage counts, as a unit there may be that of positions.
    """
    names = [lead.name for lead in leads]
    columns = []
    for path, field in variables.items():
        if not is_named(UNITS, path):
            continue
        units = ["" if unit.lower() == "unknown" else unit for unit in texts(field)]
        if struct_of(path) != signal_struct and not any(map(known_unit, units)):
            continue
        if len(set(units)) == 1:
            columns.append([units[0]] * len(names))
        else:
            columns.append(_by_channel(units, path, variables, names))
    return [
        lead._replace(unit=_first_filled(columns, channel)) for channel, lead in enumerate(leads)
    ]
