"""Pre-ictal and interictal periods, from when a patient was recorded and had seizures.

All times are seconds on one clock.
"""

from typing import NamedTuple

from ioecog.recordings.windowing.intervals import subtract, union
from ioecog.studies.prediction.params import Periods

Period = tuple[float, float]
DAY = 86_400


class Timeline(NamedTuple):
    seizures: int
    leading: list[float]  # their onsets
    preictal: list[list[Period]]  # the recorded part, for each leading seizure
    interictal: list[Period]
    days: float  # from the first recording to the last


def hours(periods: list[Period]) -> float:
    return sum(stop - start for start, stop in periods) / 3600


def within(periods: list[Period], start: float, stop: float) -> list[Period]:
    return [(max(a, start), min(b, stop)) for a, b in periods if max(a, start) < min(b, stop)]


def find_periods(recorded: list[Period], seizures: list[Period], settings: Periods) -> Timeline:
    recorded, merged = union(recorded), union(seizures, 60 * settings.merge_minutes)
    horizon, distance = 60 * settings.horizon_minutes, 3600 * settings.distance_hours
    preictal = []
    for position, (onset, _) in enumerate(merged):
        earliest = onset - horizon - 60 * settings.occurrence_minutes
        start = max(earliest, merged[position - 1][1]) if position else earliest
        preictal.append(within(recorded, start, onset - horizon))
    interictal = subtract(recorded, [(start - distance, stop + distance) for start, stop in merged])
    days = (recorded[-1][1] - recorded[0][0]) / DAY
    return Timeline(len(seizures), [onset for onset, _ in merged], preictal, interictal, days)


def exclusion(
    timeline: Timeline, usable: int, interictal_hours: float, settings: Periods
) -> str | None:
    """Return why a patient is left out. `usable` counts leading seizures with pre-ictal signal."""
    if usable < settings.min_seizures:
        return f"{usable} leading seizures with pre-ictal signal, under periods.min_seizures"
    if interictal_hours < settings.min_interictal_hours:
        return f"{interictal_hours:.1f} interictal hours, under periods.min_interictal_hours"
    if (rate := timeline.seizures / max(timeline.days, 1)) > settings.max_seizures_per_day:
        return f"{rate:.1f} seizures a day, over periods.max_seizures_per_day"
    return None
