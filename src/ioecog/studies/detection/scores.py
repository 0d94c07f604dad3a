"""The detectors' scores and gains, and the study's headline metrics."""

from itertools import product

import numpy as np
import pandas as pd

from ioecog.evaluation.binary import GAIN_COLUMNS, metrics_by, paired_gain, scored_folds
from ioecog.signals.tables import Tables
from ioecog.studies.detection.params import CLASS_WEIGHTS, FOREST, LSTM, NOTHING, SHUFFLED
from ioecog.studies.shared.sources import WAVEFORMS

BASELINES = (NOTHING, CLASS_WEIGHTS)  # the two training sets to which no rows were added
# How the names of headline metrics spell classifiers and augmenters.
HEADLINE_CLASSIFIERS = {FOREST: "forest", LSTM: "lstm"}
HEADLINE_AUGMENTERS = {
    NOTHING: "nothing",
    CLASS_WEIGHTS: "weights",
    "SMOTE": "smote",
    "wgan_gp": "wgan_gp",
}


def _gains(predictions: pd.DataFrame, seed: int) -> pd.DataFrame:
    trials = scored_folds(predictions, training_set="augmenter", classifier="classifier")
    classifiers = predictions["classifier"].unique()
    augmenters = [
        name for name in predictions["augmenter"].unique() if name not in (*BASELINES, SHUFFLED)
    ]
    rows = []
    for classifier, augmenter, baseline in product(classifiers, augmenters, BASELINES):
        gain = paired_gain(trials, (augmenter, classifier), (baseline, classifier), seed)
        rows.append((classifier, augmenter, baseline, *gain))
    return pd.DataFrame(rows, columns=["classifier", "augmenter", "against", *GAIN_COLUMNS])


def score(predictions: pd.DataFrame, groups: pd.Series, seed: int) -> Tables:
    """Return the metrics per fold, and each augmenter's paired gains over adding no rows."""
    return {
        "scores": metrics_by(predictions, ["classifier", "augmenter", "fold"]),
        "gains": _gains(predictions.assign(patient=predictions["row"].map(groups)), seed),
    }


def headline(tables: Tables) -> dict[str, float]:
    """A gain is in balanced accuracy, over the better of the two baselines."""
    training = ["classifier", "augmenter"]
    means = tables["scores"].groupby(training)[["accuracy", "auc"]].mean()
    gains = tables["gains"].groupby(training)["gain"].min()
    metrics = {}
    for classifier, prefix in HEADLINE_CLASSIFIERS.items():
        for augmenter, suffix in HEADLINE_AUGMENTERS.items():
            accuracy = means["accuracy"].get((classifier, augmenter), np.nan)
            metrics[f"{prefix}_accuracy_{suffix}"] = accuracy
        metrics[f"{prefix}_auc"] = means["auc"][classifier, NOTHING]
        for augmenter in ("wgan_gp", WAVEFORMS):
            metrics[f"{prefix}_gain_{augmenter}"] = gains.get((classifier, augmenter), np.nan)
    return metrics
