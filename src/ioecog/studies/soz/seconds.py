"""Experiments 1 and 2: do the autoencoder's features tell kinds of seconds apart?

Features are (folds, seconds, size). Those of fold k come from the autoencoder that left k out.

So no test patient has shaped its own features. The thesis splits seconds at random, which is scored
beside that. F1 weighs both classes equally, so 0.5 is chance.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import cohen_kappa_score, f1_score

from ioecog.evaluation.binary import binary_metrics
from ioecog.evaluation.utility import stratified_split
from ioecog.learning.labelled import Labelled
from ioecog.signals.tables import Tables
from ioecog.signals.windows import at_most
from ioecog.studies.soz.bayes import fit_reduction, kernel_bayes
from ioecog.studies.soz.params import INSIDE, OUTSIDE, UNMARKED, UNTRAINED, Experiments

HELD_OUT = "unseen patients"
RANDOM = "random seconds"
ARTEFACTS = ["noise", "mains"]
FEWEST_SECONDS = 10  # per class, to train on
MOST_POINTS = 1500  # in a scatter plot


class Split(NamedTuple):
    protocol: str
    train: np.ndarray  # positions of seconds
    test: np.ndarray


def _sample_per_class(classes: np.ndarray, allowed: np.ndarray, most: int, seed: int) -> np.ndarray:
    """Return the positions of up to `most` allowed seconds of each class, in random order."""
    candidates = np.flatnonzero(allowed & (classes >= 0))
    shuffled = np.random.default_rng(seed).permutation(candidates)
    rank_in_class = pd.Series(shuffled).groupby(classes[shuffled]).cumcount().to_numpy()
    return shuffled[rank_in_class < most]


def _splits(
    classes: np.ndarray, held_out: np.ndarray, settings: Experiments, seed: int
) -> list[Split]:
    """Return the split by patient, then the thesis's random splits of the training patients."""
    seen = _sample_per_class(classes, ~held_out, settings.segments, seed)
    unseen = _sample_per_class(classes, held_out, settings.segments, seed)
    splits = [Split(HELD_OUT, seen, unseen)]
    for repeat in range(settings.repeats):
        train, test = stratified_split(classes[seen], settings.random_test_share, seed + repeat)
        splits.append(Split(RANDOM, seen[train], seen[test]))
    return splits


def _pair_f1(train: Labelled, test: Labelled, first: int, second: int) -> float:
    """Return the F1 between two classes. Neither is the positive one, so it is the mean of both."""
    train = train.take(np.isin(train.classes, [first, second]))
    test = test.take(np.isin(test.classes, [first, second]))
    binary = Labelled(train.features, (train.classes == second).astype(int))
    probability = kernel_bayes(binary, test.features)
    is_second = test.classes == second
    second_f1 = binary_metrics(is_second, probability, balanced=True)["f1"]
    first_f1 = binary_metrics(~is_second, 1 - probability, balanced=True)["f1"]
    return (second_f1 + first_f1) / 2


def separability(
    features: np.ndarray, labels: pd.Series, folds: np.ndarray, settings: Experiments, seed: int
) -> pd.DataFrame:
    """Return the F1 for each pair of labels, as if both were equally common."""
    classes, names = pd.factorize(labels, sort=True)
    rows = []
    for fold, encoded in enumerate(features):
        for split in _splits(classes, folds == fold, settings, seed):
            trainable = np.flatnonzero(np.bincount(classes[split.train]) >= FEWEST_SECONDS)
            testable = np.intersect1d(trainable, classes[split.test])
            if len(testable) < 2:
                continue
            reduce = fit_reduction(encoded[split.train], settings, seed)
            train = Labelled(reduce(encoded[split.train]), classes[split.train])
            test = Labelled(reduce(encoded[split.test]), classes[split.test])
            components = test.features.shape[1]
            for first, second in combinations(testable, 2):
                pair = f"{names[first]} / {names[second]}"
                f1 = _pair_f1(train, test, first, second)
                rows.append((pair, split.protocol, fold, components, f1))
    return pd.DataFrame(rows, columns=["pair", "tested_on", "fold", "components", "f1"])


def _scatter_points(
    features: np.ndarray, labels: pd.DataFrame, folds: np.ndarray, settings: Experiments, seed: int
) -> pd.DataFrame:
    """Return some of the first fold's unseen seconds, with two components as `x` and `y`."""
    seen = np.flatnonzero(folds != 0)
    seen = seen[at_most(MOST_POINTS, len(seen), seed)]
    unseen = np.flatnonzero(folds == 0)
    unseen = unseen[at_most(MOST_POINTS, len(unseen), seed)]
    reduce = fit_reduction(features[0, seen], settings, seed)
    # PCA may keep a single component, and then a column of zeros serves as the second.
    points = np.pad(reduce(features[0, unseen]), ((0, 0), (0, 1)))
    return labels.iloc[unseen].assign(x=points[:, 0], y=points[:, 1])


def zone_against_pathology(rows: pd.DataFrame) -> pd.DataFrame:
    """Return how far a second's lying in the SOZ agrees with its being pathological.

    The table has one row, or none unless both labels take both values.
    """
    columns = ["kappa", "f1", "seconds"]
    is_brain = rows["type"].isin(["physiological", "pathological"])
    labelled = rows[is_brain & (rows["soz"] != UNMARKED)]
    if labelled["soz"].nunique() < 2 or labelled["type"].nunique() < 2:
        return pd.DataFrame(columns=columns, dtype=float)
    in_zone = (labelled["soz"] == INSIDE).to_numpy(bool)
    is_pathological = (labelled["type"] == "pathological").to_numpy(bool)
    kappa = cohen_kappa_score(in_zone, is_pathological)
    f1 = f1_score(in_zone, is_pathological)
    return pd.DataFrame([(kappa, f1, len(labelled))], columns=columns)


def compare_seconds(
    learned: np.ndarray, untrained: np.ndarray, rows: pd.DataFrame, settings: Experiments, seed: int
) -> Tables:
    """Run both experiments, with an untrained autoencoder's features as their control.

    `rows` has each second's `type`, `soz` and `fold`.
    """
    folds = rows["fold"].to_numpy()
    zone = rows["soz"].map({INSIDE: "SOZ", OUTSIDE: "non-SOZ"}).astype("string")
    zone = zone.mask(rows["type"].isin(ARTEFACTS))
    labels = pd.DataFrame({"segment_types": rows["type"], "soz_seconds": zone})
    held_out_only = settings.model_copy(update={"repeats": 0})
    tables = {}
    for name in labels.columns:
        control = separability(untrained, labels[name], folds, held_out_only, seed)
        scores = separability(learned, labels[name], folds, settings, seed)
        tables[name] = pd.concat([scores, control.assign(tested_on=UNTRAINED)], ignore_index=True)
    tables["zone_against_pathology"] = zone_against_pathology(rows)
    tables["points"] = _scatter_points(learned, labels, folds, settings, seed)
    return tables
