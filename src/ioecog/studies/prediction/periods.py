"""Pre-ictal and interictal periods, from when a patient was recorded and had seizures.

All times are seconds on one clock.
"""

import math
from typing import NamedTuple

from ioecog.recordings.windowing.intervals import subtract, union
from ioecog.studies.prediction.params import DAY, HOUR, MINUTE, Periods

Period = tuple[float, float]  # its start and stop


class Timeline(NamedTuple):
    seizures: int
    leading: list[float]  # the onsets of the seizures that do not closely follow another
    preictal: list[list[Period]]  # the recorded part, for each leading seizure
    interictal: list[Period]
    days: float  # from the first recording to the last


def hours(periods: list[Period]) -> float:
    return sum(stop - start for start, stop in periods) / HOUR


def within(periods: list[Period], earliest: float, latest: float) -> list[Period]:
    """Return the parts of the periods that lie between two times."""
    clipped = [(max(start, earliest), min(stop, latest)) for start, stop in periods]
    return [(start, stop) for start, stop in clipped if start < stop]


def find_periods(recorded: list[Period], seizures: list[Period], settings: Periods) -> Timeline:
    recorded = union(recorded)
    clusters = union(seizures, MINUTE * settings.merge_minutes)

    preictal = []
    previous_stop = -math.inf
    for onset, stop in clusters:
        latest = onset - MINUTE * settings.horizon_minutes
        earliest = max(latest - MINUTE * settings.occurrence_minutes, previous_stop)
        preictal.append(within(recorded, earliest, latest))
        previous_stop = stop

    distance = HOUR * settings.distance_hours
    near_seizures = [(onset - distance, stop + distance) for onset, stop in clusters]
    first_start, _ = recorded[0]
    _, last_stop = recorded[-1]
    return Timeline(
        seizures=len(seizures),
        leading=[onset for onset, _ in clusters],
        preictal=preictal,
        interictal=subtract(recorded, near_seizures),
        days=(last_stop - first_start) / DAY,
    )


def exclusion(
    timeline: Timeline, usable: int, interictal_hours: float, settings: Periods
) -> str | None:
    """Return why a patient is left out. `usable` counts leading seizures with pre-ictal signal."""
    if usable < settings.min_seizures:
        return f"{usable} leading seizures with pre-ictal signal, under periods.min_seizures"
    if interictal_hours < settings.min_interictal_hours:
        return f"{interictal_hours:.1f} interictal hours, under periods.min_interictal_hours"
    per_day = timeline.seizures / max(timeline.days, 1)
    if per_day > settings.max_seizures_per_day:
        return f"{per_day:.1f} seizures a day, over periods.max_seizures_per_day"
    return None
