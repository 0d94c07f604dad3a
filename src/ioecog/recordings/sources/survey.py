"""All reading starts here: list a source, select from it, and settle the working rate."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ioecog.params.data import BUILT_IN, Reading
from ioecog.recordings.formats.readers import next_part
from ioecog.recordings.names import electrodes, name_key
from ioecog.recordings.sources import bids, filelist
from ioecog.recordings.sources.catalogue import Channel, Recording, Skipped
from ioecog.recordings.sources.geometry import warn_of_grids
from ioecog.recordings.sources.matching import Taken, match_recording
from ioecog.recordings.sources.participants import wanted_traits
from ioecog.recordings.sources.selection import deselected, facts_of, matches
from ioecog.system.errors import IoecogError, warn

RATE_TOLERANCE = 0.002  # a clock this much slow still counts as reaching a rate
# Recordings stay open for cutting within these limits on memory and file handles.
OPEN_BYTES, MOST_OPEN = 2**30, 200
_SCALP = re.compile(r"fp|af|f[ct]?|cp?|tp?|p[og]?|sp|[oam]", re.IGNORECASE)
_SPARE = re.compile(r"x|misc|ext(ra)?|bip|in(put)?|analog|ain?", re.IGNORECASE)
SIMULATOR = "ioecog simulator"


class NoSuchLabelError(IoecogError):
    """No recording has the column or entity that was asked for."""


def _check_selection(recordings: list[Recording], settings: Reading) -> None:
    """A slip in a key or in a pattern of an exclusion would let seizures through."""
    facts = [facts_of(recording) for recording in recordings]
    for key in wanted_traits(settings):
        if not any(key in own for own in facts):
            raise IoecogError(
                f"{key} in ingest.include or ingest.exclude is neither one of "
                f"{', '.join(BUILT_IN)} nor a column that participants.tsv or the file list has "
                "for these patients."
            )
    for key, patterns in settings.exclude.items():
        values = {own.get(key) for own in facts} - {None}
        for pattern in patterns:
            if key != "label" and not any(matches(value, [pattern]) for value in values):
                warn(f"{pattern!r} in ingest.exclude matches no {key}.")


def list_recordings(source: Path, settings: Reading) -> list[Recording]:
    if not source.exists() and not source.is_symlink():
        raise IoecogError(f"The data source {source} does not exist.")
    if (
        (beside := filelist.find_list(source.parent))
        and source.is_file()
        and source != beside
        and (listed := [r for r in filelist.list_from_table(beside, settings) if r.path == source])
    ):
        recordings = listed
    elif table := filelist.find_list(source):
        recordings = filelist.list_from_table(table, settings)
    elif root := bids.find_root(source):
        recordings = bids.list_bids(source, root, settings)
    else:
        recordings = filelist.list_files(source)
    later_parts = {next_part(recording.path) for recording in recordings}
    recordings = [recording for recording in recordings if recording.path not in later_parts]
    if not recordings:
        raise IoecogError(
            f"{source} holds no recordings in a known format. For scalp BIDS data, "
            "set ingest.channel_types=[EEG]."
        )
    _check_selection(recordings, settings)
    readable = [recording for recording in recordings if not recording.problem]
    if settings.label.lower() != "auto" and readable and not any(r.has_label for r in readable):
        raise NoSuchLabelError(
            f"ingest.label is {settings.label!r}, but no column or BIDS entity has that name."
        )
    return recordings


def _contacts(channels: list[Channel]) -> int:
    """Count the channels that are typed or named as contacts of an intracranial electrode."""
    count = sum(channel.kind in ("ECOG", "SEEG", "DBS") for channel in channels)
    for name, own in electrodes([channel.name for channel in channels if not channel.kind]).items():
        numbers = set(own.values())
        run = 3 if _SCALP.fullmatch(name) else 2  # C3 and C4 lie on the scalp
        if not _SPARE.fullmatch(name) and any({*range(n, n + run)} <= numbers for n in numbers):
            count += len(own)
    return count


def native_rate(taken: list[Taken]) -> float:
    """Return the rate of most of a recording's contacts. Other channels count only without any."""

    def claim(rate: float) -> tuple[int, bool, int]:
        channels = [c for own in taken if own.sfreq == rate for c in own.channels.values()]
        scalp = any(re.match(r"fp\d|\w{1,2}z\b", name_key(c.name)) for c in channels)
        return _contacts(channels), not scalp, len(channels)

    return max(sorted({own.sfreq for own in taken}), key=claim)  # a tie goes to the lower


def too_slow(rate: float, sfreq: float) -> str | None:
    if rate >= sfreq * (1 - RATE_TOLERANCE):
        return None
    return f"sampled at {rate:g} Hz, below the working rate of {sfreq:g} Hz (ingest.sfreq)"


def working_rate(rates: list[float], settings: Reading) -> float:
    if not isinstance(settings.sfreq, str):
        return settings.sfreq
    preferred = settings.preferred_sfreq
    if not rates or np.mean(np.array(rates) >= preferred * (1 - RATE_TOLERANCE)) > 0.5:
        return preferred
    counts = Counter(round(rate, 3) for rate in rates)
    return max(sorted(counts), key=counts.__getitem__)  # a tie goes to the lower, which loses none


def _is_simulated(source: Path) -> bool:
    root = bids.find_root(source)
    description = root / "dataset_description.json" if root else None
    return bool(
        description and description.is_file() and SIMULATOR.encode() in description.read_bytes()
    )


class Survey(NamedTuple):
    usable: list[Recording]
    seconds: dict[str, float]  # how long each usable one lasts
    sfreq: float  # the working rate
    skipped: list[Skipped]
    listed: list[Recording]
    simulated: bool


def survey(
    source: Path, settings: Reading, is_withdrawn: Callable[[str], bool] | None = None
) -> Survey:
    """Select recordings and settle the working rate, from headers and sidecars alone."""
    source, skipped, opened, room = source.absolute(), [], [], OPEN_BYTES
    rates, lengths = [], {}
    listed = list_recordings(source, settings)
    if is_withdrawn:  # they are not even named as skipped
        listed = [recording for recording in listed if not is_withdrawn(recording.patient)]
    for recording in listed:
        if reason := deselected(recording, settings):
            skipped += recording.skipped(reason)
            continue
        try:
            contents, taken, left = match_recording(recording, settings)
            channels = [channel for own in taken for channel in own.channels.values()]
            warn_of_grids(recording, channels, settings.grids)
        except IoecogError as error:
            skipped += recording.skipped(str(error), fault=True)
            continue
        if not taken:
            skipped += left
            continue
        room -= max(contents.loaded_bytes, OPEN_BYTES // MOST_OPEN)
        opened.append(replace(recording, contents=contents) if room >= 0 else recording)
        rates.append((native_rate(taken), max(own.sfreq for own in taken)))
        lengths[recording.name] = max(own.stream.seconds for own in taken)
    sfreq, usable = working_rate([native for native, _ in rates], settings), []
    for recording, (_, fastest) in zip(opened, rates, strict=True):
        if reason := too_slow(fastest, sfreq):
            skipped += recording.skipped(reason)
            del lengths[recording.name]
        else:
            usable.append(recording)
    return Survey(usable, lengths, sfreq, skipped, listed, _is_simulated(source))
