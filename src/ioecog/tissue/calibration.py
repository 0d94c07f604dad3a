"""Whether probabilities mean what they say, and how sure one must be to decide.

Conformal libraries take each case to be independent. A patient's contacts err together, so the
bound on the error rate here counts patients.
"""

import numpy as np
import pandas as pd
from scipy import stats

BINS = 10
CONFIDENCE = 0.8  # that the true error rate lies below its bound
FEWEST_PATIENTS = 3  # for a bound
# Where most contacts are easy, even a toss-up would keep the mean error rate. It is no decision.
LOWEST_THRESHOLD = 0.7
THRESHOLDS = np.arange(LOWEST_THRESHOLD, 1, 0.005).round(3)


def reliability(probabilities: np.ndarray, classes: np.ndarray) -> pd.DataFrame:
    """Bin contacts by their likeliest class's probability. Return how often that class is true."""
    stated = probabilities.max(1)
    table = pd.DataFrame({"stated": stated, "observed": probabilities.argmax(1) == classes})
    bins = table.groupby(np.minimum((stated * BINS).astype(int), BINS - 1))
    return bins.mean().assign(contacts=bins.size()).reset_index(drop=True)


def calibration_error(probabilities: np.ndarray, classes: np.ndarray) -> float:
    """Return the expected calibration error: the mean gap between stated and observed."""
    bins = reliability(probabilities, classes)
    gaps = (bins["stated"] - bins["observed"]).abs()
    return float(np.average(gaps, weights=bins["contacts"]))


def error_bound(is_wrong: np.ndarray, patients: np.ndarray) -> float:
    """Return an upper bound on the error rate, of contacts that come in groups.

    It is the exact binomial bound, for as many independent contacts as these are worth (Korn and
    Graubard 1998).
    """
    by_patient = pd.Series(is_wrong).groupby(patients).agg(["sum", "size"])
    count = len(by_patient)
    if count < FEWEST_PATIENTS or is_wrong.all():
        return 1.0
    contacts = len(is_wrong)
    rate = is_wrong.mean()
    excess_errors = by_patient["sum"] - rate * by_patient["size"]
    variance = count / (count - 1) * np.square(excess_errors).sum() / contacts**2
    worth = min(contacts, rate * (1 - rate) / variance) if variance else contacts
    # A variance from few patients is itself unsure.
    worth *= (stats.t.ppf(CONFIDENCE, contacts - 1) / stats.t.ppf(CONFIDENCE, count - 1)) ** 2
    return float(stats.beta.ppf(CONFIDENCE, rate * worth + 1, (1 - rate) * worth))


def decision_threshold(
    probabilities: np.ndarray, classes: np.ndarray, patients: np.ndarray, error_rate: float
) -> float | None:
    """Return the lowest probability from which held-out patients' errors surely keep to the rate.

    None means that no contact can be decided.
    """
    stated = probabilities.max(1)
    is_wrong = probabilities.argmax(1) != classes
    for threshold in THRESHOLDS:
        decided = stated >= threshold
        if error_bound(is_wrong[decided], patients[decided]) <= error_rate:
            return float(threshold)
    return None
