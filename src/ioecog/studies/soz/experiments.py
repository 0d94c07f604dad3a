"""The four experiments. A test patient is unseen by the autoencoder and by all behind it."""

from itertools import combinations

import numpy as np
import pandas as pd
from scipy import stats

from ioecog.evaluation.binary import binary_metrics
from ioecog.evaluation.utility import stratified_split
from ioecog.features.biomarkers import comparable
from ioecog.learning.labelled import Labelled
from ioecog.signals.windows import SIGNAL
from ioecog.studies.soz.bayes import fit_pca, fit_reduction, kernel_bayes
from ioecog.studies.soz.params import Experiments

HELD_OUT, RANDOM = "unseen patients", "random seconds"
BIOMARKERS, AUTOENCODER, BOTH = "biomarkers", "autoencoder", "both"
UNTRAINED = "control: untrained autoencoder"
SCORES = ["f1", "auc", "average_precision"]
FEWEST_SECONDS = 10  # per class, to train on


def _per_class(classes: np.ndarray, allowed: np.ndarray, most: int, seed: int) -> np.ndarray:
    order = np.random.default_rng(seed).permutation(np.flatnonzero(allowed & (classes >= 0)))
    return order[pd.Series(order).groupby(classes[order]).cumcount().to_numpy() < most]


def separability(
    features: np.ndarray, labels: pd.Series, folds: np.ndarray, settings: Experiments, seed: int
) -> pd.DataFrame:
    """Return the F1 for each pair of labels, with both equally common: experiments 1 and 2.

    `features` are (folds, seconds, size); those of fold k are from the autoencoder that left k out.
    The thesis's random split is made among the training patients.
    """
    classes, names = pd.factorize(labels, sort=True)
    rows = []
    for fold, own in enumerate(features):
        seen, unseen = (
            _per_class(classes, side, settings.segments, seed)
            for side in (folds != fold, folds == fold)
        )
        splits = [(HELD_OUT, seen, unseen)]
        for repeat in range(settings.repeats):
            fit, held = stratified_split(classes[seen], settings.random_test_share, seed + repeat)
            splits.append((RANDOM, seen[fit], seen[held]))
        for protocol, train, test in splits:
            usable = np.flatnonzero(np.bincount(classes[train]) >= FEWEST_SECONDS)
            if len(usable := np.intersect1d(usable, classes[test])) < 2:
                continue
            reduce = fit_reduction(own[train], settings, seed)
            known, points = Labelled(reduce(own[train]), classes[train]), reduce(own[test])
            for pair in combinations(usable, 2):
                fitted = known.take(np.isin(known.classes, pair))
                asked = np.isin(classes[test], pair)
                fitted = fitted._replace(classes=(fitted.classes == pair[1]).astype(int))
                truth, second = classes[test][asked] == pair[1], kernel_bayes(fitted, points[asked])
                # Neither class of a pair is the positive one, so both take a turn.
                f1s = [
                    binary_metrics(t, p, balanced=True)["f1"]
                    for t, p in ((truth, second), (~truth, 1 - second))
                ]
                rows.append(
                    (" / ".join(names[list(pair)]), protocol, fold, points.shape[1], np.mean(f1s))
                )
    return pd.DataFrame(rows, columns=["pair", "tested_on", "fold", "components", "f1"])


def with_control(
    features: np.ndarray,
    untrained: np.ndarray,
    labels: pd.Series,
    folds: np.ndarray,
    settings: Experiments,
    seed: int,
) -> pd.DataFrame:
    """Return `separability`, and that of an untrained autoencoder's features on unseen patients."""
    control = separability(
        untrained, labels, folds, settings.model_copy(update={"repeats": 0}), seed
    )
    own = separability(features, labels, folds, settings, seed)
    return pd.concat([own, control.assign(tested_on=UNTRAINED)], ignore_index=True)


