"""The one way from training sets to gains: train, predict unseen patients, and compare.

The report, the learning curve and the benchmarks differ only in the trials that they set up.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy import stats

from ioecog.evaluation.bootstrap import intervals, subset_weights, weighted_auc, weighted_counts
from ioecog.evaluation.learners import CLASSIFIERS, fit_classifier
from ioecog.evaluation.sets import REAL, WEIGHTED
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import NETWORK_STEPS
from ioecog.signals.tables import stack
from ioecog.stats.estimate import TAIL, Estimate
from ioecog.system.cores import parallel_map

if TYPE_CHECKING:
    from ioecog.evaluation.estimators import WindowClassifier

MEAN = "mean of six"
NETWORK = "convolutional network"
OWN_CLASSIFIER = "your classifier"
MOST_GROUPS = 300  # further patients share a group
FEWEST_ROWS_FOR_PROCESSES = 300

Key = tuple[str, str]  # the names of a training set and of a classifier


class Trial(NamedTuple):
    """Training sets that compete on the same test: those of one split, fold or site."""

    training_sets: dict[str, Labelled]
    test: Labelled  # real windows of unseen patients
    patients: np.ndarray  # of the test windows
    other_tests: dict[str, Labelled] = {}  # noqa: RUF012  (they have no patients, and no interval)
    network_sets: Collection[str] = ()  # the training sets on which the network is trained too
    classifier: "WindowClassifier | None" = None  # a caller's, in place of all of ours
    network_steps: int = NETWORK_STEPS


class Scored(NamedTuple):
    """What the classifiers of one trial say of its test windows."""

    scores: dict[Key, np.ndarray]  # (windows, classes)
    truth: np.ndarray
    patients: np.ndarray


class FitJob(NamedTuple):
    classifier: str
    train: Labelled
    tests: list[Labelled]
    class_count: int
    seed: int
    network_steps: int = NETWORK_STEPS


def fit_and_score(job: FitJob) -> list[np.ndarray]:
    """Return the scores (windows, classes) of each test."""
    if job.classifier == NETWORK:
        from ioecog.evaluation.convolutional import network_scores

        test_signals = [np.asarray(test.signals) for test in job.tests]
        return network_scores(job.train, test_signals, job.class_count, job.seed, job.network_steps)
    score = fit_classifier(job.classifier, job.train, job.class_count, job.seed)
    return [score(test.features) for test in job.tests]


def run_jobs(function: Callable[[Any], Any], jobs: dict[Any, Any]) -> dict[Any, Any]:
    """Run jobs, each of which has a `train`, in processes if that repays their start."""
    if max(len(job.train.classes) for job in jobs.values()) < FEWEST_ROWS_FOR_PROCESSES:
        return {key: function(job) for key, job in jobs.items()}
    outputs = parallel_map(function, list(jobs.values()), processes=True)
    return dict(zip(jobs, outputs, strict=True))


def _fit_jobs(
    train: Labelled, tests: list[Labelled], network_steps: int, class_count: int, seed: int
) -> list[FitJob]:
    """Return a job for each classifier. Only the network's, if it gets steps, carries signals."""
    bare_tests = [test.without_signals() for test in tests]
    jobs = [
        FitJob(classifier, train.without_signals(), bare_tests, class_count, seed)
        for classifier in CLASSIFIERS
    ]
    if network_steps:
        if any(examples.signals is None for examples in (train, *tests)):
            raise ValueError("The network needs the signals of its training set and of the tests.")
        jobs.append(FitJob(NETWORK, train, tests, class_count, seed, network_steps))
    return jobs


