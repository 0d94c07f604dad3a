"""From windows' verdicts to alarms in time, and whether those beat chance. Times are in seconds."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from ioecog.studies.prediction.params import MINUTE, Alarms, Periods

MINUTES_PER_HOUR = 60
TOLERANCE_MINUTES = 1e-4  # so that rounding does not decide an alarm at the edge of its period


class Outcome(NamedTuple):
    seizures: int
    predicted: int
    false_alarms: int
    interictal_hours: float

    @property
    def per_hour(self) -> float:
        return self.false_alarms / self.interictal_hours


def _open_minutes(periods: Periods) -> float:
    """Return for how long an alarm stays open, waiting for its seizure."""
    return periods.horizon_minutes + periods.occurrence_minutes


def raise_alarms(
    vote_times: np.ndarray, window_seconds: float, settings: Alarms, periods: Periods
) -> np.ndarray:
    """Return the times of alarms, from the ends of the windows that were called pre-ictal.

    A window that was not recorded votes no. No alarm sounds while an earlier one is still open.
    """
    vote_times = np.sort(vote_times)
    # Ending between two windows, the look back is safe from rounding.
    look_back_seconds = (settings.windows - 0.5) * window_seconds
    votes_so_far = np.arange(1, len(vote_times) + 1)
    expired_votes = np.searchsorted(vote_times, vote_times - look_back_seconds)
    recent_votes = votes_so_far - expired_votes

    alarms: list[float] = []
    for time in vote_times[recent_votes >= settings.votes]:
        if not alarms or time >= alarms[-1] + MINUTE * _open_minutes(periods):
            alarms.append(time)
    return np.array(alarms)


def score_alarms(
    alarms: np.ndarray, onsets: np.ndarray, interictal_hours: float, periods: Periods
) -> Outcome:
    """An alarm is true if a seizure begins after its horizon and within its occurrence period."""
    lead_minutes = (onsets[None] - alarms[:, None]) / MINUTE  # (alarms, seizures)
    past_horizon = lead_minutes - periods.horizon_minutes
    early_enough = past_horizon >= -TOLERANCE_MINUTES
    still_open = past_horizon <= periods.occurrence_minutes + TOLERANCE_MINUTES
    hits = early_enough & still_open
    return Outcome(
        seizures=len(onsets),
        predicted=int(hits.any(axis=0).sum()),
        false_alarms=int((~hits.any(axis=1)).sum()),
        interictal_hours=interictal_hours,
    )


def chance_of(outcome: Outcome, periods: Periods) -> float:
    """Return how often a random predictor with the same false alarms does as well (Schelter 2006).

    A few hours without a false alarm do not show a rate of zero, so at least one is counted. No
    alarm can sound while one is open, so that time is left out of the rate.
    """
    open_hours = outcome.false_alarms * _open_minutes(periods) / MINUTES_PER_HOUR
    free_hours = outcome.interictal_hours - open_hours
    if free_hours <= 0:
        return 1.0
    alarms_per_hour = max(1, outcome.false_alarms) / free_hours
    alarms_per_period = alarms_per_hour * periods.occurrence_minutes / MINUTES_PER_HOUR
    chance_per_seizure = 1 - np.exp(-alarms_per_period)
    return float(stats.binom.sf(outcome.predicted - 1, outcome.seizures, chance_per_seizure))
