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
from ioecog.recordings.windowing.splits import FEWEST_GROUPS, independent_groups, no_patients_note
from ioecog.studies.detection.params import CLASSES, Ingest, Labels, Params
from ioecog.studies.shared import seizures
from ioecog.studies.shared.derived import WindowFeatures
from ioecog.studies.shared.params import TCP
from ioecog.studies.shared.seizures import Part, Plan
from ioecog.system.errors import IoecogError

QUANTILES = (0, 0.25, 0.5, 0.75, 1)
QUANTILE_NAMES = [f"quantile {quantile:g}" for quantile in QUANTILES]
QUANTILES_NOTE = (
    "Recordings have different channels, so five quantiles over channels stand in for them."
)
FEWEST_WINDOWS_FOR_PROCESSES = 300  # each process takes seconds to compile antropy


def plan_windows(
    seizure_spans: list[Span], seconds: float, settings: Ingest
) -> tuple[np.ndarray, np.ndarray]:
    """Return the starts of interictal windows, and of those that lie wholly within a seizure."""
    length = settings.window_seconds
    margin = settings.margin_seconds
    interictal = tile(0, seconds, length)
    ictal = np.empty(0)
    for seizure in seizure_spans:
        ends_before = interictal + length <= seizure.start - margin
        starts_after = interictal >= seizure.stop + margin
        interictal = interictal[ends_before | starts_after]
        ictal = np.append(ictal, tile(max(0, seizure.start), min(seizure.stop, seconds), length))
    return interictal, ictal


def _plan_by_events(recording: Recording, source: Survey, settings: Ingest) -> list[Plan]:
    try:
        seizure_spans = context.seizures(recording)
    except IoecogError as error:
        source.skipped.append(Skipped(recording.name, None, str(error), fault=True))
        return []
    interictal, ictal = plan_windows(seizure_spans, source.seconds[recording.name], settings)
    rows = [(start, 0) for start in interictal] + [(start, 1) for start in ictal]
    if not rows:
        reason = "has no stretch of one class as long as ingest.window_seconds"
        source.skipped.append(Skipped(recording.name, None, reason))
        return []
    return [Plan(recording, pd.DataFrame(rows, columns=["start_seconds", "truth"]))]


def _plan_recordings(source: Survey, settings: Ingest, labels: Labels) -> list[Plan]:
    classes = dict(zip(CLASSES, (labels.interictal, labels.ictal), strict=True))
    plans = []
    for recording in source.usable:
        if seizures.has_timeline(recording):
            plans += _plan_by_events(recording, source, settings)
        else:
            plans += seizures.plan_clip(recording, source, settings, classes)
    return plans


def _window_count(plans: list[Plan]) -> int:
    return sum(len(plan.rows) for plan in plans)


def _ictal_share(plans: list[Plan]) -> float:
    return pd.concat([plan.rows for plan in plans])["truth"].mean()


def _capped(plans: list[Plan], most: int) -> tuple[list[Plan], list[str]]:
    """Keep so many evenly spread windows per recording and class, and note a changed balance."""
    if not plans:
        return [], []
    kept = [Plan(recording, rows[seizures.evenly_spread(rows, most)]) for recording, rows in plans]
    before = f"{_ictal_share(plans):.1%}"
    after = f"{_ictal_share(kept):.1%}"
    if before == after:
        return kept, []
    note = (
        f"ingest.most_windows takes the share of ictal windows from {before} to {after}, in test "
        "patients too. Precision, F1, accuracy and loss hold for the latter share."
    )
    return kept, [note]


def _features(windows: np.ndarray, sfreq: float) -> np.ndarray:
    from ioecog.studies.detection.features import channel_features  # slow, so only where it runs

    return channel_features(windows, sfreq)


def _read_features(
    plans: list[Plan], settings: Ingest, source: Survey, params: Params
) -> list[Part]:
    in_processes = _window_count(plans) >= FEWEST_WINDOWS_FOR_PROCESSES
    if not in_processes:  # several threads must not import it at the same time
        import_module("ioecog.studies.detection.features")
    return seizures.read_plans(
        plans, settings, source, _features, params.waveforms, processes=in_processes
    )


def _channel_quantiles(features: np.ndarray) -> np.ndarray:
    """Map (windows, channels, features) to (windows, quantiles, features)."""
    return np.quantile(features, QUANTILES, axis=1).swapaxes(0, 1)


def _typical_channel_count(parts: list[Part]) -> float:
    return float(np.median([len(part.channels) for part in parts]))


def _comparable(parts: list[Part], skipped: list[Skipped]) -> tuple[list[Part], list[str]]:
    """Keep the shared channels or, if under half are shared, quantiles. Return their names too."""
    montage = shared_channels([part.channels for part in parts])
    if len(montage) >= _typical_channel_count(parts) / 2:
        return seizures.on_montage(parts, montage, skipped), montage
    summaries = [part._replace(transformed=_channel_quantiles(part.transformed)) for part in parts]
    return summaries, QUANTILE_NAMES


def _groups(rows: pd.DataFrame) -> tuple[pd.Series, str]:
    """Return each row's group, and what a group is: a patient, a session or a recording.

    With too few patients, a session's clips stay together: they may be of one seizure.
    """
    groups, unit = independent_groups(rows.assign(channel=""))
    if unit == "patient":
        return groups, unit
    sessions = rows["subject"].fillna("") + "/" + rows["session"]
    if sessions.notna().all() and sessions.nunique() >= FEWEST_GROUPS:
        return sessions, "session"
    return groups, "recording"


def _processing(settings: Ingest) -> dict[str, str | float]:
    """Return what a partner's signals must match. To a single channel, TCP is just bipolar."""
    reference = "bipolar" if settings.reference == TCP else settings.reference
    return settings.model_dump(include={"highpass_hz", "lowpass_hz"}) | {"reference": reference}


def read_dataset(params: Params) -> tuple[WindowFeatures, list[Skipped]]:
    """Return features (n, channels, 44) whose rows have `truth` and `group`, and the skipped."""
    source = survey(Path(params.data.source), params.ingest)
    settings, notes = seizures.fit_to_clips(params.ingest, source)
    plans = _plan_recordings(source, settings, params.labels)
    plans, cap_notes = _capped(plans, settings.most_windows)
    notes += cap_notes

    parts = _read_features(plans, settings, source, params)
    parts, channels = _comparable(parts, source.skipped)
    if channels == QUANTILE_NAMES:
        notes.append(QUANTILES_NOTE)

    rows = seizures.join_rows([part.rows for part in parts], CLASSES)
    rows["group"], unit = _groups(rows)
    if unit != "patient":
        notes.append(no_patients_note(unit))
    if params.labels.shuffle:
        rows["truth"] = np.random.default_rng(params.seed).permutation(rows["truth"])
        notes.append(seizures.SHUFFLED_NOTE)

    about = {
        "simulated": source.simulated,
        "channels": channels,
        "notes": notes,
        "processing": _processing(settings),
        "samples": round(settings.window_seconds * source.sfreq),
        "channel_count": int(_typical_channel_count(parts)),
    }
    features = np.concatenate([part.transformed for part in parts])
    return WindowFeatures(features, source.sfreq, rows, about), source.skipped


def features_like(dataset: WindowFeatures, windows: Iterable[np.ndarray]) -> np.ndarray:
    """Map windows (channels, samples) in µV to flat rows of the features that the data set has."""
    rows = []
    for window in windows:
        features = _features(window[None], dataset.sfreq)
        if dataset.about["channels"] == QUANTILE_NAMES:
            features = _channel_quantiles(features)
        rows.append(features.ravel())
    return np.array(rows)
