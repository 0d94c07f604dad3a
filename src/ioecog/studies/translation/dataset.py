"""Read simultaneous scalp and depth windows, each with its electrode's position.

One file may hold both kinds of channel. Or there are two files, in `eeg/` and `ieeg/`, at any
rates. These must have the same BIDS entities, and either an `acq_time` or equal lengths.

A window lasts about 16 s. Where a sidecar gives shorter epochs, windows span their joins, and the
report says so. To avoid that, raise `ingest.sfreq` and shorten `ingest.window_seconds` in
proportion.
"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.recordings.channels import montage_name
from ioecog.recordings.names import pair_up
from ioecog.recordings.sources import context
from ioecog.recordings.sources.catalogue import Channel, Recording, Skipped
from ioecog.recordings.sources.survey import Survey, survey
from ioecog.recordings.windowing.clips import read_clips, tile
from ioecog.recordings.windowing.cohort import one_spelling, quiet_readers, require_windows
from ioecog.signals.windows import Windows
from ioecog.studies.translation.params import Ingest
from ioecog.studies.translation.template import XYZ, scalp_positions
from ioecog.system.errors import IoecogError
from ioecog.system.remote import remote_map

SCALP = "scalp"
DEPTH = "depth"
OTHER_SIDE = "read with the other side"
MOST_LENGTH_GAP_SECONDS = 0.5  # between two files that have no start times
TEMPLATE_NOTE = (
    "Scalp electrodes without coordinates are placed on a template head, so the contacts' "
    "must be in MNI space."
)
EPOCHED_NOTE = (
    "Some recordings are trials that are shorter than a window, so windows span their joins. To "
    "avoid that, raise ingest.sfreq and shorten ingest.window_seconds in proportion."
)


class Pair(NamedTuple):
    """Simultaneous recordings. Both may be the same file, each with its side's channels."""

    scalp: Recording
    depth: Recording
    lag: float  # seconds by which the depth file starts later
    seconds: float  # of the scalp file, up to which both last


class PairWindows(NamedTuple):
    signals: list[np.ndarray]  # (windows, samples) in µV, for each channel
    rows: list[pd.DataFrame]  # for each channel
    skipped: list[Skipped]


def _side_of(channel: Channel) -> str | None:
    if not channel.kind:
        return None
    return SCALP if channel.kind == "EEG" else DEPTH


def _only_side(recording: Recording, side: str) -> Recording | None:
    """Return the recording with all other channels refused, or None if that leaves none."""
    channels = []
    for channel in recording.channels or []:
        if channel.refusal or _side_of(channel) == side:
            channels.append(channel)
        else:
            channels.append(channel._replace(refusal=OTHER_SIDE))
    if all(channel.refusal for channel in channels):
        return None
    return replace(recording, channels=channels)


def _scalp_partner(depth: Recording, scalps: dict[str, Recording]) -> Recording:
    if depth.name in scalps:
        return scalps[depth.name]
    for scalp in scalps.values():
        if scalp.entities == depth.entities:
            return scalp
    raise IoecogError("has no scalp channels, and no EEG file of the same name")


def _align(scalp: Recording, depth: Recording, surveyed: Survey) -> Pair:
    """Align by start times. Files without them must be equally long, and start together."""
    scalp_seconds = surveyed.seconds[scalp.name]
    depth_seconds = surveyed.seconds[depth.name]
    scalp_start = context.start_time(scalp)
    depth_start = context.start_time(depth)
    if scalp_start is not None and depth_start is not None:
        lag = depth_start - scalp_start
        return Pair(scalp, depth, lag, seconds=min(scalp_seconds, depth_seconds + lag))
    if abs(scalp_seconds - depth_seconds) > MOST_LENGTH_GAP_SECONDS:
        raise IoecogError(
            f"lasts {depth_seconds:g} s and its scalp file {scalp_seconds:g} s; give both an "
            "acq_time in scans.tsv"
        )
    return Pair(scalp, depth, lag=0.0, seconds=min(scalp_seconds, depth_seconds))


def find_pairs(surveyed: Survey) -> tuple[list[Pair], list[Skipped]]:
    """Pair each depth recording with the scalp channels in its file, or in its EEG twin."""
    scalp_sides = [_only_side(recording, SCALP) for recording in surveyed.usable]
    depth_sides = [_only_side(recording, DEPTH) for recording in surveyed.usable]
    scalps = {scalp.name: scalp for scalp in scalp_sides if scalp}
    depths = [depth for depth in depth_sides if depth]
    pairs = []
    skipped = []
    for depth in depths:
        try:
            pairs.append(_align(_scalp_partner(depth, scalps), depth, surveyed))
        except IoecogError as error:
            skipped.append(Skipped(depth.name, None, str(error), fault=True))
    accounted_for = {depth.name for depth in depths} | {pair.scalp.name for pair in pairs}
    reason = "has no depth partner; both sides must be BIDS, with types in channels.tsv"
    for recording in surveyed.usable:
        if recording.name not in accounted_for:
            skipped.append(Skipped(recording.name, None, reason))
    return pairs, skipped


