"""What stands beside a measured gain: cheap rivals, cross-validation and the thesis's protocol."""

import warnings
from collections.abc import Iterable

import numpy as np
import pandas as pd
from imblearn.over_sampling import ADASYN, SMOTE
from sklearn.model_selection import StratifiedKFold
from sklearn.preprocessing import StandardScaler

from ioecog.evaluation.bootstrap import plain_metrics
from ioecog.evaluation.gains import fit_and_score, run_jobs
from ioecog.evaluation.learners import CLASSIFIERS, fit_classifier
from ioecog.evaluation.sets import BOTH, REAL, SYNTHETIC, WEIGHTED
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Evaluate
from ioecog.recordings.windowing.splits import group_folds

MOST_THESIS_ROWS = 1000  # per source; the protocol fits 198 classifiers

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
    rows, accuracies = [], run_jobs(_cross_validate, validations)
    for key, both_scores in run_jobs(fit_and_score, fits).items():
        for part, examples, scores in zip(
            ("train", "test"), fits[key][2], both_scores, strict=True
        ):
            metrics = plain_metrics(examples.classes, scores).filter(regex="^(?!f1_class)")
            rows += [(*key, part, metric, value, np.nan) for metric, value in metrics.items()]
        rows.append(
            (*key, "cross-validation", "accuracy", accuracies[key].mean(), accuracies[key].std())
        )
    return pd.DataFrame(rows, columns=["source", "classifier", "part", "metric", "value", "sd"])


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


def summary_rows(examples: Labelled, count: int, seed: int) -> Labelled:
    """Draw feature rows from nothing but each label's means and SDs, equally many of each."""
    rng = np.random.default_rng(seed)
    classes = np.resize(np.unique(examples.classes), count)
    by_class = pd.DataFrame(examples.features).groupby(examples.classes)
    means, spreads = by_class.mean().loc[classes], by_class.std(ddof=0).loc[classes]
    return Labelled(rng.normal(means.to_numpy(), spreads.to_numpy()), classes)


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
    accuracies = run_jobs(
        _cross_validate,
        {name: (name, train.without_signals(), splits, classes, seed) for name in CLASSIFIERS},
    )
    rows = [(name, count, values.mean(), values.std()) for name, values in accuracies.items()]
    return pd.DataFrame(rows, columns=["classifier", "folds", "value", "sd"])