def _predict(trial: Trial, class_count: int, seed: int) -> dict[str, Scored]:
    """Train the six classifiers on every set, and the network on those that the trial names."""
    tests = {REAL: trial.test, **trial.other_tests}
    jobs = {}
    job_ids = {}
    for set_name, train in trial.training_sets.items():
        with_network = set_name in trial.network_sets
        # A set to which nothing was added equals its baseline, and is trained on only once.
        digest = joblib.hash(train if with_network else train.without_signals())
        network_steps = trial.network_steps if with_network else 0
        for job in _fit_jobs(train, list(tests.values()), network_steps, class_count, seed):
            job_id = (digest, job.classifier)
            jobs[job_id] = job
            job_ids[set_name, job.classifier] = job_id
    # The network takes longest, so its jobs start first.
    longest_first = sorted(jobs, key=lambda job_id: jobs[job_id].classifier != NETWORK)
    scores_by_job = run_jobs(fit_and_score, {job_id: jobs[job_id] for job_id in longest_first})
    scored = {}
    for test_index, (test_name, test) in enumerate(tests.items()):
        scores = {key: scores_by_job[job_id][test_index] for key, job_id in job_ids.items()}
        patients = trial.patients if test_name == REAL else np.zeros(len(test.classes))
        scored[test_name] = Scored(scores, test.classes, patients)
    return scored


def _predict_with(classifier: "WindowClassifier", trial: Trial, seed: int) -> dict[str, Scored]:
    """Train a caller's classifier on every set. It stays in this process, as may its GPU."""
    scores = {}
    for set_name, train in trial.training_sets.items():
        (scores[set_name, OWN_CLASSIFIER],) = classifier.scores(train, [trial.test], seed)
    return {REAL: Scored(scores, trial.test.classes, trial.patients)}


def predict(trial: Trial, class_count: int, seed: int) -> dict[str, Scored]:
    """Run a trial, and return what its classifiers say of each of its tests."""
    if trial.classifier:
        return _predict_with(trial.classifier, trial, seed)
    return _predict(trial, class_count, seed)


def _metrics(
    trials: Sequence[Scored], groups: Sequence[np.ndarray], weights: np.ndarray
) -> dict[Key, pd.DataFrame]:
    """Return the metrics under each row of group weights, with each set's mean of the six."""
    truth = np.concatenate([trial.truth for trial in trials])
    all_groups = np.concatenate(groups)
    shared_keys = [key for key in trials[0].scores if all(key in trial.scores for trial in trials)]
    metrics = {}
    for key in shared_keys:
        scores = np.concatenate([trial.scores[key] for trial in trials])
        metrics[key] = weighted_counts(truth, scores, all_groups, weights)
        # Trials are trained apart, so their scores are never ranked against each other.
        aucs = [
            weighted_auc(trial.truth, trial.scores[key], trial_groups, weights)
            for trial, trial_groups in zip(trials, groups, strict=True)
        ]
        metrics[key]["auc"] = pd.concat(aucs, axis=1).mean(axis=1)
    set_names = [set_name for set_name, classifier in shared_keys if classifier in CLASSIFIERS]
    for set_name in dict.fromkeys(set_names):
        of_all_six = pd.concat(metrics[set_name, classifier] for classifier in CLASSIFIERS)
        metrics[set_name, MEAN] = of_all_six.groupby(level=0).mean()
    return metrics


def _patients_behind(metric_names: pd.Index, truth: np.ndarray, groups: np.ndarray) -> list[int]:
    """Count the patients that each metric rests on: its class's, or else the rarest class's."""
    patients_by_class = pd.Series(groups).groupby(truth).nunique()
    counts = []
    for metric_name in metric_names:
        _, _, class_index = metric_name.partition("_class_")  # as in f1_class_0
        if class_index:
            counts.append(patients_by_class.get(int(class_index), 0))
        else:
            counts.append(patients_by_class.min())
    return counts


def _widened(estimates: pd.DataFrame, by_trial: pd.DataFrame, combine: np.ufunc) -> pd.DataFrame:
    """Widen intervals by the variation between trials, given each one's value of every metric."""
    margin = stats.t.isf(TAIL, len(by_trial) - 1) * by_trial.sem()
    centre = estimates["value"]
    return estimates.assign(
        low=centre - combine(centre - estimates["low"], margin),
        high=centre + combine(estimates["high"] - centre, margin),
    )


