"""Does synthetic data make a classifier better? The thesis's protocol, and a held-out one."""

import warnings
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

import joblib
import numpy as np
import pandas as pd
from imblearn.over_sampling import ADASYN, SMOTE
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import StandardScaler

from ioecog.evaluation.bootstrap import intervals, plain_metrics, resample_weights, weighted_metrics
from ioecog.evaluation.learners import CLASSIFIERS, fit_classifier
from ioecog.evaluation.sets import REAL, SYNTHETIC
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Evaluate
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.tables import stack
from ioecog.system.cores import parallel_map

BOTH = "real + synthetic"
# Gains count from here, or a generator would get the credit for merely evening out the classes.
WEIGHTED = "real, class weights"
PARTNERED = "real + partner"
MEAN, NETWORK = "mean of six", "convolutional network"
MOST_THESIS_ROWS = 1000  # per source; the protocol fits 198 classifiers
MOST_BOOTSTRAP_GROUPS = 300
FEWEST_ROWS_FOR_PROCESSES = 300

Folds = Iterable[tuple[np.ndarray, np.ndarray]]


def stratified_split(
    classes: np.ndarray, test_share: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return training and test rows with the same class shares. A class of one row trains."""
    order = np.random.default_rng(seed).permutation(len(classes))
    place = (
        pd.Series(classes[order]).groupby(classes[order]).rank(method="first", pct=True).to_numpy()
    )
    held = place <= test_share + 1e-9
    return order[~held], order[held]


def _cross_validate(job: tuple[str, Labelled, Folds, int, int]) -> np.ndarray:
    name, examples, folds, classes, seed = job
    accuracies = []
    for fit, held in folds:
        scores = fit_classifier(name, examples.take(fit), classes, seed)(examples.features[held])
        accuracies.append((scores.argmax(1) == examples.classes[held]).mean())
    return np.array(accuracies)


def _fit_and_score(job: tuple[str, Labelled, list[Labelled], int, int]) -> list[np.ndarray]:
    name, train, tests, classes, seed = job
    if name == NETWORK:
        from ioecog.evaluation.convolutional import network_scores

        return network_scores(train, [np.asarray(test.signals) for test in tests], classes, seed)
    score = fit_classifier(name, train, classes, seed)
    return [score(test.features) for test in tests]


def _run(function: Callable[[Any], Any], jobs: dict[Any, Any]) -> dict[Any, Any]:
    """Run jobs, whose second item is their training set, in processes if that repays their
    start.
    """
    if max(len(job[1].classes) for job in jobs.values()) < FEWEST_ROWS_FOR_PROCESSES:
        return {key: function(job) for key, job in jobs.items()}
    return dict(zip(jobs, parallel_map(function, list(jobs.values()), processes=True), strict=True))


def thesis_protocol(
    real: Labelled, synthetic: Labelled, settings: Evaluate, seed: int
) -> pd.DataFrame:
    """Return tables 5.1 to 5.4: each source is split at random, and tested on its own kind."""
    classes, rng = int(real.plus(synthetic).classes.max()) + 1, np.random.default_rng(seed)
    size = min(
        len(real.classes), len(synthetic.classes), MOST_THESIS_ROWS
    )  # half and half, as published
    real, synthetic = (e.take(rng.permutation(len(e.classes))[:size]) for e in (real, synthetic))
    fits, validations = {}, {}
    for source, examples in {REAL: real, SYNTHETIC: synthetic, BOTH: real.plus(synthetic)}.items():
        train, test = map(
            examples.take, stratified_split(examples.classes, settings.thesis_test_share, seed)
        )
        count = min(settings.folds, int(np.bincount(train.classes).max()))
        with warnings.catch_warnings(action="ignore"):  # a rare class may miss some folds
            folds = list(
                StratifiedKFold(count, shuffle=True, random_state=seed).split(
                    train.features, train.classes
                )
            )
        for name in CLASSIFIERS:
            fits[source, name] = (name, train, [train, test], classes, seed)
            validations[source, name] = (name, train, folds, classes, seed)
    rows, accuracies = [], _run(_cross_validate, validations)
    for key, both_scores in _run(_fit_and_score, fits).items():
        for part, examples, scores in zip(
            ("train", "test"), fits[key][2], both_scores, strict=True
        ):
            metrics = plain_metrics(examples.classes, scores).filter(regex="^(?!f1_class)")
            rows += [(*key, part, metric, value, np.nan) for metric, value in metrics.items()]
        rows.append(
            (*key, "cross-validation", "accuracy", accuracies[key].mean(), accuracies[key].std())
        )
    return pd.DataFrame(rows, columns=["source", "classifier", "part", "metric", "value", "sd"])


def _patients_behind(metrics: pd.Index, classes: np.ndarray, groups: np.ndarray) -> list[int]:
    """Count the patients that each metric rests on: its own class's, or the rarest class's."""
    counts = pd.Series(groups).groupby(classes).nunique()
    return [
        counts.get(int(m.rpartition("_")[2]), 0) if "_class_" in m else counts.min()
        for m in metrics
    ]


def cheap_alternatives(train: Labelled, seed: int) -> dict[str, Labelled]:
    """Return the training set rebalanced without a generator, by each method that applies."""
    sets = {WEIGHTED: train.weighted()}
    scaler = StandardScaler().fit(train.features)
    rarest = np.unique(train.classes, return_counts=True)[1].min()
    neighbours = int(min(5, rarest - 1))
    for name, sampler in {
        "SMOTE": SMOTE(k_neighbors=neighbours),
        "ADASYN": ADASYN(n_neighbors=neighbours),
    }.items():
        try:
            features, classes = sampler.set_params(random_state=seed).fit_resample(
                scaler.transform(train.features), train.classes
            )
        except (ValueError, RuntimeError):
            continue  # too few rows; or, for ADASYN, classes that are balanced or never neighbours
        sets[f"real + {name}"] = Labelled(scaler.inverse_transform(features), classes)
    return sets


Predictions = dict[tuple[str, str], list[np.ndarray]]  # by training set and classifier, per test


def predict(
    training_sets: dict[str, Labelled], tests: list[Labelled], classes: int, seed: int
) -> Predictions:
    """Train the six classifiers on every set, and the network on those that have signals."""
    bare = [test._replace(signals=None) for test in tests]
    # A set to which nothing was added equals its baseline, and is trained only once.
    digests = {source: joblib.hash(train) for source, train in training_sets.items()}
    distinct = {digests[source]: train for source, train in training_sets.items()}
    jobs = {
        (digest, NETWORK): (NETWORK, train, tests, classes, seed)
        for digest, train in distinct.items()
        if all(own.signals is not None for own in (train, *tests))
    }
    jobs |= {
        (digest, name): (name, train._replace(signals=None), bare, classes, seed)
        for (digest, train), name in product(distinct.items(), CLASSIFIERS)
    }
    found = _run(_fit_and_score, jobs)
    return {
        (source, name): found[digest, name]
        for (source, digest), name in product(digests.items(), [*CLASSIFIERS, NETWORK])
        if (digest, name) in found
    }


def resampled_metrics(
    scores: dict[tuple[str, str], np.ndarray],
    truth: np.ndarray,
    group: np.ndarray,
    weights: np.ndarray,
) -> dict[tuple[str, str], pd.DataFrame]:
    """Return the metrics under each row of group weights, with each set's mean of the six."""
    metrics = {key: weighted_metrics(truth, own, group, weights) for key, own in scores.items()}
    for source in dict.fromkeys(source for source, _ in scores):
        metrics[source, MEAN] = (
            pd.concat(metrics[source, c] for c in CLASSIFIERS).groupby(level=0).mean()
        )
    return metrics


def gain_table(
    scores: dict[tuple[str, str], np.ndarray],
    truth: np.ndarray,
    groups: np.ndarray,
    baseline: str,
    resamples: int,
    seed: int,
) -> pd.DataFrame:
    """Tabulate predictions, with intervals and paired gains from a bootstrap over the groups."""
    group = np.unique(groups, return_inverse=True)[1] % MOST_BOOTSTRAP_GROUPS
    weights = resample_weights(group.max() + 1, resamples if group.max() else 0, seed)
    metrics, tables = resampled_metrics(scores, truth, group, weights), {}
    for (source, name), values in metrics.items():
        gains = intervals(values - metrics[baseline, name]).set_axis(
            ["gain", "gain_low", "gain_high"], axis=1
        )
        behind = _patients_behind(values.columns, truth, group)
        tables[source, name] = intervals(values).join(gains).assign(test_groups=behind)
    return pd.concat(tables, names=["trained_on", "classifier", "metric"]).reset_index()


def held_out_protocol(
    training_sets: dict[str, Labelled],
    tests: dict[str, Labelled],
    test_groups: np.ndarray,
    resamples: int,
    seed: int,
) -> pd.DataFrame:
    """Score every training set on real test patients, with paired gains over `WEIGHTED`.

    Other entries of `tests` are scored too, for the real and synthetic training sets, without
    intervals: they have no patients to resample.
    """
    classes = 1 + max(int(own.classes.max()) for own in [*training_sets.values(), *tests.values()])
    predictions, tables = predict(training_sets, list(tests.values()), classes, seed), {}
    for position, (tested, test) in enumerate(tests.items()):
        scores = {
            key: own[position]
            for key, own in predictions.items()
            if tested == REAL or key[0] in (REAL, WEIGHTED, SYNTHETIC)
        }
        groups = test_groups if tested == REAL else np.zeros(len(test.classes))
        tables[tested] = gain_table(scores, test.classes, groups, WEIGHTED, resamples, seed)
    return stack(tables, "tested_on")


def patient_cross_validation(
    train: Labelled, groups: np.ndarray, folds: int, seed: int
) -> pd.DataFrame:
    """Return the accuracy over folds of training patients, on real data alone.

    A generator has seen every training patient, so its samples would leak into any such fold.
    """
    if (count := min(folds, len(np.unique(groups)))) < 2:
        return pd.DataFrame(columns=["classifier", "folds", "value", "sd"])
    fold, classes = group_folds(groups, count, seed), int(train.classes.max()) + 1
    splits = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(count)]
    accuracies = _run(
        _cross_validate, {name: (name, train, splits, classes, seed) for name in CLASSIFIERS}
    )
    rows = [(name, count, values.mean(), values.std()) for name, values in accuracies.items()]
    return pd.DataFrame(rows, columns=["classifier", "folds", "value", "sd"])


def main_rows(held_out: pd.DataFrame) -> pd.DataFrame:
    """Return the six's mean balanced accuracy on real windows, indexed by the training set."""
    wanted = {"tested_on": REAL, "classifier": MEAN, "metric": "balanced_accuracy"}
    return held_out[(held_out[list(wanted)] == pd.Series(wanted)).all(axis=1)].set_index(
        "trained_on"
    )
