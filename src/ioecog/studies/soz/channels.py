"""Experiments 3 and 4: which channels lie in the seizure onset zone?

A test patient is unseen by the autoencoder, and by everything that is fitted to its features.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from ioecog.evaluation.binary import binary_metrics
from ioecog.features.biomarkers import AVERAGED_SCORES, rescale_biomarkers
from ioecog.learning.labelled import Labelled
from ioecog.signals.tables import Tables
from ioecog.signals.windows import SIGNAL
from ioecog.studies.soz.bayes import fit_pca, kernel_bayes
from ioecog.studies.soz.params import INSIDE, OUTSIDE, UNMARKED, UNTRAINED, Experiments

SCORES = ["f1", "auc", "average_precision"]
UNNAMED_CHANNEL = "ch1"  # what the reader calls the only channel of a plain array


class Discrimination(NamedTuple):
    auc: float
    p: float
    channels: int


def channel_biomarkers(markers: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Average each marked contact over its recordings. A plain array counts as one contact."""
    contact = rows["channel"].mask(rows["channel"] == UNNAMED_CHANNEL, rows["recording"])
    table = rows[["group", "soz"]].assign(channel=contact).join(markers)
    marked = table[table["soz"] != UNMARKED]
    return marked.groupby(["group", "channel", "soz"], sort=False).mean().reset_index()


def _discrimination(channels: pd.DataFrame, biomarker: str) -> Discrimination:
    inside = channels.loc[channels["soz"] == INSIDE, biomarker].dropna()
    outside = channels.loc[channels["soz"] == OUTSIDE, biomarker].dropna()
    count = len(inside) + len(outside)
    if inside.empty or outside.empty:
        return Discrimination(np.nan, np.nan, count)
    test = stats.mannwhitneyu(inside, outside)
    auc = test.statistic / (len(inside) * len(outside))
    return Discrimination(auc, test.pvalue, count)


def biomarker_tests(channels: pd.DataFrame, names: list[str]) -> Tables:
    """Return each biomarker's AUROC and Mann-Whitney p over channels: experiment 3."""
    columns = ["biomarker", *Discrimination._fields]
    pooled = [(name, *_discrimination(channels, name)) for name in names]
    per_patient = []
    for patient, patient_channels in channels.groupby("group"):
        if patient_channels["soz"].nunique() > 1:
            for name in names:
                per_patient.append((patient, name, *_discrimination(patient_channels, name)))
    return {
        "biomarkers_group": pd.DataFrame(pooled, columns=columns),
        "biomarkers_patients": pd.DataFrame(per_patient, columns=["patient", *columns]),
    }


def _block_numbers(rows: pd.DataFrame, block_seconds: float) -> pd.Series:
    """Cut each signal into blocks of time, and return the number of each window's block."""
    elapsed = rows["start_seconds"] - rows.groupby(SIGNAL)["start_seconds"].transform("min")
    return rows.assign(block=elapsed // block_seconds).groupby([*SIGNAL, "block"]).ngroup()


def block_amplitudes(
    markers: pd.DataFrame, rows: pd.DataFrame, block_seconds: float
) -> pd.DataFrame:
    """Return the thesis's mean amplitude per 10 minutes, in µV, for each kind of event.

    Each window gets the mean over the events of its block. The thesis does not say what a block
    without events counts as. Here it is 0 µV, so that every channel has a value.
    """
    block_numbers = _block_numbers(rows, block_seconds)
    columns = {}
    for kind in AVERAGED_SCORES:
        if f"{kind}_rate" not in markers:
            continue
        rates = markers[f"{kind}_rate"]  # windows are equally long, so rates weigh as counts do
        summed_amplitudes = rates * markers[f"{kind}_amplitude"].astype(float)
        block_sums = summed_amplitudes.groupby(block_numbers).transform("sum")
        block_rates = rates.groupby(block_numbers).transform("sum")
        columns[f"{kind}_block_amplitude"] = (block_sums / block_rates).fillna(0.0)
    return pd.DataFrame(columns, index=markers.index)


def _block_means(features: np.ndarray, block_numbers: pd.Series) -> list[np.ndarray]:
    """Average (folds, windows, size) to an array (blocks, size) for each fold."""
    return [pd.DataFrame(fold).groupby(block_numbers).mean().to_numpy() for fold in features]


def _classify(train: Labelled, test: Labelled, variance: float) -> list[float]:
    """Return the `SCORES` of naive Bayes behind PCA."""
    reduce = fit_pca(train.features, variance)
    reduced = Labelled(reduce(train.features), train.classes)
    probability = kernel_bayes(reduced, reduce(test.features))
    metrics = binary_metrics(test.classes, probability, balanced=True)
    return [metrics[score] for score in SCORES]


def leave_one_out(
    markers: pd.DataFrame,
    learned: np.ndarray,
    untrained: np.ndarray,
    rows: pd.DataFrame,
    settings: Experiments,
) -> pd.DataFrame:
    """Score each patient that has channels inside and outside the SOZ: experiment 4.

    `learned` and `untrained` are each window's mean features, (folds, windows, size).
    """
    block_numbers = _block_numbers(rows, settings.block_seconds)
    blocks = rows.groupby(block_numbers)[["group", "soz", "fold"]].first()
    block_markers = rescale_biomarkers(markers.groupby(block_numbers).mean()).to_numpy()
    block_learned = _block_means(learned, block_numbers)
    block_untrained = _block_means(untrained, block_numbers)
    soz = blocks["soz"].to_numpy()
    is_marked = soz != UNMARKED
    scores = []
    for patient, patient_blocks in blocks[is_marked].groupby("group"):
        test = patient_blocks.index
        train = np.flatnonzero((blocks["group"] != patient) & is_marked)
        if len(set(soz[test])) < 2 or len(set(soz[train])) < 2:
            continue
        fold = patient_blocks["fold"].iloc[0]
        feature_sets = {
            "biomarkers": block_markers,
            "autoencoder": block_learned[fold],
            "both": np.hstack([block_markers, block_learned[fold]]),
            UNTRAINED: block_untrained[fold],
        }
        for name, features in feature_sets.items():
            if np.isfinite(features[train]).any():
                labelled = Labelled(features, soz)
                metrics = _classify(labelled.take(train), labelled.take(test), settings.variance)
                scores.append((patient, name, *metrics))
    return pd.DataFrame(scores, columns=["patient", "features", *SCORES])


def paired_tests(scores: pd.DataFrame) -> pd.DataFrame:
    """Return Wilcoxon's signed-rank test between each two feature sets, over patients."""
    rows = []
    for score in SCORES:
        by_patient = scores.pivot(index="patient", columns="features", values=score)
        for first, second in combinations(scores["features"].unique(), 2):
            differences = (by_patient[first] - by_patient[second]).dropna()
            p = stats.wilcoxon(differences).pvalue if differences.any() else 1.0
            rows.append((first, second, score, differences.mean(), p))
    return pd.DataFrame(rows, columns=["first", "second", "score", "difference", "p"])
