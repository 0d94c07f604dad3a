"""All reading starts here: list a source, select from it, and settle the working rate."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ioecog.params.data import BUILT_IN, Reading
from ioecog.recordings.bids_files import DESCRIPTION, SIMULATOR
from ioecog.recordings.formats.readers import next_part
from ioecog.recordings.names import electrodes, name_key
from ioecog.recordings.sources import bids, filelist
from ioecog.recordings.sources.catalogue import Channel, Recording, Skipped
from ioecog.recordings.sources.geometry import warn_of_grids
from ioecog.recordings.sources.matching import TakenStream, match_recording
from ioecog.recordings.sources.outcomes import SEIZURE_FREE
from ioecog.recordings.sources.participants import wanted_traits
from ioecog.recordings.sources.selection import deselected, facts_of, matches
from ioecog.system.errors import IoecogError, warn

RATE_TOLERANCE = 0.002  # a clock this much slow still counts as reaching a rate
# Recordings stay open for cutting within these limits on memory and file handles.
MOST_OPEN_BYTES = 2**30
MOST_OPEN_FILES = 200

_SCALP_ELECTRODE = re.compile(r"fp|af|f[ct]?|cp?|tp?|p[og]?|sp|[oam]", re.IGNORECASE)
_SURELY_SCALP_CHANNEL = re.compile(r"fp\d|\w{1,2}z\b")  # such as Fp1 and Cz
_SPARE_INPUT = re.compile(r"x|misc|ext(ra)?|bip|in(put)?|analog|ain?", re.IGNORECASE)


class NoSuchLabelError(IoecogError):
    """No recording has the column or entity that was asked for."""


class Survey(NamedTuple):
    usable: list[Recording]
    seconds: dict[str, float]  # how long each usable one lasts
    sfreq: float  # the working rate
    skipped: list[Skipped]
    listed: list[Recording]  # usable or not
    simulated: bool
    channels: dict[str, list[Channel]]  # that are taken of each usable one


class _Candidate(NamedTuple):
    """A recording that is usable if it reaches the working rate."""

    recording: Recording
    native_sfreq: float
    fastest_sfreq: float
    seconds: float
    channels: list[Channel]


def _check_selection(recordings: list[Recording], settings: Reading) -> None:
    """Catch a misspelt key or pattern, which in an exclusion would let seizures through."""
    all_facts = [facts_of(recording) for recording in recordings]
    for key in wanted_traits(settings):
        if not any(key in facts for facts in all_facts):
            raise IoecogError(
                f"{key} in ingest.include or ingest.exclude is neither one of "
                f"{', '.join(BUILT_IN)} nor a column that participants.tsv or the file list has "
                "for these patients."
            )
    for key, patterns in settings.exclude.items():
        if key == "label":
            continue
        present = {facts.get(key) for facts in all_facts} - {None}
        for pattern in patterns:
            if not any(matches(fact, [pattern]) for fact in present):
                warn(f"{pattern!r} in ingest.exclude matches no {key}.")


def _list_by_layout(source: Path, settings: Reading) -> list[Recording]:
    """List the source as a file in a list beside it, a list, BIDS or plain files, in that order."""
    list_beside = filelist.find_list(source.parent)
    if list_beside and source.is_file() and source != list_beside:
        in_list = filelist.list_from_table(list_beside, settings)
        of_source = [recording for recording in in_list if recording.path == source]
        if of_source:
            return of_source
    table = filelist.find_list(source)
    if table:
        return filelist.list_from_table(table, settings)
    root = bids.find_root(source)
    if root:
        return bids.list_bids(source, root, settings)
    return filelist.list_files(source)


def list_recordings(source: Path, settings: Reading) -> list[Recording]:
    """List all recordings of a source, and check the settings that select and label them."""
    if not source.exists() and not source.is_symlink():
        raise IoecogError(f"The data source {source} does not exist.")
    recordings = _list_by_layout(source, settings)
    # A file that is split into parts is read through its first.
    later_parts = {next_part(recording.path) for recording in recordings}
    recordings = [recording for recording in recordings if recording.path not in later_parts]
    if not recordings:
        raise IoecogError(
            f"{source} holds no recordings in a known format. For scalp BIDS data, "
            "set ingest.channel_types=[EEG]."
        )
    _check_selection(recordings, settings)
    readable = [recording for recording in recordings if not recording.problem]
    has_label = any(recording.has_label for recording in readable)
    if settings.label.lower() != "auto" and readable and not has_label:
        raise NoSuchLabelError(
            f"ingest.label is {settings.label!r}, but no column or BIDS entity has that name."
        )
    return recordings


def known_outcomes(source: Path, settings: Reading) -> dict[str, bool]:
    """Tell whether each recording's patient became seizure-free, where the source records it."""
    with_outcomes = settings.model_copy(update={"seizure_free": True})
    try:
        listed = list_recordings(source.absolute(), with_outcomes)
    except IoecogError as error:
        cause, *_ = str(error).split(". ")
        warn(f"The report will not compare outcomes. {cause}.")
        return {}
    outcomes = {recording.name: recording.traits.get(SEIZURE_FREE) for recording in listed}
    return {name: outcome == "yes" for name, outcome in outcomes.items() if outcome}


