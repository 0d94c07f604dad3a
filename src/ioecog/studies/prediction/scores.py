"""Each patient's scores, over all folds' test windows. The AUC is the mean of the folds' own.

Hanley and McNeil's correlation of two AUCs is computed from the scores, and not read from their
table. False alarms are counted per interictal hour; the paper's tables 2 and 3 give 1 - specificity
under that name.
"""

import numpy as np
import pandas as pd
from scipy import stats

from ioecog.evaluation.binary import THRESHOLD, compare_aucs, metrics_by, scored_folds
from ioecog.evaluation.gains import Key
from ioecog.signals.tables import Tables
from ioecog.studies.prediction import alarms
from ioecog.studies.prediction.folds import AUGMENTED, CESP, SYNTHETIC
from ioecog.studies.prediction.params import HOUR, Params
from ioecog.studies.shared.derived import WindowImages
from ioecog.studies.shared.sources import NOISE, REAL, WAVEFORMS

SCORE_KEYS = ["model", "trained_on", "tested_on", "patient"]
ALARM_COLUMNS = [*alarms.Outcome._fields, "seizure_sensitivity", "false_per_hour", "chance_p"]
# Columns of the scores, with how the names of headline metrics spell them.
HEADLINE_METRICS = {
    "auc": "auc",
    "recall": "sensitivity",
    "specificity": "specificity",
    "seizure_sensitivity": "seizure_sensitivity",
    "false_per_hour": "false_per_hour",
}


def cesp_on_real(table: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows of CESP's tests on real windows."""
    return table[(table["model"] == CESP) & (table["tested_on"] == REAL)]


def _alarm_scores(predictions: pd.DataFrame, dataset: WindowImages, params: Params) -> list[float]:
    """Return `ALARM_COLUMNS` for one predictor on one patient."""
    rows = dataset.rows.iloc[predictions["row"]]
    window_seconds = dataset.about["window_seconds"]
    vote_times = rows["time"].to_numpy()[predictions["probability"] > THRESHOLD]
    alarm_times = alarms.raise_alarms(vote_times, window_seconds, params.alarms, params.periods)
    onsets = rows["onset"].dropna().unique()
    interictal_hours = (rows["truth"] == 0).sum() * window_seconds / HOUR
    outcome = alarms.score_alarms(alarm_times, onsets, interictal_hours, params.periods)
    sensitivity = outcome.predicted / outcome.seizures
    return [*outcome, sensitivity, outcome.per_hour, alarms.chance_of(outcome, params.periods)]


def _rivals(predictors: list[Key]) -> list[tuple[Key, Key]]:
    """Pair augmented CESP with plain CESP and each other model, and each generator with noise."""
    other_models = [(source, model) for source, model in predictors if model != CESP]
    pairs = [((AUGMENTED, CESP), rival) for rival in [(REAL, CESP), *other_models]]
    pairs += [((source, CESP), (NOISE, CESP)) for source in (SYNTHETIC, WAVEFORMS)]
    return [(first, second) for first, second in pairs if {first, second} <= set(predictors)]


def one_tailed_corrected(comparisons: pd.DataFrame) -> pd.Series:
    """Return the paper's p that the first AUC is the higher: one-tailed, and after Bonferroni.

    As in the paper, a patient's comparisons with transferred networks are one family. Those
    between CESP's training sets are another.
    """
    one_tailed = pd.Series(stats.norm.sf(comparisons["z"]), index=comparisons.index)
    against_cesp = comparisons["against"].str.startswith(f"{CESP},")
    family_sizes = one_tailed.groupby([comparisons["patient"], against_cesp]).transform("count")
    return (one_tailed * family_sizes).clip(upper=1)


def _comparisons(on_real: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for patient, predictions in on_real.groupby("patient", sort=False):
        trials = scored_folds(predictions, training_set="trained_on", classifier="model")
        predictors = list(dict.fromkeys(key for trial in trials for key in trial.scores))
        for candidate, rival in _rivals(predictors):
            source, _ = candidate
            rival_source, rival_model = rival
            against = f"{rival_model}, {rival_source}"
            test = compare_aucs(trials, candidate, rival)
            rows.append({"patient": patient, "trained_on": source, "against": against, **test})
    comparisons = pd.DataFrame(rows)
    return comparisons.assign(p_corrected=one_tailed_corrected(comparisons))


def score(predictions: pd.DataFrame, dataset: WindowImages, params: Params) -> Tables:
    """Alarms need times: elsewhere, and on synthetic images, their columns are NaN."""
    scores = metrics_by(predictions, SCORE_KEYS)
    # Each fold has a classifier of its own, whose scores rank only against each other.
    by_fold = metrics_by(predictions, [*SCORE_KEYS, "fold"]).groupby(SCORE_KEYS, sort=False)
    for ranking_metric in ("auc", "average_precision"):
        scores[ranking_metric] = by_fold[ranking_metric].mean().to_numpy()

    on_real = predictions[predictions["tested_on"] == REAL]
    if dataset.about["timed"]:
        rows = [
            (*key, *_alarm_scores(group, dataset, params))
            for key, group in on_real.groupby(SCORE_KEYS, sort=False)
        ]
        scores = scores.merge(pd.DataFrame(rows, columns=SCORE_KEYS + ALARM_COLUMNS), how="left")
    else:
        scores[ALARM_COLUMNS] = np.nan
    scores["folds"] = by_fold.size().to_numpy()
    return {"scores": scores, "comparisons": _comparisons(on_real)}


def headline(tables: Tables) -> dict[str, float]:
    """Return CESP's means over patients, on real windows, for each source of training images."""
    means = cesp_on_real(tables["scores"]).groupby("trained_on")[list(HEADLINE_METRICS)].mean()
    metrics = {}
    for column, name in HEADLINE_METRICS.items():
        for source in (REAL, SYNTHETIC, AUGMENTED):
            metrics[f"{name}_{source}"] = means[column].get(source, np.nan)
    for source in (WAVEFORMS, NOISE):
        metrics[f"auc_{source}"] = means["auc"].get(source, np.nan)
    return metrics
