"""Each patient's scores, over all folds' test windows. The AUC is the mean of the folds' own."""

import numpy as np
import pandas as pd

from ioecog.evaluation.binary import compare_aucs, metrics_by
from ioecog.signals.tables import Tables
from ioecog.signals.windows import Windows
from ioecog.studies.prediction import alarms
from ioecog.studies.prediction.folds import AUGMENTED, NOISE, REAL, SYNTHETIC, WAVEFORMS
from ioecog.studies.prediction.params import Params

KEYS = ["model", "trained_on", "tested_on", "patient"]
ALARM_COLUMNS = [*alarms.Outcome._fields, "seizure_sensitivity", "false_per_hour", "chance_p"]


def _alarm_row(own: pd.DataFrame, data: Windows, params: Params) -> list[float]:
    rows, seconds = data.rows.iloc[own["row"]], data.about["window_seconds"]
    positives = rows["time"].to_numpy()[own["probability"] > 0.5]
    times = alarms.raise_alarms(positives, seconds, params.alarms, params.periods)
    hours = (rows["truth"] == 0).sum() * seconds / 3600
    outcome = alarms.score_alarms(times, rows["onset"].dropna().unique(), hours, params.periods)
    return [
        *outcome,
        outcome.predicted / outcome.seizures,
        outcome.per_hour,
        alarms.chance_of(outcome, params.periods),
    ]


def _comparisons(real: pd.DataFrame) -> pd.DataFrame:
    """Compare augmented CESP with its rivals, and each generator with the control."""
    rows = []
    for patient, own in real.groupby("patient", sort=False):
        wide = own.pivot(
            index=["row", "truth", "fold"], columns=["model", "trained_on"], values="probability"
        )
        pairs = [(AUGMENTED, key) for key in wide if key == ("CESP", REAL) or key[0] != "CESP"]
        pairs += [(source, ("CESP", NOISE)) for source in (SYNTHETIC, WAVEFORMS)]
        for source, rival in pairs:
            if {("CESP", source), rival} <= set(wide):
                both = wide[[("CESP", source), rival]].dropna()
                truth, folds = (both.index.get_level_values(name) for name in ("truth", "fold"))
                first, second = both.to_numpy().T
                test = compare_aucs(truth, first, second, folds)
                keys = {"patient": patient, "trained_on": source, "against": ", ".join(rival)}
                rows.append(keys | test)
    return pd.DataFrame(rows)


def score(predictions: pd.DataFrame, data: Windows, params: Params) -> Tables:
    """Alarms need times: elsewhere, and on synthetic images, their columns are NaN."""
    real, scores = predictions[predictions["tested_on"] == REAL], metrics_by(predictions, KEYS)
    # Each fold has a classifier of its own, whose scores rank only against each other.
    by_fold = metrics_by(predictions, [*KEYS, "fold"]).groupby(KEYS, sort=False)
    for ranked in ("auc", "average_precision"):
        scores[ranked] = by_fold[ranked].mean().to_numpy()
    if data.about["timed"]:
        rows = [
            (*key, *_alarm_row(own, data, params)) for key, own in real.groupby(KEYS, sort=False)
        ]
        scores = scores.merge(pd.DataFrame(rows, columns=KEYS + ALARM_COLUMNS), how="left")
    else:
        scores[ALARM_COLUMNS] = np.nan
    folds = predictions.groupby(KEYS, sort=False)["fold"].nunique().rename("folds").reset_index()
    return {"scores": scores.merge(folds), "comparisons": _comparisons(real)}