def _looks_intracranial(electrode: str, numbers: set[int]) -> bool:
    """Tell an implanted electrode by its consecutively numbered contacts."""
    if _SPARE_INPUT.fullmatch(electrode):
        return False
    in_a_row = 3 if _SCALP_ELECTRODE.fullmatch(electrode) else 2  # C3 and C4 lie on the scalp
    return any(numbers.issuperset(range(first, first + in_a_row)) for first in numbers)


def _count_intracranial(channels: list[Channel]) -> int:
    """Count the channels that are typed or named as contacts of an intracranial electrode."""
    count = sum(channel.kind in ("ECOG", "SEEG", "DBS") for channel in channels)
    untyped = [channel.name for channel in channels if not channel.kind]
    for electrode, numbers in electrodes(untyped).items():
        if _looks_intracranial(electrode, set(numbers.values())):
            count += len(numbers)
    return count


def native_rate(streams: list[TakenStream]) -> float:
    """Return the rate of most of a recording's contacts. Other channels count only without any."""
    channels_by_rate: dict[float, list[Channel]] = {}
    for taken in streams:
        channels_by_rate.setdefault(taken.sfreq, []).extend(taken.channels.values())

    def rank(rate: float) -> tuple[int, bool, int]:
        channels = channels_by_rate[rate]
        is_scalp = any(_SURELY_SCALP_CHANNEL.match(name_key(channel.name)) for channel in channels)
        return _count_intracranial(channels), not is_scalp, len(channels)

    return max(sorted(channels_by_rate), key=rank)  # a tie goes to the lower


def too_slow(rate: float, working_sfreq: float) -> str | None:
    """Return the reason to skip signals at this rate, if it is below the working rate."""
    if rate >= working_sfreq * (1 - RATE_TOLERANCE):
        return None
    return f"sampled at {rate:g} Hz, below the working rate of {working_sfreq:g} Hz (ingest.sfreq)"


def working_rate(rates: list[float], settings: Reading) -> float:
    """Return the set rate; else the preferred one, if most reach it; else the commonest."""
    if not isinstance(settings.sfreq, str):
        return settings.sfreq
    preferred = settings.preferred_sfreq
    reach_preferred = np.array(rates) >= preferred * (1 - RATE_TOLERANCE)
    if not rates or reach_preferred.mean() > 0.5:
        return preferred
    counts = Counter(round(rate, 3) for rate in rates)
    # A tie goes to the lower rate, at which no recording is too slow.
    return max(sorted(counts), key=lambda rate: counts[rate])


def _is_simulated(source: Path) -> bool:
    root = bids.find_root(source)
    if not root:
        return False
    description = root / DESCRIPTION
    return description.is_file() and SIMULATOR.encode() in description.read_bytes()


def _candidates(
    recordings: list[Recording], settings: Reading
) -> tuple[list[_Candidate], list[Skipped]]:
    """Open the selected recordings. Return those of which a channel is taken, and the others."""
    candidates = []
    skipped = []
    free_bytes = MOST_OPEN_BYTES
    for recording in recordings:
        reason = deselected(recording, settings)
        if reason:
            skipped += recording.skipped(reason)
            continue
        try:
            contents, streams, skipped_channels = match_recording(recording, settings)
            channels = [channel for taken in streams for channel in taken.channels.values()]
            warn_of_grids(recording, channels, settings.grids)
        except IoecogError as error:
            skipped += recording.skipped(str(error), fault=True)
            continue
        if not streams:
            skipped += skipped_channels
            continue
        # Each file is charged at least its share of the bytes, which limits their number too.
        free_bytes -= max(contents.loaded_bytes, MOST_OPEN_BYTES // MOST_OPEN_FILES)
        candidates.append(
            _Candidate(
                recording=replace(recording, contents=contents) if free_bytes >= 0 else recording,
                native_sfreq=native_rate(streams),
                fastest_sfreq=max(taken.sfreq for taken in streams),
                seconds=max(taken.stream.seconds for taken in streams),
                channels=channels,
            )
        )
    return candidates, skipped


def survey(
    source: Path | Recording, settings: Reading, is_withdrawn: Callable[[str], bool] | None = None
) -> Survey:
    """Select recordings and settle the working rate, from headers and sidecars alone."""
    if isinstance(source, Recording):  # one that is in memory
        listed = [source]
        simulated = False
    else:
        listed = list_recordings(source.absolute(), settings)
        simulated = _is_simulated(source.absolute())
    has_outcomes = any(recording.traits.get(SEIZURE_FREE) for recording in listed)
    if settings.seizure_free and not has_outcomes:
        warn(
            "ingest.seizure_free takes every patient here, since none has a value in a column "
            "seizure_free, ilae, engel or outcome."
        )
        settings = settings.model_copy(update={"seizure_free": False})
    if is_withdrawn:  # withdrawn patients are not even named as skipped
        listed = [recording for recording in listed if not is_withdrawn(recording.patient)]
    candidates, skipped = _candidates(listed, settings)
    sfreq = working_rate([candidate.native_sfreq for candidate in candidates], settings)
    usable = []
    seconds = {}
    channels = {}
    for candidate in candidates:
        reason = too_slow(candidate.fastest_sfreq, sfreq)
        if reason:
            skipped += candidate.recording.skipped(reason)
        else:
            usable.append(candidate.recording)
            seconds[candidate.recording.name] = candidate.seconds
            channels[candidate.recording.name] = candidate.channels
    return Survey(usable, seconds, sfreq, skipped, listed, simulated, channels)
