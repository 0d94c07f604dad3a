"""What detection and prediction share: labelled clips, and reading all channels at once."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ioecog.params.data import Reading
from ioecog.recordings.channels import montage_names
from ioecog.recordings.sources.catalogue import Recording, Skipped
from ioecog.recordings.sources.selection import filtered_out, matches
from ioecog.recordings.sources.survey import Survey
from ioecog.recordings.windowing.clips import read_clips, tile
from ioecog.recordings.windowing.cohort import one_spelling, quiet_readers, require_some
from ioecog.recordings.windowing.duplicates import find_twins, shape_key
from ioecog.studies.shared.outputs import WAVES
from ioecog.studies.shared.params import Waveforms
from ioecog.system.errors import IoecogError
from ioecog.system.remote import remote_map

SHUFFLED = "The labels are shuffled (labels.shuffle), so every score should be at chance."

Settings = TypeVar("Settings", bound=Reading)
# From windows (n, channels, samples) in µV and their rate, to (n, channels, ...).
Transform = Callable[[np.ndarray, float], np.ndarray]
Plan = tuple[Recording, pd.DataFrame]  # a row per window, with `start_seconds` and `truth`


class Part(NamedTuple):
    """One recording's windows."""

    values: np.ndarray
    names: list[str]  # of the channels
    rows: pd.DataFrame


def fit_to_clips(settings: Settings, found: Survey) -> tuple[Settings, list[str]]:
    """Shorten the window to labelled clips that cannot hold one, and return a note of that."""
    lengths = [
        found.seconds[recording.name] for recording in found.usable if recording.default.label
    ]
    if (
        not lengths
        or (typical := float(np.quantile(lengths, 0.1, method="lower"))) >= settings.window_seconds
    ):
        return settings, []
    seconds = max(1.0, np.floor(typical * found.sfreq + 1e-6) / found.sfreq)
    note = f"The clips are shorter than ingest.window_seconds, so windows last {seconds:.4g} s."
    return settings.model_copy(update={"window_seconds": seconds}), [note]


def _clip_class(
    recording: Recording, settings: Reading, classes: dict[str, list[str]]
) -> int | str:
    """Return the position of a clip's class among the two, or why it is left out."""
    if not (label := recording.default.label):
        return "has no label, and no BIDS events"
    if len({channel.label for channel in recording.channels or []}) > 1:
        return "its channels have different labels"
    own = [
        position for position, patterns in enumerate(classes.values()) if matches(label, patterns)
    ]
    keys = " and ".join(f"labels.{name}" for name in classes)
    reason = f"label {label} is in {'both' if own else 'neither'} of {keys}"
    return filtered_out({"label": label}, settings) or (own[0] if len(own) == 1 else reason)


def plan_clip(
    recording: Recording, found: Survey, settings: Reading, classes: dict[str, list[str]]
) -> list[Plan]:
    """Plan all of a labelled clip. One of neither class joins `found.skipped` instead."""
    if isinstance(truth := _clip_class(recording, settings, classes), str):
        found.skipped.append(Skipped(recording.name, None, truth))
        return []
    # A clip that is too short is planned too, so that reading it gives the reason.
    length = settings.window_seconds
    starts = tile(0, max(found.seconds[recording.name], length), length)
    return [(recording, pd.DataFrame({"start_seconds": starts, "truth": truth}))]


def evenly(rows: pd.DataFrame, most: int) -> pd.Series:
    """Mark up to so many evenly spread windows of each class."""
    own = rows.groupby("truth")["truth"]
    return own.cumcount() * most % own.transform("size") < most


def _read_plan(
    plan: Plan, settings: Reading, sfreq: float, transform: Transform, waves: int
) -> tuple[Part | None, list[Skipped]]:
    recording, rows = plan
    clips = read_clips(recording, settings, sfreq, rows["start_seconds"].tolist())
    if not len(clips.kept):
        return None, clips.skipped
    rows = rows.iloc[clips.kept].assign(
        recording=recording.name,
        **{key: recording.entities.get(key) for key in ("subject", "session")},
        shape=[b"".join(map(shape_key, window)) for window in clips.signals],
    )
    rows[WAVES] = [
        dict(zip(montage_names(clips.names), window.copy(), strict=True)) if kept else None
        for window, kept in zip(clips.signals, evenly(rows, waves), strict=True)
    ]
    return Part(transform(clips.signals, sfreq), clips.names, rows), clips.skipped


def read_plans(
    plans: Sequence[Plan],
    settings: Reading,
    found: Survey,
    transform: Transform,
    waveforms: Waveforms,
    processes: bool = False,
) -> list[Part]:
    """Read the planned windows. What is left out, duplicates included, joins `found.skipped`."""
    waves = waveforms.windows if waveforms.model else 0
    read = partial(
        _read_plan, settings=settings, sfreq=found.sfreq, transform=transform, waves=waves
    )
    with quiet_readers():
        results = remote_map(read, [plan for plan in plans if len(plan[1])], processes)
    found.skipped.extend(entry for _, skipped in results for entry in skipped)
    whole, parts = [part for part, _ in results if part], []
    names = [name for part in whole for name in part.rows["recording"]]
    keys = [[shape] for part in whole for shape in part.rows.pop("shape")]
    twins = iter(find_twins(keys, lambda a, b: names[a[0]] != names[b[0]]))
    for part in whole:
        own = [next(twins) for _ in range(len(part.rows))]
        if (new := np.array([twin is None for twin in own])).any():
            parts.append(Part(part.values[new], part.names, part.rows[new]))
        if originals := [names[twin] for twin in own if twin is not None]:
            reason = f"has windows that are a duplicate of {originals[0]}"
            found.skipped.append(Skipped(part.rows["recording"].iloc[0], None, reason, True))
    require_some(len(parts), found.skipped, settings.strict)
    return parts


def on_montage(parts: list[Part], montage: list[str], skipped: list[Skipped]) -> list[Part]:
    """Bring recordings to the same channels. What that costs joins `skipped`."""
    kept = []
    for part in parts:
        name, own = part.rows["recording"].iloc[0], montage_names(part.names)
        if lacking := set(montage) - set(own):
            skipped.append(Skipped(name, None, f"lacks the channel {min(lacking)}"))
            continue
        values = part.values[:, [own.index(key) for key in montage]]
        waves = [wave and {key: wave[key] for key in montage} for wave in part.rows[WAVES]]
        kept.append(Part(values, montage, part.rows.assign(waves=waves)))
        extra = [
            channel for channel, key in zip(part.names, own, strict=True) if key not in montage
        ]
        skipped += [Skipped(name, channel, "most other recordings lack it") for channel in extra]
    return kept


def join_rows(parts: list[Part], classes: list[str]) -> pd.DataFrame:
    if not parts:
        raise IoecogError("The recordings share no channel. Give channels the same names in all.")
    rows = pd.concat([part.rows for part in parts], ignore_index=True)
    rows = rows.astype(dict.fromkeys(["recording", "subject", "session"], "string"))
    for position in {0, 1} - set(rows["truth"]):
        raise IoecogError(
            f"The data has no {classes[position]} window. It needs seizures among the events of "
            f"BIDS data, or clips whose label is in labels.{classes[position]}."
        )
    return rows.assign(subject=one_spelling(rows["subject"]))
