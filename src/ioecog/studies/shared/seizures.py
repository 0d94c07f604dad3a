"""What detection and prediction share: labelled clips, and reading all channels at once.

A window's `truth` is its class: 0 is interictal, and 1 is ictal or pre-ictal.

Channels are matched across recordings by name, so `EEG T3-REF` is the same as `T7`. A channel is
kept if nine in ten recordings have it, and a window counts only if it is clean on all kept
channels. If clips are shorter than `ingest.window_seconds`, the window is shortened to fit.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from ioecog.params.data import SHORTEST_WINDOW_SECONDS, Reading
from ioecog.recordings.channels import montage_names
from ioecog.recordings.sources.catalogue import Recording, Skipped
from ioecog.recordings.sources.selection import filtered_out, matches
from ioecog.recordings.sources.survey import Survey
from ioecog.recordings.windowing.clips import Clips, read_clips, tile
from ioecog.recordings.windowing.cohort import one_spelling, quiet_readers, require_windows
from ioecog.recordings.windowing.duplicates import find_twins, shape_key
from ioecog.studies.shared.outputs import WAVES
from ioecog.studies.shared.params import TCP, Waveforms
from ioecog.studies.shared.tcp import on_tcp_montage
from ioecog.system.errors import IoecogError
from ioecog.system.remote import remote_map

SHUFFLED_NOTE = "The labels are shuffled (labels.shuffle), so every score should be at chance."
SHORT_CLIP_QUANTILE = 0.1  # a window need not fit into clips that are shorter still

Settings = TypeVar("Settings", bound=Reading)
# From windows (n, channels, samples) in µV and their rate, to (n, channels, ...).
Transform = Callable[[np.ndarray, float], np.ndarray]
ClassLabels = dict[str, list[str]]  # the name of class 0 and of class 1, with its labels' patterns


class Plan(NamedTuple):
    """Which windows to read from a recording."""

    recording: Recording
    rows: pd.DataFrame  # one per window, with `start_seconds` and `truth`


class Part(NamedTuple):
    """The windows that were read from a recording."""

    transformed: np.ndarray  # their features or spectrograms, (windows, channels, ...)
    channels: list[str]
    rows: pd.DataFrame

    @property
    def recording(self) -> str:
        return str(self.rows["recording"].iloc[0])


def has_timeline(recording: Recording) -> bool:
    """Whether BIDS events say when its seizures are. Otherwise it is a clip with one label."""
    return bool(recording.root) and not recording.default.label


def fit_to_clips(settings: Settings, source: Survey) -> tuple[Settings, list[str]]:
    """Shorten the window to labelled clips that cannot hold one, and return a note of that."""
    clips = [recording for recording in source.usable if recording.default.label]
    if not clips:
        return settings, []
    lengths = [source.seconds[clip.name] for clip in clips]
    short_length = float(np.quantile(lengths, SHORT_CLIP_QUANTILE, method="lower"))
    if short_length >= settings.window_seconds:
        return settings, []
    whole_samples = np.floor(short_length * source.sfreq + 1e-6)
    seconds = max(SHORTEST_WINDOW_SECONDS, whole_samples / source.sfreq)
    note = f"The clips are shorter than ingest.window_seconds, so windows last {seconds:.4g} s."
    return settings.model_copy(update={"window_seconds": seconds}), [note]


def _classes_of(label: str, classes: ClassLabels) -> list[int]:
    return [truth for truth, patterns in enumerate(classes.values()) if matches(label, patterns)]


def _reason_to_skip(clip: Recording, settings: Reading, classes: ClassLabels) -> str | None:
    label = clip.default.label
    if not label:
        return "has no label, and no BIDS events"
    if len({channel.label for channel in clip.channels or []}) > 1:
        return "its channels have different labels"
    filter_reason = filtered_out({"label": label}, settings)
    if filter_reason:
        return filter_reason
    matching = _classes_of(label, classes)
    if len(matching) == 1:
        return None
    keys = " and ".join(f"labels.{name}" for name in classes)
    return f"label {label} is in {'both' if matching else 'neither'} of {keys}"


def plan_clip(
    clip: Recording, source: Survey, settings: Reading, classes: ClassLabels
) -> list[Plan]:
    """Plan all of a labelled clip. One of neither class joins `source.skipped` instead."""
    reason = _reason_to_skip(clip, settings, classes)
    if reason:
        source.skipped.append(Skipped(clip.name, None, reason))
        return []
    (truth,) = _classes_of(str(clip.default.label), classes)
    # A clip that is too short is planned too, so that reading it gives the reason.
    seconds = max(source.seconds[clip.name], settings.window_seconds)
    starts = tile(0, seconds, settings.window_seconds)
    return [Plan(clip, pd.DataFrame({"start_seconds": starts, "truth": truth}))]


def evenly_spread(rows: pd.DataFrame, most: int) -> pd.Series:
    """Mark up to so many evenly spread windows of each class."""
    by_class = rows.groupby("truth")["truth"]
    position = by_class.cumcount()
    class_size = by_class.transform("size")
    # Going round the class in strides of `most` passes its start `most` times, at even intervals.
    return position * most % class_size < most


def _read_on_montage(plan: Plan, settings: Reading, sfreq: float) -> Clips:
    """The readers know every reference but TCP, which is derived from the channels as recorded."""
    starts = plan.rows["start_seconds"].tolist()
    if str(settings.reference) != TCP:
        return read_clips(plan.recording, settings, sfreq, starts)
    as_recorded = settings.model_copy(update={"reference": "none"})
    clips = read_clips(plan.recording, as_recorded, sfreq, starts)
    return on_tcp_montage(clips, plan.recording.name) if len(clips.kept) else clips


def _read_plan(
    plan: Plan, settings: Reading, sfreq: float, transform: Transform, most_waves: int
) -> tuple[Part | None, list[Skipped]]:
    recording, rows = plan
    clips = _read_on_montage(plan, settings, sfreq)
    if not len(clips.kept):
        return None, clips.skipped
    rows = rows.iloc[clips.kept].assign(
        recording=recording.name,
        subject=recording.entities.get("subject"),
        session=recording.entities.get("session"),
        shape=[b"".join(map(shape_key, window)) for window in clips.signals],
    )
    channels = montage_names(clips.names)
    rows[WAVES] = [
        dict(zip(channels, window.copy(), strict=True)) if keeps_waves else None
        for window, keeps_waves in zip(clips.signals, evenly_spread(rows, most_waves), strict=True)
    ]
    return Part(transform(clips.signals, sfreq), clips.names, rows), clips.skipped


def _without_duplicates(parts: list[Part], skipped: list[Skipped]) -> list[Part]:
    """Drop the windows that an earlier recording has too, and the column `shape` that tells."""
    recordings = [name for part in parts for name in part.rows["recording"]]
    shapes = [[shape] for part in parts for shape in part.rows.pop("shape")]

    def in_different_recordings(first: tuple[int, int], second: tuple[int, int]) -> bool:
        first_window, _ = first
        second_window, _ = second
        return recordings[first_window] != recordings[second_window]

    all_twins = iter(find_twins(shapes, in_different_recordings))
    kept = []
    for part in parts:
        twins = list(islice(all_twins, len(part.rows)))
        is_new = np.array([twin is None for twin in twins])
        if is_new.any():
            kept.append(Part(part.transformed[is_new], part.channels, part.rows[is_new]))
        originals = [recordings[twin] for twin in twins if twin is not None]
        if originals:
            reason = f"has windows that are a duplicate of {originals[0]}"
            skipped.append(Skipped(part.recording, None, reason, fault=True))
    return kept


def read_plans(
    plans: Sequence[Plan],
    settings: Reading,
    source: Survey,
    transform: Transform,
    waveforms: Waveforms,
    processes: bool = False,
) -> list[Part]:
    """Read the planned windows. What is left out, duplicates included, joins `source.skipped`."""
    read = partial(
        _read_plan,
        settings=settings,
        sfreq=source.sfreq,
        transform=transform,
        most_waves=waveforms.windows if waveforms.model else 0,
    )
    with quiet_readers():
        readings = remote_map(read, [plan for plan in plans if len(plan.rows)], processes)
    source.skipped.extend(entry for _, skipped in readings for entry in skipped)
    parts = _without_duplicates([part for part, _ in readings if part], source.skipped)
    require_windows(len(parts), source.skipped, settings.strict)
    return parts


def on_montage(parts: list[Part], montage: list[str], skipped: list[Skipped]) -> list[Part]:
    """Bring recordings to the same channels. What that leaves out joins `skipped`."""
    kept = []
    for part in parts:
        names = montage_names(part.channels)
        lacking = set(montage) - set(names)
        if lacking:
            skipped.append(Skipped(part.recording, None, f"lacks the channel {min(lacking)}"))
            continue
        transformed = part.transformed[:, [names.index(name) for name in montage]]
        waves = [
            None if traces is None else {name: traces[name] for name in montage}
            for traces in part.rows[WAVES]
        ]
        kept.append(Part(transformed, montage, part.rows.assign(waves=waves)))
        skipped.extend(
            Skipped(part.recording, channel, "most other recordings lack it")
            for channel, name in zip(part.channels, names, strict=True)
            if name not in montage
        )
    return kept


def join_rows(row_tables: list[pd.DataFrame], class_names: Sequence[str]) -> pd.DataFrame:
    """Join the rows of recordings or patients, and refuse them unless they have both classes."""
    if not row_tables:
        raise IoecogError("The recordings share no channel. Give channels the same names in all.")
    rows = pd.concat(row_tables, ignore_index=True)
    rows = rows.astype(dict.fromkeys(["recording", "subject", "session"], "string"))
    present = set(rows["truth"])
    missing = [name for truth, name in enumerate(class_names) if truth not in present]
    if missing:
        raise IoecogError(
            f"The data has no {missing[0]} window. It needs seizures among the events of "
            f"BIDS data, or clips whose label is in labels.{missing[0]}."
        )
    return rows.assign(subject=one_spelling(rows["subject"]))
