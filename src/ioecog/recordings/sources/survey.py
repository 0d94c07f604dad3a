"""All reading starts here: list a source, select from it, and settle the working rate."""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ioecog.params.data import Reading
from ioecog.recordings.sources import bids, filelist
from ioecog.recordings.sources.catalogue import Recording, Skipped
from ioecog.recordings.sources.selection import deselected, matches, open_recording
from ioecog.system.errors import IoecogError

RATE_TOLERANCE = 0.002  # a clock this much slow still counts as reaching a rate
# Recordings stay open for cutting within these limits on memory and file handles.
OPEN_BYTES, MOST_OPEN = 2**30, 200
SIMULATOR = "ioecog simulator"


class NoSuchLabelError(IoecogError):
    """No recording has the column or entity that was asked for."""


def _check_exclusions(recordings: list[Recording], settings: Reading) -> None:
    """Warn of a pattern that leaves nothing out: a slip in it would let seizures through."""
    for entity, patterns in settings.exclude.items():
        values = {(r.entities | {"recording": r.name}).get(entity) for r in recordings} - {None}
        for pattern in patterns:
            if entity != "label" and not any(matches(value, [pattern]) for value in values):
                print(
                    f"Warning: {pattern!r} in ingest.exclude matches no {entity}.", file=sys.stderr
                )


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
    if not recordings:
        raise IoecogError(
            f"{source} holds no recordings in a known format. For scalp BIDS data, "
            "set ingest.channel_types=[EEG]."
        )
    _check_exclusions(recordings, settings)
    readable = [recording for recording in recordings if not recording.problem]
    if settings.label.lower() != "auto" and readable and not any(r.has_label for r in readable):
        raise NoSuchLabelError(
            f"ingest.label is {settings.label!r}, but no column or BIDS entity has that name."
        )
    return recordings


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


def survey(source: Path, settings: Reading) -> Survey:
    """Select recordings and settle the working rate, from headers and sidecars alone."""
    source, skipped, opened, room = source.absolute(), [], [], OPEN_BYTES
    for recording in (listed := list_recordings(source, settings)):
        if reason := deselected(recording, settings):
            skipped += recording.skipped(reason)
            continue
        try:
            traces, rate = open_recording(recording, settings)
            room -= max(traces.loaded_bytes, OPEN_BYTES // MOST_OPEN)
            kept = replace(recording, traces=traces) if room >= 0 else recording
            opened.append((kept, rate, traces.seconds(rate)))
        except IoecogError as error:
            skipped += recording.skipped(str(error), fault=True)
    sfreq, usable, lengths = working_rate([rate for _, rate, _ in opened], settings), [], {}
    for recording, rate, seconds in opened:
        if rate < sfreq * (1 - RATE_TOLERANCE):
            skipped += recording.skipped(
                f"sampled at {rate:g} Hz, below the working rate of {sfreq:g} Hz (ingest.sfreq)"
            )
        else:
            usable.append(recording)
            lengths[recording.name] = seconds
    return Survey(usable, lengths, sfreq, skipped, listed, _is_simulated(source))
