"""Score the tissue classifier on test patients, beside spike rate alone."""

from typing import Any

import numpy as np
import pandas as pd

from ioecog.evaluation.bootstrap import intervals, plain_metrics, subset_weights
from ioecog.learning.linear import fit_linear
from ioecog.signals.tables import Tables, stack
from ioecog.signals.windows import INJURED
from ioecog.stats.auc import auc_estimate
from ioecog.stats.estimate import Estimate
from ioecog.tissue.calibration import calibration_error, reliability
from ioecog.tissue.contacts import Contacts
from ioecog.tissue.rating import Ratings, Status

MAP = "the map"
SPIKE_RATE = "spike rate alone"
LEAD = "the map's lead"
SUBSETS = 1000
FEWEST_OF_AN_OUTCOME = 2  # patients
SCORE_COLUMNS = ["method", "measure", *Estimate._fields]


def spike_rate_control(
    train: Contacts, classes: np.ndarray, test: Contacts, class_count: int
) -> np.ndarray:
    """Return the test contacts' probabilities by their spike rate alone. No class is -1."""

    def log_rates(contacts: Contacts) -> np.ndarray:
        return np.log1p(contacts.measures[["spike_rate"]].to_numpy())

    has_class = classes >= 0
    linear = fit_linear(log_rates(train)[has_class], classes[has_class], class_count, False)
    return linear.probabilities(log_rates(test))


def _ratio(numerators: Any, denominators: Any, patients: Any) -> Estimate:
    """Return the ratio of two sums, with an interval over the patients who count in it."""
    sums = pd.DataFrame({"above": numerators, "below": denominators}, dtype=float)
    sums = sums.groupby(np.asarray(patients)).sum().query("below > 0")
    if sums.empty:
        return Estimate(np.nan)
    weights = subset_weights(len(sums), SUBSETS, seed=0)
    ratios = (weights @ sums["above"].to_numpy()) / (weights @ sums["below"].to_numpy())
    value, low, high = intervals(pd.DataFrame({"ratio": ratios})).iloc[0]
    return Estimate(value, low, high, patients=len(sums))


def _mean(values: Any, patients: Any) -> Estimate:
    return _ratio(np.asarray(values), 1, patients)


def aucs_within_patients(
    probabilities: np.ndarray, classes: np.ndarray, patients: np.ndarray
) -> pd.Series:
    """Return the AUC of each patient who has contacts of two classes."""
    aucs = {
        patient: plain_metrics(classes[rows], probabilities[rows])["auc"]
        for patient, rows in pd.Series(patients).groupby(patients).indices.items()
        if len(set(classes[rows])) > 1
    }
    return pd.Series(aucs, dtype=float)


def _scores(
    by_method: dict[str, np.ndarray],
    classes: np.ndarray,
    patients: np.ndarray,
    statuses: np.ndarray,
) -> pd.DataFrame:
    scores = {}
    aucs = {}
    for method, probabilities in by_method.items():
        aucs[method] = aucs_within_patients(probabilities, classes, patients)
        scores[method, "accuracy"] = _mean(probabilities.argmax(1) == classes, patients)
        scores[method, "auc_within"] = _mean(aucs[method], aucs[method].index)
        error = calibration_error(probabilities, classes)
        scores[method, "calibration_error"] = Estimate(error, patients=len(set(patients)))
    if SPIKE_RATE in aucs:
        scores[LEAD, "auc_within"] = _mean(aucs[MAP] - aucs[SPIKE_RATE], aucs[MAP].index)
    is_decided = statuses == Status.DECIDED
    is_wrong = by_method[MAP].argmax(1) != classes
    scores[MAP, "commonest_share"] = _mean(classes == np.bincount(classes).argmax(), patients)
    scores[MAP, "decided"] = _mean(is_decided, patients)
    scores[MAP, "error_of_decided"] = _ratio(is_wrong & is_decided, is_decided, patients)
    scores[MAP, "unfamiliar"] = _mean(statuses == Status.UNFAMILIAR, patients)
    rows = [(*key, *estimate) for key, estimate in scores.items()]
    return pd.DataFrame(rows, columns=SCORE_COLUMNS)


def tissue_scores(
    test: Contacts, classes: np.ndarray, ratings: Ratings, control: np.ndarray | None
) -> Tables:
    """Return the scores and the calibration of the test contacts that have a class."""
    has_class = classes >= 0
    if not has_class.any():
        return {"tissue_scores": pd.DataFrame(columns=SCORE_COLUMNS)}
    by_method = {MAP: ratings.probabilities[has_class]}
    if control is not None:
        by_method[SPIKE_RATE] = control[has_class]
    classes = classes[has_class]
    patients = test.rows["group"].to_numpy(str)[has_class]
    bins = {method: reliability(stated, classes) for method, stated in by_method.items()}
    return {
        "tissue_scores": _scores(by_method, classes, patients, ratings.statuses[has_class]),
        "tissue_calibration": stack(bins, "method"),
    }


def estimates_of(scores: pd.DataFrame, method: str = MAP) -> dict[str, Estimate]:
    """Return a method's rows of `tissue_scores` by their measure, if they have a value."""
    rows = scores[scores["method"] == method].dropna(subset="value")
    return {row.measure: Estimate(*row[2:]) for row in rows.itertuples(index=False)}


def _resected_shares(rows: pd.DataFrame, amounts: np.ndarray) -> pd.Series:
    """Return the share of each patient's total that lies in the resection; NaN without a total."""
    is_resected = rows["label"].isin([INJURED]).to_numpy()
    has_mark = rows["label"].notna().to_numpy()
    table = pd.DataFrame({"resected": amounts * is_resected, "all": amounts * has_mark})
    sums = table.groupby(rows["subject"].to_numpy(str)).sum()
    return sums["resected"] / sums["all"].where(sums["all"] > 0)


def outcome_scores(test: Contacts, injury: np.ndarray, seizure_free: pd.Series) -> pd.DataFrame:
    """Ask whether the resection covered more of the predicted tissue in the seizure-free.

    `injury` is each contact's probability of being injured. `seizure_free` has True or False for
    the patients whose outcome is known. The control is the share of spikes that was resected.
    """
    amounts = {MAP: injury}
    if "spike_rate" in test.measures:
        amounts[SPIKE_RATE] = test.measures["spike_rate"].to_numpy()
    rows = []
    for method, amount in amounts.items():
        shares = _resected_shares(test.rows, amount).dropna()
        shares = shares[shares.index.isin(seizure_free.index)]
        is_free = seizure_free[shares.index].to_numpy(bool)
        row = {"method": method, "seizure_free": is_free.sum(), "others": (~is_free).sum()}
        if min(is_free.sum(), (~is_free).sum()) >= FEWEST_OF_AN_OUTCOME:
            row["covered_if_free"] = shares[is_free].mean()
            row["covered_otherwise"] = shares[~is_free].mean()
            row |= auc_estimate(is_free, shares.to_numpy()).named("auc")
        rows.append(row)
    return pd.DataFrame(rows)
