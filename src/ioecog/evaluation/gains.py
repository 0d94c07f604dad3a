"""The one way from training sets to gains: train, predict unseen patients, and compare.

The report, the learning curve and the benchmarks differ only in the trials that they set up.
"""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from scipy import stats

from ioecog.evaluation.bootstrap import intervals, subset_weights, weighted_auc, weighted_counts
from ioecog.evaluation.learners import CLASSIFIERS, fit_classifier
from ioecog.evaluation.sets import REAL, WEIGHTED
from ioecog.learning.labelled import Labelled
from ioecog.signals.tables import stack
from ioecog.stats.estimate import TAIL, Estimate
from ioecog.system.cores import parallel_map

MEAN, NETWORK = "mean of six", "convolutional network"
MOST_GROUPS = 300  # further patients share a group
FEWEST_ROWS_FOR_PROCESSES = 300

Key = tuple[str, str]  # a training set and a classifier


class Trial(NamedTuple):
    """Training sets that compete on the same test: those of one split, fold or site."""

    training_sets: dict[str, Labelled]
    test: Labelled  # real windows of unseen patients
    patients: np.ndarray  # of the test windows
    other_tests: dict[str, Labelled] = {}  # noqa: RUF012  (they have no patients, and no interval)
    network_sets: Collection[str] = ()  # the training sets on which the network is trained too


class Scored(NamedTuple):
    scores: dict[Key, np.ndarray]  # (windows, classes)
    truth: np.ndarray
    patients: np.ndarray


def fit_and_score(job: tuple[str, Labelled, list[Labelled], int, int]) -> list[np.ndarray]:
    name, train, tests, classes, seed = job
    if name == NETWORK:
        from ioecog.evaluation.convolutional import network_scores

        return network_scores(train, [np.asarray(test.signals) for test in tests], classes, seed)
    score = fit_classifier(name, train, classes, seed)
    return [score(test.features) for test in tests]


def run_jobs(function: Callable[[Any], Any], jobs: dict[Any, Any]) -> dict[Any, Any]:
    """Run jobs, whose second item is a training set, in processes if that repays their start."""
    if max(len(job[1].classes) for job in jobs.values()) < FEWEST_ROWS_FOR_PROCESSES:
        return {key: function(job) for key, job in jobs.items()}
    return dict(zip(jobs, parallel_map(function, list(jobs.values()), processes=True), strict=True))


def _predict(trial: Trial, classes: int, seed: int) -> dict[str, Scored]:
    """Train the six classifiers on every set, and the network on those that the trial names."""
    tests = {REAL: trial.test, **trial.other_tests}
    bare_tests = [test.without_signals() for test in tests.values()]
    jobs = {}
    job_ids = {}
    for source, train in trial.training_sets.items():
        # A set to which nothing was added equals its baseline, and is trained only once.
        with_network = source in trial.network_sets
        digest = joblib.hash(train if with_network else train.without_signals())
        if with_network:
            if any(examples.signals is None for examples in (train, *tests.values())):
                raise ValueError(f"The network needs the signals of {source!r} and of the tests.")
            jobs[digest, NETWORK] = (NETWORK, train, list(tests.values()), classes, seed)
        for name in CLASSIFIERS:
            jobs[digest, name] = (name, train.without_signals(), bare_tests, classes, seed)
            job_ids[source, name] = (digest, name)
        if with_network:
            job_ids[source, NETWORK] = (digest, NETWORK)
    found = run_jobs(fit_and_score, jobs)
    scored = {}
    for place, (tested, test) in enumerate(tests.items()):
        scores = {key: found[job_id][place] for key, job_id in job_ids.items()}
        patients = trial.patients if tested == REAL else np.zeros(len(test.classes))
        scored[tested] = Scored(scores, test.classes, patients)
    return scored