def _discrimination(values: pd.Series, soz: pd.Series) -> tuple[float, float, int]:
    inside, outside = (values[soz == side].dropna() for side in (1, 0))
    if inside.empty or outside.empty:
        return np.nan, np.nan, len(inside) + len(outside)
    test = stats.mannwhitneyu(inside, outside)
    return test.statistic / (len(inside) * len(outside)), test.pvalue, len(inside) + len(outside)


def channel_biomarkers(markers: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Average each contact over all its recordings. A plain array is a contact of its own."""
    contact = rows["channel"].mask(rows["channel"] == "ch1", rows["recording"])
    table = rows[["group", "soz"]].assign(channel=contact).join(markers).query("soz >= 0")
    return table.groupby(["group", "channel", "soz"], sort=False).mean().reset_index()


def biomarker_tests(channels: pd.DataFrame, names: list[str]) -> dict[str, pd.DataFrame]:
    """Return each biomarker's AUROC and Mann-Whitney p over channels: experiment 3."""
    columns = ["biomarker", "auc", "p", "channels"]
    patients = [
        (group, name, *_discrimination(own[name], own["soz"]))
        for group, own in channels.groupby("group")
        if own["soz"].nunique() > 1
        for name in names
    ]
    together = [(name, *_discrimination(channels[name], channels["soz"])) for name in names]
    return {
        "biomarkers_group": pd.DataFrame(together, columns=columns),
        "biomarkers_patients": pd.DataFrame(patients, columns=["patient", *columns]),
    }


def leave_one_out(
    markers: pd.DataFrame,
    learned: np.ndarray,
    rows: pd.DataFrame,
    settings: Experiments,
    untrained: np.ndarray,
) -> pd.DataFrame:
    """Score each patient that has channels inside and outside the SOZ: experiment 4.

    `learned` and `untrained` are each window's mean features, (folds, windows, size).
    """
    since = rows["start_seconds"] - rows.groupby(SIGNAL)["start_seconds"].transform("min")
    block = rows.assign(block=since // settings.block_seconds).groupby([*SIGNAL, "block"]).ngroup()
    facts = rows.groupby(block)[["group", "soz", "fold"]].first()
    soz, marked = facts["soz"].to_numpy(), comparable(markers.groupby(block).mean()).to_numpy()
    encoded, idle = (
        [pd.DataFrame(own).groupby(block).mean().to_numpy() for own in each]
        for each in (learned, untrained)
    )
    results = []
    for patient, own in facts[soz >= 0].groupby("group"):
        test, train = own.index, np.flatnonzero((facts["group"] != patient) & (soz >= 0))
        if own["soz"].nunique() < 2 or len(set(soz[train])) < 2:
            continue
        sets = {BIOMARKERS: marked, AUTOENCODER: encoded[own["fold"].iloc[0]]}
        sets[BOTH] = np.hstack(list(sets.values()))
        sets[UNTRAINED] = idle[own["fold"].iloc[0]]
        for name, features in sets.items():
            if np.isfinite(features[train]).any():
                reduce = fit_pca(features[train], settings.variance)
                probability = kernel_bayes(
                    Labelled(reduce(features[train]), soz[train]), reduce(features[test])
                )
                metrics = binary_metrics(soz[test], probability, balanced=True)
                results.append((patient, name, *(metrics[score] for score in SCORES)))
    return pd.DataFrame(results, columns=["patient", "features", *SCORES])


def paired_tests(scores: pd.DataFrame) -> pd.DataFrame:
    """Return Wilcoxon's signed-rank test between each two feature sets, over patients."""
    rows = []
    for score in SCORES:
        wide = scores.pivot(index="patient", columns="features", values=score)
        for first, second in combinations(scores["features"].unique(), 2):
            gaps = (wide[first] - wide[second]).dropna()
            rows.append(
                (
                    first,
                    second,
                    score,
                    gaps.mean(),
                    stats.wilcoxon(gaps).pvalue if gaps.any() else 1.0,
                )
            )
    return pd.DataFrame(rows, columns=["first", "second", "score", "difference", "p"])
