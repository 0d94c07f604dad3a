"""Which windows to read: by each patient's timeline, or by the labels of clips."""

from itertools import pairwise

import numpy as np
import pandas as pd

from ioecog.recordings.sources import context
from ioecog.recordings.sources.catalogue import Recording, Skipped
from ioecog.recordings.sources.survey import Survey
from ioecog.recordings.windowing.clips import tile
from ioecog.studies.prediction import periods
from ioecog.studies.prediction.params import Params
from ioecog.studies.shared.seizures import Plan
from ioecog.system.errors import IoecogError

MOST_OVERLAP_SECONDS = 60  # clocks are set by hand
EVERYONE = "all clips"


def patient_of(recording: Recording) -> str:
    return recording.entities.get("subject", EVERYONE).casefold()


def patient_timeline(
    patient: str, found: Survey, params: Params
) -> tuple[periods.Timeline, dict[str, float]]:
    """Return a patient's periods, and when each recording began.

    Seizures count also in recordings that are not used, so a fault in any of them is the patient's.
    """
    starts, marked, own = {}, [], [r for r in found.listed if patient_of(r) == patient]
    for recording in own:
        try:
            spans, start = context.seizures(recording), context.start_time(recording)
            if start is None and len(own) > 1 and (spans or recording.name in found.seconds):
                raise IoecogError("scans.tsv gives no acq_time")
        except IoecogError as error:
            raise IoecogError(
                f"its patient's seizures cannot be placed in time: {recording.path.name}: {error}"
            ) from None
        starts[recording.name] = start or 0.0
        marked += [((start or 0.0) + a, (start or 0.0) + b) for a, b, _ in spans]
    recorded = sorted(
        (starts[n], starts[n] + found.seconds[n]) for n in starts if n in found.seconds
    )
    if any(later[0] < earlier[1] - MOST_OVERLAP_SECONDS for earlier, later in pairwise(recorded)):
        raise IoecogError(
            "its patient's recordings overlap in time; check acq_time in scans.tsv, or "
            "ingest.include"
        )
    return periods.find_periods(recorded, marked, params.periods), starts


def _plan_timed(
    recording: Recording, start: float, seconds: float, timeline: periods.Timeline, length: float
) -> Plan:
    """Plan a recording's windows. `time` is each one's end, and `onset` that of its seizure."""
    kinds = [
        (0, np.nan, timeline.interictal),
        *((1, *own) for own in zip(timeline.leading, timeline.preictal, strict=True)),
    ]
    rows = [
        (first, truth, start + first + length, onset)
        for truth, onset, stretches in kinds
        for a, b in periods.within(stretches, start, start + seconds)
        for first in tile(a - start, b - start, length)
    ]
    return recording, pd.DataFrame(rows, columns=["start_seconds", "truth", "time", "onset"])


def plan_patients(found: Survey, params: Params) -> tuple[list[Plan], dict[str, periods.Timeline]]:
    if params.alarms.votes * params.ingest.window_seconds > 60 * params.periods.occurrence_minutes:
        raise IoecogError(
            "No alarm could sound: periods.occurrence_minutes holds fewer than alarms.votes "
            "windows."
        )
    plans, timelines = [], {}
    for patient in dict.fromkeys(map(patient_of, found.usable)):
        own = [recording for recording in found.usable if patient_of(recording) == patient]
        try:
            timeline, starts = patient_timeline(patient, found, params)
        except IoecogError as error:
            found.skipped.extend(Skipped(r.name, None, str(error), fault=True) for r in own)
            continue
        timelines[patient], usable = timeline, sum(map(bool, timeline.preictal))
        if reason := periods.exclusion(
            timeline, usable, periods.hours(timeline.interictal), params.periods
        ):
            found.skipped.extend(Skipped(r.name, None, f"its patient has {reason}") for r in own)
            continue
        plans += [
            _plan_timed(
                r, starts[r.name], found.seconds[r.name], timeline, params.ingest.window_seconds
            )
            for r in own
        ]
    return plans, timelines
