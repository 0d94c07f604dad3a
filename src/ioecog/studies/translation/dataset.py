"""Read simultaneous scalp and depth windows, each with its electrode's place."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.recordings.channels import montage_name
from ioecog.recordings.names import pair_up
from ioecog.recordings.sources import context
from ioecog.recordings.sources.catalogue import Recording, Skipped
from ioecog.recordings.sources.survey import Survey, survey
from ioecog.recordings.windowing.clips import read_clips, tile
from ioecog.recordings.windowing.cohort import one_spelling, quiet_readers, require_some
from ioecog.signals.windows import Windows
from ioecog.studies.translation.params import Ingest
from ioecog.studies.translation.template import scalp_places
from ioecog.system.errors import IoecogError
from ioecog.system.remote import remote_map

SCALP, DEPTH = "scalp", "depth"
OTHER_SIDE = "read with the other side"
MOST_LENGTH_GAP = 0.5  # seconds, between two files that have no start times
TEMPLATE = (
    "Scalp electrodes without coordinates are placed on a template head, so the contacts' "
    "must be in MNI space."
)
EPOCHED = (
    "Some recordings are trials that are shorter than a window, so windows span their joins. To "
    "avoid that, raise ingest.sfreq and shorten ingest.window_seconds in proportion."
)


class Pair(NamedTuple):
    scalp: Recording
    depth: Recording
    lag: float  # seconds by which the depth file starts later
    seconds: float  # of the scalp file, up to which both last


def _side(recording: Recording, side: str) -> Recording | None:
    """Return the recording with the channels of one side alone, if it has any."""
    channels = [
        c
        if (c.kind == "EEG") == (side == SCALP) and c.kind
        else c._replace(refusal=c.refusal or OTHER_SIDE)
        for c in recording.channels or []
    ]
    return replace(recording, channels=channels) if any(not c.refusal for c in channels) else None


def _pair(scalp: Recording, depth: Recording, found: Survey) -> Pair:
    lengths = [found.seconds[r.name] for r in (scalp, depth)]
    starts = [context.start_time(r) for r in (scalp, depth)]
    if starts[0] is not None and starts[1] is not None:
        lag = starts[1] - starts[0]
        return Pair(scalp, depth, lag, min(lengths[0], lengths[1] + lag))
    if abs(lengths[0] - lengths[1]) > MOST_LENGTH_GAP:
        raise IoecogError(
            f"lasts {lengths[1]:g} s and its scalp file {lengths[0]:g} s; give both an acq_time "
            "in scans.tsv"
        )
    return Pair(scalp, depth, 0.0, min(lengths))


def find_pairs(found: Survey) -> list[Pair]:
    """Pair each depth recording with the scalp channels in its file, or in its EEG twin."""
    scalps = {r.name: own for r in found.usable if (own := _side(r, SCALP))}
    pairs, used = [], set()
    for recording in found.usable:
        if not (depth := _side(recording, DEPTH)):
            continue
        twins = [r for r in scalps.values() if r.entities == depth.entities]
        try:
            if not (scalp := scalps.get(depth.name) or next(iter(twins), None)):
                raise IoecogError("has no scalp channels, and no EEG file of the same name")
            pairs.append(_pair(scalp, depth, found))
            used |= {scalp.name, depth.name}
        except IoecogError as error:
            found.skipped.append(Skipped(depth.name, None, str(error), fault=True))
            used.add(depth.name)
    reason = "has no depth partner; both sides must be BIDS, with types in channels.tsv"
    found.skipped.extend(Skipped(r.name, None, reason) for r in found.usable if r.name not in used)
    return pairs


def _places(pair: Pair) -> dict[str, dict[str, np.ndarray]]:
    """Return each side's places, by name. A depth contact may be called C3 too."""
    same_space = (space := context.space(pair.depth)) and space == context.space(pair.scalp)
    names = [channel.name for channel in pair.scalp.channels or []]
    known = same_space or pair.scalp.path == pair.depth.path
    given = context.positions(pair.scalp, names) if known else {}
    scalp = {
        name: place
        for name in names
        if (place := given.get(name, scalp_places().get(montage_name(name)))) is not None
    }
    return {SCALP: scalp, DEPTH: context.positions(pair.depth)}


def _read_pair(
    pair: Pair, settings: Ingest
) -> tuple[list[np.ndarray], list[pd.DataFrame], list[Skipped]]:
    try:
        places = _places(pair)
    except IoecogError as error:
        return [], [], [Skipped(pair.depth.name, None, str(error), fault=True)]
    length = settings.window_seconds
    starts = tile(max(0, pair.lag), pair.seconds, length, settings.stride * length)[
        : settings.most_windows
    ]
    scalp = read_clips(pair.scalp, settings.for_scalp(), settings.sfreq, starts.tolist())
    depth = read_clips(pair.depth, settings, settings.sfreq, (starts - pair.lag).tolist())
    skipped = [
        entry
        for entry in dict.fromkeys(scalp.skipped + depth.skipped)
        if entry.reason != OTHER_SIDE
    ]
    shared, signals, rows = np.intersect1d(scalp.kept, depth.kept), [], []
    for side, clips in ((SCALP, scalp), (DEPTH, depth)):
        spelt = pair_up(clips.names, list(places[side]))
        for channel, name in enumerate(clips.names):
            if (place := places[side].get(spelt.get(name, name))) is None:
                skipped.append(
                    Skipped(pair.depth.name, name, f"a {side} channel without coordinates")
                )
                continue
            signals.append(clips.signals[np.isin(clips.kept, shared), channel])
            facts = {
                "recording": pair.depth.name,
                "subject": pair.depth.entities.get("subject"),
                "side": side,
                "channel": name,
            }
            rows.append(
                pd.DataFrame(
                    facts | {"start_seconds": starts[shared]} | dict(zip("xyz", place, strict=True))
                )
            )
    if not len(shared) or len({own["side"].iloc[0] for own in rows}) < 2:
        reason = "has no clean window with placed channels on both sides"
        return [], [], [*skipped, Skipped(pair.depth.name, None, reason)]
    return signals, rows, skipped


def read_dataset(source: Path, settings: Ingest) -> tuple[Windows, list[Skipped]]:
    """Return a row per channel and window. Those of one recording and start are simultaneous."""
    found = survey(source, settings.for_scalp())  # labels choose among depth contacts later
    # The source paper's data has trials of half a window. Both sides jump at the same moments.
    short = [r.name for r in found.usable if 0 < (r.epoch_seconds or 0) < settings.window_seconds]
    usable = [replace(r, epoch_seconds=None) if r.name in short else r for r in found.usable]
    pairs = find_pairs(found := found._replace(usable=usable))
    with quiet_readers():
        parts = remote_map(partial(_read_pair, settings=settings), pairs)
    skipped = found.skipped + [entry for part in parts for entry in part[2]]
    require_some(
        len(signals := [own for part in parts for own in part[0]]), skipped, settings.strict
    )
    rows = pd.concat([own for part in parts for own in part[1]], ignore_index=True)
    if (subjects := one_spelling(rows["subject"])).nunique() < 2:
        raise IoecogError(
            "Leaving one patient out needs two with scalp and depth signals; there is one."
        )
    notes = [TEMPLATE] * (not found.simulated) + [EPOCHED] * bool(short)
    about = {"simulated": found.simulated, "notes": notes}
    return Windows(
        np.concatenate(signals), found.sfreq, rows.assign(subject=subjects), about
    ), skipped
