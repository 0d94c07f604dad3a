"""Cross-validation by patient. Scaling, thinning and every augmenter happen inside a fold.

With under three patients, the folds are of sessions or else of recordings. The paper has 10 folds,
and does not mention clipping the scaled features, as is done here at `MOST_DEVIATIONS`.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.preprocessing import StandardScaler

from ioecog.learning.labelled import Labelled
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.tables import Tables
from ioecog.signals.windows import at_most
from ioecog.studies.detection.augmenters import MOST_DEVIATIONS, augment, fit_samplers
from ioecog.studies.detection.classifiers import forest_probabilities, lstm_probabilities
from ioecog.studies.detection.dataset import features_like
from ioecog.studies.detection.params import CLASSES, FOREST, LSTM, SHUFFLED, Folds, Params
from ioecog.studies.shared.derived import WindowFeatures
from ioecog.studies.shared.outputs import curve_table
from ioecog.system.errors import IoecogError

FEWEST_TRAINING_ROWS = 2  # of each class


class Split(NamedTuple):
    """Positions among the data set's rows."""

    train: np.ndarray
    validation: np.ndarray
    test: np.ndarray


class Fold(NamedTuple):
    number: int
    split: Split


def thin(positions: np.ndarray, truth: np.ndarray, share: float | None, seed: int) -> np.ndarray:
    """Drop ictal rows at random until they are no more than this share."""
    if share is None:
        return positions
    ictal = positions[truth[positions] == 1]
    interictal = positions[truth[positions] == 0]
    most_ictal = max(FEWEST_TRAINING_ROWS, round(len(interictal) * share / (1 - share)))
    kept_ictal = ictal[at_most(most_ictal, len(ictal), seed)]
    return np.sort(np.concatenate([interictal, kept_ictal]))


def split_fold(rows: pd.DataFrame, is_test: np.ndarray, settings: Folds, seed: int) -> Split:
    """Set some of a fold's training patients aside, if both sides then have both classes."""
    truth = rows["truth"].to_numpy()
    others = np.flatnonzero(~is_test)
    inner_count = max(2, round(1 / settings.validation_share))
    inner_folds = group_folds(rows["group"].to_numpy(str)[others], inner_count, seed)
    for candidate in range(inner_folds.max() + 1):
        train = thin(others[inner_folds != candidate], truth, settings.ictal_share, seed)
        validation = thin(others[inner_folds == candidate], truth, settings.ictal_share, seed)
        can_train = np.bincount(truth[train], minlength=2).min() >= FEWEST_TRAINING_ROWS
        can_validate = len(set(truth[validation])) == len(CLASSES)
        if can_train and can_validate:
            return Split(train, validation, test=np.flatnonzero(is_test))
    raise IoecogError(
        "A fold has too few patients with both classes for training and validation. Raise "
        "folds.count, or add data."
    )


def plan_folds(rows: pd.DataFrame, params: Params) -> list[Fold]:
    fold_of_row = group_folds(rows["group"], params.folds.count, params.seed)
    return [
        Fold(number, split_fold(rows, fold_of_row == number, params.folds, params.seed))
        for number in range(fold_of_row.max() + 1)
    ]


def _prediction_table(
    probabilities: dict[tuple[str, str], np.ndarray], fold: Fold, truth: np.ndarray
) -> pd.DataFrame:
    windows = pd.DataFrame({"row": fold.split.test, "truth": truth})
    return pd.concat(
        windows.assign(
            probability=probability, classifier=classifier, augmenter=augmenter, fold=fold.number
        )
        for (augmenter, classifier), probability in probabilities.items()
    )


def _size_table(training_sets: dict[str, Labelled], fold: Fold) -> pd.DataFrame:
    sizes = [
        (augmenter, *np.bincount(examples.classes), fold.number)
        for augmenter, examples in training_sets.items()
    ]
    return pd.DataFrame(sizes, columns=["augmenter", *CLASSES, "fold"])


def _sample_table(previews: dict[str, np.ndarray], fold: Fold) -> pd.DataFrame:
    """The report shows only the first fold's rows, so the others' tables are empty."""
    table = pd.concat(
        pd.DataFrame(rows).add_prefix("f").assign(source=source)
        for source, rows in previews.items()
    )
    return table if fold.number == 0 else table[:0]


def run_fold(
    fold: Fold, dataset: WindowFeatures, partners: dict[str, Labelled], params: Params
) -> Tables:
    """Train both detectors on each augmenter's training set, and predict the test patients."""
    seed = params.seed
    windows, _, features_per_channel = dataset.features.shape
    unscaled = dataset.features.reshape(windows, -1)
    scaler = StandardScaler().fit(unscaled[fold.split.train])

    def scaled(rows: np.ndarray) -> np.ndarray:
        deviations = np.nan_to_num(scaler.transform(rows))
        return deviations.clip(-MOST_DEVIATIONS, MOST_DEVIATIONS).astype("f4")

    def examples_at(positions: np.ndarray) -> Labelled:
        return Labelled(scaled(unscaled[positions]), dataset.rows["truth"].to_numpy()[positions])

    train = examples_at(fold.split.train)
    validation = examples_at(fold.split.validation)
    test = examples_at(fold.split.test)

    samplers, curves = fit_samplers(
        train,
        train_rows=dataset.rows.iloc[fold.split.train],
        to_features=lambda signals: scaled(features_like(dataset, signals)),
        sfreq=dataset.sfreq,
        params=params,
    )
    training_sets, previews = augment(train, samplers, seed)
    # Partners add both classes. Otherwise, whatever marks their site would mark a class.
    for name, partner in partners.items():
        scaled_partner = partner._replace(features=scaled(partner.features))
        training_sets[name] = train.plus(scaled_partner).weighted()
    training_sets[SHUFFLED] = train.shuffled(seed).weighted()

    probabilities: dict[tuple[str, str], np.ndarray] = {}
    for name, examples in training_sets.items():
        by_lstm, curves[f"lstm-{name}"] = lstm_probabilities(
            examples,
            validation=validation.shuffled(seed) if name == SHUFFLED else validation,
            test=test.features,
            features_per_channel=features_per_channel,
            settings=params.lstm,
            seed=seed,
        )
        by_forest = forest_probabilities(examples, test.features, params.forest, seed)
        probabilities |= {(name, FOREST): by_forest, (name, LSTM): by_lstm}
    print(f"Fold {fold.number} is done.", flush=True)
    return {
        "predictions": _prediction_table(probabilities, fold, test.classes),
        "sizes": _size_table(training_sets, fold),
        "samples": _sample_table(previews, fold),
        "curves": curve_table({f"{name}-{fold.number}": curve for name, curve in curves.items()}),
    }