def gain_table(
    trials: Sequence[Scored],
    baseline: str,
    resamples: int,
    seed: int,
    are_sites: bool = False,
    are_folds: bool = False,
) -> pd.DataFrame:
    """Tabulate each metric and its paired gain over a baseline, with intervals over patients.

    Where the trials are sites, the intervals also cover which sites they happen to be. Where
    they are folds, an interval is at least that over the folds, which shows the luck of training.
    """
    is_widened = are_sites or (are_folds and len(trials) > 1)
    # Sites are tested on the same patients, so the two variations add up. That of folds holds both.
    combine = np.hypot if are_sites else np.maximum
    patients = np.unique(np.concatenate([trial.patients for trial in trials]))
    groups = [np.searchsorted(patients, trial.patients) % MOST_GROUPS for trial in trials]
    weights = subset_weights(min(len(patients), MOST_GROUPS), resamples, seed)
    metrics = _metrics(trials, groups, weights)
    site_metrics = []
    if is_widened:
        with_everyone = weights[:1]
        for trial, trial_groups in zip(trials, groups, strict=True):
            site_metrics.append(_metrics([trial], [trial_groups], with_everyone))
    truth = np.concatenate([trial.truth for trial in trials])
    tables = {}
    for (set_name, classifier), resampled in metrics.items():
        level = intervals(resampled)
        gain = intervals(resampled - metrics[baseline, classifier])
        if is_widened:
            by_site = pd.concat(site[set_name, classifier] for site in site_metrics)
            baseline_by_site = pd.concat(site[baseline, classifier] for site in site_metrics)
            level = _widened(level, by_site, combine)
            gain = _widened(gain, by_site - baseline_by_site.to_numpy(), combine)
        table = level.join(gain.set_axis(["gain", "gain_low", "gain_high"], axis=1))
        table["test_groups"] = _patients_behind(resampled.columns, truth, np.concatenate(groups))
        tables[set_name, classifier] = table
    return pd.concat(tables, names=["trained_on", "classifier", "metric"]).reset_index()


def measure_gains(
    trials: Sequence[Trial],
    resamples: int,
    seed: int,
    baseline: str = WEIGHTED,
    are_sites: bool = False,
) -> pd.DataFrame:
    """Run the trials, and return `gain_table` for each of their tests."""
    class_count = 1 + max(
        int(examples.classes.max())
        for trial in trials
        for examples in (trial.test, *trial.training_sets.values())
    )
    predictions = [predict(trial, class_count, seed) for trial in trials]
    tables = {}
    for test_name in predictions[0]:
        scored = [by_test[test_name] for by_test in predictions]
        tables[test_name] = gain_table(scored, baseline, resamples, seed, are_sites)
    return stack(tables, "tested_on")


def cross_validated_gains(
    folds: Iterable[Trial], class_count: int, resamples: int, seed: int, baseline: str
) -> pd.DataFrame:
    """Do as `measure_gains` does, for trials that test different patients. They may come lazily."""
    scored = [predict(fold, class_count, seed)[REAL] for fold in folds]
    return stack({REAL: gain_table(scored, baseline, resamples, seed, are_folds=True)}, "tested_on")


class Effect(NamedTuple):
    """What training on one set does to balanced accuracy on real patients."""

    accuracy: float
    gain: Estimate


def effects(table: pd.DataFrame, classifier: str = MEAN) -> dict[str, Effect]:
    """Read each training set's effect from a table of `measure_gains`, which may be empty."""
    wanted = {"tested_on": REAL, "classifier": classifier, "metric": "balanced_accuracy"}
    return {
        row["trained_on"]: Effect(row["value"], Estimate.read(row, "gain", row["test_groups"]))
        for row in table.to_dict("records")
        if all(row.get(column) == name for column, name in wanted.items())
    }