def _metrics(
    trials: Sequence[Scored], groups: Sequence[np.ndarray], weights: np.ndarray
) -> dict[Key, pd.DataFrame]:
    """Return the metrics under each row of group weights, with each set's mean of the six."""
    truth, group = np.concatenate([trial.truth for trial in trials]), np.concatenate(groups)
    keys = [key for key in trials[0].scores if all(key in trial.scores for trial in trials)]
    metrics = {}
    for key in keys:
        scores = np.concatenate([trial.scores[key] for trial in trials])
        # Trials are trained apart, so their scores are never ranked against each other.
        aucs = [
            weighted_auc(trial.truth, trial.scores[key], own, weights)
            for trial, own in zip(trials, groups, strict=True)
        ]
        metrics[key] = weighted_counts(truth, scores, group, weights)
        metrics[key]["auc"] = pd.concat(aucs, axis=1).mean(axis=1)
    for source in dict.fromkeys(source for source, name in keys if name in CLASSIFIERS):
        six = pd.concat(metrics[source, name] for name in CLASSIFIERS)
        metrics[source, MEAN] = six.groupby(level=0).mean()
    return metrics


def _patients_behind(metrics: pd.Index, classes: np.ndarray, groups: np.ndarray) -> list[int]:
    """Count the patients that each metric rests on: its own class's, or the rarest class's."""
    counts = pd.Series(groups).groupby(classes).nunique()
    return [
        counts.get(int(m.rpartition("_")[2]), 0) if "_class_" in m else counts.min()
        for m in metrics
    ]


def _widened(ends: pd.DataFrame, by_site: pd.DataFrame) -> pd.DataFrame:
    """Add the doubt that comes of sites differing, given each site's value of every metric."""
    margin = stats.t.isf(TAIL, len(by_site) - 1) * by_site.sem()
    return ends.assign(
        low=ends["value"] - np.hypot(ends["value"] - ends["low"], margin),
        high=ends["value"] + np.hypot(ends["high"] - ends["value"], margin),
    )


def gain_table(
    trials: Sequence[Scored], baseline: str, resamples: int, seed: int, are_sites: bool = False
) -> pd.DataFrame:
    """Tabulate each metric and its paired gain over a baseline, with intervals over patients.

    Where the trials are sites, the intervals also cover which sites they happen to be.
    """
    everyone = np.unique(np.concatenate([trial.patients for trial in trials]))
    groups = [np.searchsorted(everyone, trial.patients) % MOST_GROUPS for trial in trials]
    weights = subset_weights(min(len(everyone), MOST_GROUPS), resamples, seed)
    metrics = _metrics(trials, groups, weights)
    sites = []
    if are_sites:
        sites = [_metrics([t], [g], weights[:1]) for t, g in zip(trials, groups, strict=True)]
    truth, tables = np.concatenate([trial.truth for trial in trials]), {}
    for (source, name), values in metrics.items():
        level = intervals(values)
        gain = intervals(values - metrics[baseline, name])
        if are_sites:
            by_site = pd.concat(site[source, name] for site in sites)
            before = pd.concat(site[baseline, name] for site in sites)
            level, gain = _widened(level, by_site), _widened(gain, by_site - before.to_numpy())
        table = level.join(gain.set_axis(["gain", "gain_low", "gain_high"], axis=1))
        table["test_groups"] = _patients_behind(values.columns, truth, np.concatenate(groups))
        tables[source, name] = table
    return pd.concat(tables, names=["trained_on", "classifier", "metric"]).reset_index()


def measure_gains(
    trials: Sequence[Trial],
    resamples: int,
    seed: int,
    baseline: str = WEIGHTED,
    are_sites: bool = False,
) -> pd.DataFrame:
    """Run the trials, and return `gain_table` for each kind of test."""
    every_set = [own for trial in trials for own in (trial.test, *trial.training_sets.values())]
    classes = 1 + max(int(examples.classes.max()) for examples in every_set)
    scored = [_predict(trial, classes, seed) for trial in trials]
    tables = {
        tested: gain_table([own[tested] for own in scored], baseline, resamples, seed, are_sites)
        for tested in scored[0]
    }
    return stack(tables, "tested_on")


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
        if wanted.items() <= row.items()
    }
