"""Does synthetic data make a classifier better? The thesis's protocol, and a held-out one."""

import warnings
from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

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
from ioecog.system.cores import parallel_map

BOTH = "real + synthetic"
# Gains count from here, or a generator would get the credit for merely evening out the classes.
WEIGHTED = "real, class weights"
MEAN = "mean of six"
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
    classes = 1 + max(
        int(examples.classes.max()) for examples in [*training_sets.values(), *tests.values()]
    )
    jobs = {
        (s, c): (c, training_sets[s], list(tests.values()), classes, seed)
        for s, c in product(training_sets, CLASSIFIERS)
    }
    scores = _run(_fit_and_score, jobs)
    group = np.unique(test_groups, return_inverse=True)[1] % MOST_BOOTSTRAP_GROUPS
    tables = {}
    for position, (tested, examples) in enumerate(tests.items()):
        own = group if tested == REAL else np.zeros(len(examples.classes), int)
        weights = resample_weights(own.max() + 1, resamples if own.max() else 0, seed)
        sources = [
            source
            for source in training_sets
            if tested == REAL or source in (REAL, WEIGHTED, SYNTHETIC)
        ]
        metrics = {
            (s, c): weighted_metrics(examples.classes, scores[s, c][position], own, weights)
            for s, c in product(sources, CLASSIFIERS)
        }
        for source in sources:
            metrics[source, MEAN] = (
                pd.concat(metrics[source, c] for c in CLASSIFIERS).groupby(level=0).mean()
            )
        for (source, name), values in metrics.items():
            gains = intervals(values - metrics[WEIGHTED, name]).set_axis(
                ["gain", "gain_low", "gain_high"], axis=1
            )
            tables[source, tested, name] = (
                intervals(values)
                .join(gains)
                .assign(test_groups=_patients_behind(values.columns, examples.classes, own))
            )
    return pd.concat(
        tables, names=["trained_on", "tested_on", "classifier", "metric"]
    ).reset_index()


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
