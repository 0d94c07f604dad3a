"""From recordings to the features of ictal and interictal windows."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from ioecog.recordings.channels import shared_channels
from ioecog.recordings.formats.marks import Span
from ioecog.recordings.sources import context
from ioecog.recordings.sources.catalogue import Recording, Skipped
from ioecog.recordings.sources.survey import Survey, survey
from ioecog.recordings.windowing.clips import tile
from ioecog.recordings.windowing.splits import FEWEST_GROUPS, independent_groups, stand_in_note
from ioecog.signals.windows import Windows
from ioecog.studies.detection.params import Ingest, Params
from ioecog.studies.shared import seizures
from ioecog.studies.shared.seizures import Plan
from ioecog.system.errors import IoecogError

QUANTILES = (0, 0.25, 0.5, 0.75, 1)
QUANTILE_NAMES = [f"quantile {quantile:g}" for quantile in QUANTILES]
FEWEST_WINDOWS_FOR_PROCESSES = 300  # each process takes seconds to compile antropy


def plan_windows(marked: list[Span], seconds: float, settings: Ingest) -> list[np.ndarray]:
    """Return the starts of interictal windows, and of those that lie wholly within a seizure."""
    length, margin = settings.window_seconds, settings.margin_seconds
    free = tile(0, seconds, length)
    for start, stop, _ in marked:
        free = free[(free + length <= start - margin) | (free >= stop + margin)]
    ictal = [tile(max(0, start), min(stop, seconds), length) for start, stop, _ in marked]
    return [free, np.concatenate([[], *ictal])]


def _plan_marked(recording: Recording, found: Survey, settings: Ingest) -> list[Plan]:
    try:
        starts = plan_windows(context.seizures(recording), found.seconds[recording.name], settings)
    except IoecogError as error:
        found.skipped.append(Skipped(recording.name, None, str(error), fault=True))
        return []
    if not (rows := [(start, truth) for truth, own in enumerate(starts) for start in own]):
        reason = "has no stretch of one class as long as ingest.window_seconds"
        found.skipped.append(Skipped(recording.name, None, reason))
        return []
    return [(recording, pd.DataFrame(rows, columns=["start_seconds", "truth"]))]


def _spread(plans: list[Plan], most: int) -> tuple[list[Plan], list[str]]:
    """Keep so many evenly spread windows per recording and class, and return a note of that."""
    kept = [(recording, plan[seizures.evenly(plan, most)]) for recording, plan in plans]
    if all(len(a[1]) == len(b[1]) for a, b in zip(plans, kept, strict=True)):
        return plans, []
    before, after = (pd.concat([p for _, p in side])["truth"].mean() for side in (plans, kept))
    note = (
        f"ingest.most_windows takes the share of ictal windows from {before:.1%} to {after:.1%}, "
        "in test patients too. Precision, F1, accuracy and loss hold for the latter share."
    )
    return kept, [note]


def _groups(rows: pd.DataFrame) -> tuple[pd.Series, str]:
    """With too few patients, a session's clips stay together: they may be of one seizure."""
    groups, unit = independent_groups(rows.assign(channel=""))
    if unit == "patient":
        return groups, unit
    sessions = rows["subject"].fillna("") + "/" + rows["session"]
    if sessions.notna().all() and sessions.nunique() >= FEWEST_GROUPS:
        return sessions, "session"
    return groups, "recording"


def read_dataset(params: Params) -> tuple[Windows, list[Skipped]]:
    """Return features (n, channels, 44) whose rows have `truth` and `group`, and the skipped."""
    found = survey(Path(params.data.source), params.ingest)
    settings, notes = seizures.fit_to_clips(params.ingest, found)
    classes, plans = {"interictal": params.labels.interictal, "ictal": params.labels.ictal}, []
    for recording in found.usable:
        if recording.root and not recording.default.label:
            plans += _plan_marked(recording, found, settings)
        else:
            plans += seizures.plan_clip(recording, found, settings, classes)
    plans, capped = _spread(plans, settings.most_windows)
    notes += capped
    many = sum(len(plan) for _, plan in plans) >= FEWEST_WINDOWS_FOR_PROCESSES
    if not many:  # threads must not import it at once
        import_module("ioecog.studies.detection.features")
    parts = seizures.read_plans(plans, settings, found, _features, params.waveforms, many)
    montage = shared_channels([part.names for part in parts])
    if len(montage) >= np.median([len(part.names) for part in parts]) / 2:
        parts = seizures.on_montage(parts, montage, found.skipped)
    else:
        notes.append(
            "Recordings have different channels, so five quantiles over channels stand in for them."
        )
        montage = QUANTILE_NAMES
        parts = [part._replace(values=_quantiles(part.values)) for part in parts]
    rows = seizures.join_rows(parts, list(classes))
    rows["group"], unit = _groups(rows)
    if unit != "patient":
        notes.append(stand_in_note(unit))
    if params.labels.shuffle:
        rows["truth"] = np.random.default_rng(params.seed).permutation(rows["truth"])
        notes.append(seizures.SHUFFLED)
    processing = settings.model_dump(include={"reference", "highpass_hz", "lowpass_hz"})
    about = {
        "simulated": found.simulated,
        "channels": montage,
        "notes": notes,
        "processing": processing,
        "samples": round(settings.window_seconds * found.sfreq),
        "channel_count": int(np.median([len(part.names) for part in parts])),
    }
    values = np.concatenate([part.values for part in parts])
    return Windows(values, found.sfreq, rows, about), found.skipped


def features_like(data: Windows, windows: Iterable[np.ndarray]) -> np.ndarray:
    """Map windows (channels, samples) in µV to rows of the features that the data has."""
    values = [_features(window[None], data.sfreq) for window in windows]
    summed_up = data.about["channels"] == QUANTILE_NAMES
    return np.array([(_quantiles(own) if summed_up else own).ravel() for own in values])


def _quantiles(values: np.ndarray) -> np.ndarray:
    return np.quantile(values, QUANTILES, axis=1).swapaxes(0, 1)


def _features(windows: np.ndarray, sfreq: float) -> np.ndarray:
    from ioecog.studies.detection.features import channel_features  # slow, so only where it runs

    return channel_features(windows, sfreq)
