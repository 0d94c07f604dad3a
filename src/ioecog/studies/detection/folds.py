"""Cross-validation by patient. Scaling, thinning and every augmenter happen inside a fold."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.preprocessing import StandardScaler

from ioecog.evaluation.utility import WEIGHTED, cheap_alternatives
from ioecog.learning.devices import one_thread_per_task
from ioecog.learning.labelled import Labelled
from ioecog.learning.training import Curve
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.tables import Tables
from ioecog.signals.windows import Windows, at_most
from ioecog.studies.detection.classifiers import by_forest, by_lstm
from ioecog.studies.detection.gans import fit_gan
from ioecog.studies.detection.params import CLASS_WEIGHTS, NOTHING, REAL, Folds, Params
from ioecog.studies.shared.outputs import curve_table
from ioecog.system.errors import IoecogError

MOST_DEVIATIONS = 5.0
SHOWN_ROWS = 200


class Split(NamedTuple):
    train: np.ndarray
    validation: np.ndarray
    test: np.ndarray


def thin(rows: np.ndarray, truth: np.ndarray, share: float | None, seed: int) -> np.ndarray:
    """Drop ictal rows at random until they are no more than this share."""
    if share is None:
        return rows
    ictal, others = rows[truth[rows] == 1], rows[truth[rows] == 0]
    most = max(2, round(len(others) * share / (1 - share)))
    return np.sort(np.r_[others, ictal[at_most(most, len(ictal), seed)]])


def split_fold(rows: pd.DataFrame, held: np.ndarray, settings: Folds, seed: int) -> Split:
    """Set some of a fold's training patients aside, if both sides then have both classes."""
    truth, rest = rows["truth"].to_numpy(), np.flatnonzero(~held)
    groups = rows["group"].to_numpy(str)[rest]
    inner = group_folds(groups, max(2, round(1 / settings.validation_share)), seed)
    for fold in range(inner.max() + 1):
        train, validation = (
            thin(rest[side], truth, settings.ictal_share, seed)
            for side in (inner != fold, inner == fold)
        )
        if np.bincount(truth[train], minlength=2).min() > 1 and len(set(truth[validation])) > 1:
            return Split(train, validation, np.flatnonzero(held))
    raise IoecogError(
        "A fold has too few patients with both classes for training and validation. Raise "
        "folds.count, or add data."
    )


def _augment(
    train: Labelled, params: Params
) -> tuple[dict[str, Labelled], dict[str, np.ndarray], dict[str, Curve]]:
    """Return the training sets, samples of each GAN and of real rows, and the GANs' curves."""
    counts, cheap = np.bincount(train.classes), cheap_alternatives(train, params.seed)
    rare, missing = int(counts.argmin()), int(np.ptp(counts))
    sets = {NOTHING: train, CLASS_WEIGHTS: cheap.pop(WEIGHTED)}
    sets |= {name.removeprefix("real + "): examples for name, examples in cheap.items()}
    real = train.features[train.classes == rare]
    shown, curves = {REAL: real[at_most(SHOWN_ROWS, len(real), params.seed)]}, {}
    for name in params.gan.models:
        sample, curves[str(name)] = fit_gan(name, train, rare, params.gan, params.seed)
        made = sample(max(missing, SHOWN_ROWS)).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
        sets[name] = train.plus(Labelled(made[:missing], np.full(missing, rare)))
        shown[name] = made[: len(shown[REAL])]
    return sets, shown, curves


def run_fold(
    job: tuple[int, Split], features: np.ndarray, truth: np.ndarray, params: Params
) -> Tables:
    (fold, split), flat = job, features.reshape(len(features), -1)
    scaled = StandardScaler().fit(flat[split.train]).transform(flat)
    scaled = np.nan_to_num(scaled).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS).astype("f4")
    train, validation, test = map(Labelled(scaled, truth).take, split)
    predictions = []
    with one_thread_per_task():
        sets, shown, curves = _augment(train, params)
        for name, examples in sets.items():
            lstm, curves[f"lstm-{name}"] = by_lstm(
                examples, validation, test.features, features.shape[2], params.lstm, params.seed
            )
            scores = {
                "random forest": by_forest(examples, test.features, params.forest, params.seed),
                "LSTM": lstm,
            }
            predictions += [
                pd.DataFrame(
                    {
                        "classifier": classifier,
                        "augmenter": name,
                        "row": split.test,
                        "truth": test.classes,
                        "probability": own,
                    }
                )
                for classifier, own in scores.items()
            ]
    sizes = [(name, *np.bincount(examples.classes)) for name, examples in sets.items()]
    samples = pd.concat(
        pd.DataFrame(own).add_prefix("f").assign(source=name) for name, own in shown.items()
    )
    print(f"Fold {fold} is done.", flush=True)
    return {
        "predictions": pd.concat(predictions).assign(fold=fold),
        "sizes": pd.DataFrame(sizes, columns=["augmenter", "interictal", "ictal"]).assign(
            fold=fold
        ),
        "samples": samples if fold == 0 else samples[:0],
        "curves": curve_table({f"{name}-{fold}": curve for name, curve in curves.items()}),
    }


def plan(data: Windows, params: Params) -> tuple[Callable[..., Tables], list[tuple[int, Split]]]:
    """Return what runs a fold, and the folds."""
    folds = group_folds(data.rows["group"], params.folds.count, params.seed)
    jobs = [
        (fold, split_fold(data.rows, folds == fold, params.folds, params.seed))
        for fold in range(folds.max() + 1)
    ]
    truth = data.rows["truth"].to_numpy()
    return partial(run_fold, features=np.array(data.signals), truth=truth, params=params), jobs
