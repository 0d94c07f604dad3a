"""When does synthetic data help? The held-out score against the number of training patients."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ioecog.evaluation.gains import MEAN, Trial, measure_gains
from ioecog.evaluation.sets import BOTH, WEIGHTED
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Params
from ioecog.signals.labels import class_numbers
from ioecog.signals.windows import TEST, TRAIN, Windows
from ioecog.system.errors import IoecogError

# Fits a generator to windows and gives labelled samples; none where there are too few to fit.
Synthesise = Callable[[Windows, int], Windows]


def _featured(windows: Windows, labels: list[str], params: Params) -> Labelled:
    features = thesis_features(windows.signals, windows.sfreq, params.features).to_numpy()
    return Labelled(features, class_numbers(labels, windows.rows["label"]))


def learning_curve(
    real: Windows, features: pd.DataFrame, synthesise: Synthesise, params: Params
) -> pd.DataFrame:
    """Refit a generator on each subset of patients, so that it has not seen the others."""
    rows = real.rows
    labels = sorted(rows["label"].dropna().unique())
    examples = Labelled(features.to_numpy(), class_numbers(labels, rows["label"]))
    groups = rows["group"].to_numpy(str)
    has_label = examples.classes >= 0
    is_train = (rows["split"] == TRAIN).to_numpy(bool) & has_label
    is_test = (rows["split"] == TEST).to_numpy(bool) & has_label
    patients = np.unique(groups[is_train])
    most_patients = max(params.learning_curve.patients)
    if most_patients > len(patients):
        raise IoecogError(
            f"learning_curve.patients asks for {most_patients}, but training has {len(patients)}."
        )

    def gains_with(patient_count: int, seed: int) -> pd.DataFrame:
        chosen_patients = np.random.default_rng(seed).permutation(patients)[:patient_count]
        in_subset = is_train & np.isin(groups, chosen_patients)
        train = examples.take(in_subset)
        synthetic = synthesise(real.where(in_subset), seed)
        augmented = train.plus(_featured(synthetic, labels, params)) if len(synthetic) else train
        sets = {WEIGHTED: train.weighted(), BOTH: augmented.weighted()}
        trial = Trial(sets, examples.take(is_test), groups[is_test])
        gains = measure_gains([trial], params.evaluate.bootstrap, seed)
        return gains[(gains["classifier"] == MEAN) & (gains["metric"] == "balanced_accuracy")]

    tables = []
    for patient_count in params.learning_curve.patients:
        for repeat in range(params.learning_curve.repeats):
            gains = gains_with(patient_count, seed=params.seed + repeat)
            tables.append(gains.assign(target="label", patients=patient_count, repeat=repeat))
    return pd.concat(tables).drop(columns=["tested_on", "classifier"])
