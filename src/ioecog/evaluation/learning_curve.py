"""When does synthetic data help? The held-out score against the number of training patients."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from ioecog.evaluation.gains import MEAN, Trial, measure_gains
from ioecog.evaluation.sets import BOTH, WEIGHTED
from ioecog.features.thesis import thesis_features
from ioecog.learning.labelled import Labelled
from ioecog.params.pipeline import Params
from ioecog.signals.labels import classes_among
from ioecog.signals.windows import TEST, TRAIN, Windows
from ioecog.system.errors import IoecogError

# Fits a generator to windows and gives labelled samples; none where there are too few to fit.
Synthesise = Callable[[Windows, int], Windows]


def learning_curve(
    real: Windows, features: pd.DataFrame, synthesise: Synthesise, params: Params
) -> pd.DataFrame:
    """Refit a generator on each subset of patients, so that it has not seen the others."""
    rows, values = real.rows, features.to_numpy()
    labels = sorted(rows["label"].dropna().unique())
    examples, groups = (
        Labelled(values, classes_among(labels, rows["label"])),
        rows["group"].to_numpy(str),
    )
    train, test = (
        (rows["split"] == split).to_numpy(bool) & (examples.classes >= 0) for split in (TRAIN, TEST)
    )
    patients = np.unique(groups[train])
    if (most := max(params.learning_curve.patients)) > len(patients):
        raise IoecogError(
            f"learning_curve.patients asks for {most}, but training has {len(patients)}."
        )
    tables = []
    for count in params.learning_curve.patients:
        for repeat in range(params.learning_curve.repeats):
            seed = params.seed + repeat
            subset = train & np.isin(
                groups, np.random.default_rng(seed).permutation(patients)[:count]
            )
            both = examples.take(subset)
            if len(made := synthesise(real.where(subset), seed)):
                extra = thesis_features(made.signals, real.sfreq, params.features).to_numpy()
                both = both.plus(Labelled(extra, classes_among(labels, made.rows["label"])))
            sets = {WEIGHTED: examples.take(subset).weighted(), BOTH: both.weighted()}
            trial = Trial(sets, examples.take(test), groups[test])
            table = measure_gains([trial], params.evaluate.bootstrap, seed)
            table = table[(table["classifier"] == MEAN) & (table["metric"] == "balanced_accuracy")]
            tables.append(table.assign(target="label", patients=count, repeat=repeat))
    return pd.concat(tables).drop(columns=["tested_on", "classifier"])
