"""What stands beside a measured gain: cheap rivals, cross-validation and the thesis's protocol."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from imblearn.over_sampling import ADASYN, SMOTE
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import StandardScaler

from ioecog.evaluation.bootstrap import plain_metrics
from ioecog.evaluation.gains import FitJob, fit_and_score, run_jobs
from ioecog.evaluation.learners import CLASSIFIERS, fit_classifier
from ioecog.evaluation.sets import BOTH, REAL, SYNTHETIC, WEIGHTED
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Evaluate
from ioecog.recordings.windowing.splits import group_folds

MOST_THESIS_ROWS = 1000  # per source; the protocol fits 198 classifiers
REAL_TEST = "real test"
OVERSAMPLING_NEIGHBOURS = 5

Folds = list[tuple[np.ndarray, np.ndarray]]  # the training and the held-out rows of each


class _CrossValidationJob(NamedTuple):
    classifier: str
    train: Labelled
    folds: Folds
    class_count: int
    seed: int


def stratified_split(
    classes: np.ndarray, test_share: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return training and test rows with the same class shares. A class of one row trains."""
    order = np.random.default_rng(seed).permutation(len(classes))
    shuffled = classes[order]
    rank_share_in_class = pd.Series(shuffled).groupby(shuffled).rank(method="first", pct=True)
    is_test = rank_share_in_class.to_numpy() <= test_share + 1e-9  # for rounding errors
    return order[~is_test], order[is_test]


def _fold_accuracies(job: _CrossValidationJob) -> np.ndarray:
    accuracies = []
    for train_rows, held_out in job.folds:
        train = job.train.take(train_rows)
        score = fit_classifier(job.classifier, train, job.class_count, job.seed)
        predicted = score(job.train.features[held_out]).argmax(1)
        accuracies.append((predicted == job.train.classes[held_out]).mean())
    return np.array(accuracies)


def _stratified_folds(train: Labelled, most_folds: int, seed: int) -> Folds:
    largest_class = int(np.bincount(train.classes).max())
    splitter = StratifiedKFold(min(most_folds, largest_class), shuffle=True, random_state=seed)
    with warnings.catch_warnings(action="ignore"):  # a rare class may miss some folds
        return list(splitter.split(train.features, train.classes))


def _thesis_splits(
    real: Labelled, synthetic: Labelled, test_share: float, seed: int
) -> dict[str, tuple[Labelled, Labelled]]:
    """Return each source's training and test rows. The mixture is half and half, as published.

    It joins the splits of the other two, so that no real test row is ever trained on.
    """
    size = min(len(real.classes), len(synthetic.classes), MOST_THESIS_ROWS)
    rng = np.random.default_rng(seed)
    splits = {}
    for source, examples in {REAL: real, SYNTHETIC: synthetic}.items():
        drawn = examples.take(rng.permutation(len(examples.classes))[:size])
        train_rows, test_rows = stratified_split(drawn.classes, test_share, seed)
        splits[source] = (drawn.take(train_rows), drawn.take(test_rows))
    real_train, real_test = splits[REAL]
    synthetic_train, synthetic_test = splits[SYNTHETIC]
    splits[BOTH] = (real_train.plus(synthetic_train), real_test.plus(synthetic_test))
    return splits


def thesis_protocol(
    real: Labelled, synthetic: Labelled, settings: Evaluate, seed: int
) -> pd.DataFrame:
    """Return tables 5.1 to 5.4: each source is split at random, and tested on its own kind.

    Each is also tested on the real test rows alone, which the thesis does not do.
    """
    class_count = int(real.plus(synthetic).classes.max()) + 1
    splits = _thesis_splits(real, synthetic, settings.thesis_test_share, seed)
    _, real_test = splits[REAL]
    fits = {}
    validations = {}
    for source, (train, test) in splits.items():
        folds = _stratified_folds(train, settings.folds, seed)
        for classifier in CLASSIFIERS:
            key = (source, classifier)
            fits[key] = FitJob(classifier, train, [train, test, real_test], class_count, seed)
            validations[key] = _CrossValidationJob(classifier, train, folds, class_count, seed)
    accuracies_by_job = run_jobs(_fold_accuracies, validations)
    scores_by_job = run_jobs(fit_and_score, fits)
    rows = []
    for key, job in fits.items():
        parts = zip(("train", "test", REAL_TEST), job.tests, scores_by_job[key], strict=True)
        for part, examples, scores in parts:
            for metric, score in plain_metrics(examples.classes, scores).items():
                if not str(metric).startswith("f1_class"):
                    rows.append((*key, part, metric, score, np.nan))
        accuracies = accuracies_by_job[key]
        rows.append((*key, "cross-validation", "accuracy", accuracies.mean(), accuracies.std()))
    return pd.DataFrame(rows, columns=["source", "classifier", "part", "metric", "value", "sd"])


def cheap_alternatives(train: Labelled, seed: int) -> dict[str, Labelled]:
    """Return the training set rebalanced without a generator, by each method that applies."""
    sets = {WEIGHTED: train.weighted()}
    scaler = StandardScaler().fit(train.features)
    smallest_class = np.unique_counts(train.classes).counts.min()
    neighbours = int(min(OVERSAMPLING_NEIGHBOURS, smallest_class - 1))
    samplers = {
        "SMOTE": SMOTE(k_neighbors=neighbours, random_state=seed),
        "ADASYN": ADASYN(n_neighbors=neighbours, random_state=seed),
    }
    for name, sampler in samplers.items():
        try:
            scaled, classes = sampler.fit_resample(scaler.transform(train.features), train.classes)
        except (ValueError, RuntimeError):
            continue  # too few rows; or, for ADASYN, classes that are balanced or never neighbours
        sets[f"real + {name}"] = Labelled(scaler.inverse_transform(scaled), classes)
    return sets


def summary_rows(examples: Labelled, count: int, seed: int) -> Labelled:
    """Draw feature rows from nothing but each label's means and SDs, equally many of each."""
    classes = np.resize(np.unique(examples.classes), count)
    by_class = pd.DataFrame(examples.features).groupby(examples.classes)
    means = by_class.mean().loc[classes].to_numpy()
    deviations = by_class.std(ddof=0).loc[classes].to_numpy()
    return Labelled(np.random.default_rng(seed).normal(means, deviations), classes)


def patient_cross_validation(
    train: Labelled, groups: np.ndarray, most_folds: int, seed: int
) -> pd.DataFrame:
    """Return the accuracy over folds of training patients, on real data alone.

    A generator has seen every training patient, so its samples would leak into any such fold.
    """
    columns = ["classifier", "folds", "value", "sd"]
    fold_count = min(most_folds, len(np.unique(groups)))
    if fold_count < 2:
        return pd.DataFrame(columns=columns)
    fold_of_row = group_folds(groups, fold_count, seed)
    folds = [
        (np.flatnonzero(fold_of_row != fold), np.flatnonzero(fold_of_row == fold))
        for fold in range(fold_count)
    ]
    class_count = int(train.classes.max()) + 1
    train = train.without_signals()
    jobs = {
        classifier: _CrossValidationJob(classifier, train, folds, class_count, seed)
        for classifier in CLASSIFIERS
    }
    rows = [
        (classifier, fold_count, accuracies.mean(), accuracies.std())
        for classifier, accuracies in run_jobs(_fold_accuracies, jobs).items()
    ]
    return pd.DataFrame(rows, columns=columns)
