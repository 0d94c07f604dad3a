"""Which windows to read: by each patient's timeline, or by the labels of clips."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ioecog.recordings.sources import context
from ioecog.recordings.sources.catalogue import Recording, Skipped
from ioecog.recordings.sources.survey import Survey
from ioecog.recordings.windowing.clips import tile
from ioecog.studies.prediction import periods
from ioecog.studies.prediction.params import CLASSES, MINUTE, Ingest, Labels, Params
from ioecog.studies.prediction.periods import Period, Timeline
from ioecog.studies.shared.seizures import Plan, plan_clip
from ioecog.system.errors import IoecogError

MOST_OVERLAP_SECONDS = 60  # clocks are set by hand
EVERYONE = "all clips"  # the patient of recordings that name none


def patient_of(recording: Recording) -> str:
    return recording.entities.get("subject", EVERYONE).casefold()


def _place_in_time(
    recording: Recording, is_only: bool, is_used: bool
) -> tuple[float, list[Period]]:
    """Return when a recording began, and its seizures, on its patient's clock."""
    seizures = context.seizures(recording)
    start = context.start_time(recording)
    if start is None:
        if not is_only and (seizures or is_used):
            raise IoecogError("scans.tsv gives no acq_time")
        start = 0.0
    return start, [(start + seizure.start, start + seizure.stop) for seizure in seizures]


def _check_overlap(recorded: list[Period]) -> None:
    for (_, earlier_stop), (later_start, _) in pairwise(recorded):
        if later_start < earlier_stop - MOST_OVERLAP_SECONDS:
            raise IoecogError(
                "its patient's recordings overlap in time; check acq_time in scans.tsv, or "
                "ingest.include"
            )


def patient_timeline(
    patient: str, source: Survey, params: Params
) -> tuple[Timeline, dict[str, float]]:
    """Return a patient's periods, and when each recording began.

    Seizures count also in recordings that are not used, so a fault in any of them is the patient's.
    """
    recordings = [recording for recording in source.listed if patient_of(recording) == patient]
    starts = {}
    all_seizures = []
    for recording in recordings:
        try:
            start, seizures = _place_in_time(
                recording, is_only=len(recordings) == 1, is_used=recording.name in source.seconds
            )
        except IoecogError as error:
            raise IoecogError(
                f"its patient's seizures cannot be placed in time: {recording.path.name}: {error}"
            ) from None
        starts[recording.name] = start
        all_seizures += seizures
    recorded = sorted(
        (start, start + source.seconds[name])
        for name, start in starts.items()
        if name in source.seconds
    )
    _check_overlap(recorded)
    return periods.find_periods(recorded, all_seizures, params.periods), starts


def _timed_rows(
    timeline: Timeline, start: float, seconds: float, window_seconds: float
) -> pd.DataFrame:
    """Plan the windows of a recording that has this start and length.

    On the patient's clock, `time` is each window's end, and `onset` that of its seizure.
    """

    def windows_in(stretches: list[Period], truth: int, onset: float) -> list[tuple[float, ...]]:
        return [
            (offset, truth, start + offset + window_seconds, onset)
            for begin, end in periods.within(stretches, start, start + seconds)
            for offset in tile(begin - start, end - start, window_seconds)
        ]

    rows = windows_in(timeline.interictal, truth=0, onset=np.nan)
    for onset, preictal in zip(timeline.leading, timeline.preictal, strict=True):
        rows += windows_in(preictal, truth=1, onset=onset)
    return pd.DataFrame(rows, columns=["start_seconds", "truth", "time", "onset"])


def _skip_all(recordings: list[Recording], reason: str, fault: bool = False) -> list[Skipped]:
    return [Skipped(recording.name, None, reason, fault) for recording in recordings]


def plan_patients(source: Survey, params: Params) -> tuple[list[Plan], dict[str, Timeline]]:
    """Plan by each patient's timeline. A patient who is left out joins `source.skipped`."""
    window_seconds = params.ingest.window_seconds
    if params.alarms.votes * window_seconds > MINUTE * params.periods.occurrence_minutes:
        raise IoecogError(
            "No alarm could sound: periods.occurrence_minutes holds fewer than alarms.votes "
            "windows."
        )
    plans = []
    timelines = {}
    for patient in dict.fromkeys(map(patient_of, source.usable)):
        recordings = [recording for recording in source.usable if patient_of(recording) == patient]
        try:
            timeline, starts = patient_timeline(patient, source, params)
        except IoecogError as error:
            source.skipped.extend(_skip_all(recordings, str(error), fault=True))
            continue
        timelines[patient] = timeline
        usable_seizures = sum(1 for preictal in timeline.preictal if preictal)
        interictal_hours = periods.hours(timeline.interictal)
        reason = periods.exclusion(timeline, usable_seizures, interictal_hours, params.periods)
        if reason:
            source.skipped.extend(_skip_all(recordings, f"its patient has {reason}"))
            continue
        for recording in recordings:
            seconds = source.seconds[recording.name]
            rows = _timed_rows(timeline, starts[recording.name], seconds, window_seconds)
            plans.append(Plan(recording, rows))
    return plans, timelines


def plan_clips(source: Survey, settings: Ingest, labels: Labels) -> list[Plan]:
    classes = dict(zip(CLASSES, (labels.interictal, labels.preictal), strict=True))
    return [plan for clip in source.usable for plan in plan_clip(clip, source, settings, classes)]