def _scalp_electrodes(pair: Pair) -> dict[str, np.ndarray]:
    """Return the positions in mm: the data's if in the contacts' space, else the template's."""
    names = [channel.name for channel in pair.scalp.channels or []]
    space = context.space(pair.depth)
    same_space = bool(space) and space == context.space(pair.scalp)
    same_file = pair.scalp.path == pair.depth.path
    measured = context.positions(pair.scalp, names) if same_space or same_file else {}
    positions = {}
    for name in names:
        position = measured.get(name, scalp_positions().get(montage_name(name)))
        if position is not None:
            positions[name] = position
    return positions


def _channel_rows(
    pair: Pair, side: str, channel: str, starts: np.ndarray, position: np.ndarray
) -> pd.DataFrame:
    columns = {
        "recording": pair.depth.name,
        "subject": pair.depth.entities.get("subject"),
        "side": side,
        "channel": channel,
        "start_seconds": starts,
        **dict(zip(XYZ, position, strict=True)),
    }
    return pd.DataFrame(columns)


def _read_pair(pair: Pair, settings: Ingest) -> PairWindows:
    """Read the windows that are clean on both sides, from the channels that have a position."""
    recording = pair.depth.name
    try:
        # The sides are kept apart, since a depth contact may be called C3 too.
        positions = {SCALP: _scalp_electrodes(pair), DEPTH: context.positions(pair.depth)}
    except IoecogError as error:
        return PairWindows([], [], [Skipped(recording, None, str(error), fault=True)])
    stride_seconds = settings.stride * settings.window_seconds
    starts = tile(max(0, pair.lag), pair.seconds, settings.window_seconds, stride_seconds)
    starts = starts[: settings.most_windows]
    scalp = read_clips(pair.scalp, settings.for_scalp(), settings.sfreq, starts.tolist())
    depth = read_clips(pair.depth, settings, settings.sfreq, (starts - pair.lag).tolist())
    distinct_skips = dict.fromkeys(scalp.skipped + depth.skipped)
    skipped = [entry for entry in distinct_skips if entry.reason != OTHER_SIDE]

    clean = np.intersect1d(scalp.kept, depth.kept)
    signals = []
    rows = []
    sides_read = set()
    for side, clips in ((SCALP, scalp), (DEPTH, depth)):
        spellings = pair_up(clips.names, list(positions[side]))
        for index, name in enumerate(clips.names):
            position = positions[side].get(spellings.get(name, name))
            if position is None:
                skipped.append(Skipped(recording, name, f"a {side} channel without coordinates"))
                continue
            signals.append(clips.signals[np.isin(clips.kept, clean), index])
            rows.append(_channel_rows(pair, side, name, starts[clean], position))
            sides_read.add(side)
    if len(clean) == 0 or sides_read != {SCALP, DEPTH}:
        reason = "has no clean window with placed channels on both sides"
        return PairWindows([], [], [*skipped, Skipped(recording, None, reason)])
    return PairWindows(signals, rows, skipped)


def _join_short_trials(recording: Recording, window_seconds: float) -> Recording:
    """Treat trials that cannot hold a window as one continuous recording.

    The source paper's data has trials of half a window. Both sides jump at the same moments.
    """
    if recording.epoch_seconds is not None and 0 < recording.epoch_seconds < window_seconds:
        return replace(recording, epoch_seconds=None)
    return recording


def read_dataset(source: Path, settings: Ingest) -> tuple[Windows, list[Skipped]]:
    """Return a row per channel and window. Those of one recording and start are simultaneous."""
    surveyed = survey(source, settings.for_scalp())  # labels choose among depth contacts later
    joined = [_join_short_trials(usable, settings.window_seconds) for usable in surveyed.usable]
    pairs, unpaired = find_pairs(surveyed._replace(usable=joined))
    with quiet_readers():
        parts = remote_map(partial(_read_pair, settings=settings), pairs)
    skipped = surveyed.skipped + unpaired + [entry for part in parts for entry in part.skipped]
    signals = [channel for part in parts for channel in part.signals]
    require_windows(len(signals), skipped, settings.strict)
    rows = pd.concat([channel for part in parts for channel in part.rows], ignore_index=True)
    rows = rows.assign(subject=one_spelling(rows["subject"]))
    if rows["subject"].nunique() < 2:
        raise IoecogError(
            "Leaving one patient out needs two with scalp and depth signals; there is one."
        )
    notes = []
    if not surveyed.simulated:
        notes.append(TEMPLATE_NOTE)
    if joined != surveyed.usable:
        notes.append(EPOCHED_NOTE)
    about = {"simulated": surveyed.simulated, "notes": notes}
    return Windows(np.concatenate(signals), surveyed.sfreq, rows, about), skipped
