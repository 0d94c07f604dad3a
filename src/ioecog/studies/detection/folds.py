"""Cross-validation by patient. Scaling, thinning and every augmenter happen inside a fold."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.preprocessing import StandardScaler

from ioecog.evaluation.sets import WEIGHTED
from ioecog.evaluation.utility import cheap_alternatives
from ioecog.learning.labelled import Labelled
from ioecog.learning.training import Curve
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.tables import Tables
from ioecog.signals.windows import Windows, at_most
from ioecog.stages.partners import draw_partners
from ioecog.studies.detection.classifiers import by_forest, by_lstm
from ioecog.studies.detection.dataset import features_like
from ioecog.studies.detection.gans import Sampler, fit_gan
from ioecog.studies.detection.params import (
    CLASS_WEIGHTS,
    NOISE,
    NOTHING,
    REAL,
    SHUFFLED,
    Folds,
    Params,
)
from ioecog.studies.shared.outputs import curve_table
from ioecog.studies.shared.waveforms import imitate
from ioecog.system.errors import IoecogError

MOST_DEVIATIONS = 5.0
SHOWN_ROWS = 100
CLASSES = ["interictal", "ictal"]

Features = Callable[[list[np.ndarray]], np.ndarray]  # from windows in µV to scaled rows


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


def _samplers(
    train: Labelled, rare: int, rows: pd.DataFrame, features: Features, sfreq: float, params: Params
) -> tuple[dict[str, Sampler], dict[str, Curve]]:
    """Return what makes rows of the rare class, and the curves of their training."""
    real, seed = train.features[train.classes == rare], params.seed
    fitted: dict[str, tuple[Sampler, Curve]] = {
        name: fit_gan(name, train, rare, params.gan, seed) for name in params.gan.models
    }
    if waveforms := imitate(rows, sfreq, params.waveforms, params.gan.device, seed):
        fitted["waveforms"] = lambda count: features(waveforms[0](rare, count)), waveforms[1]

    def noise(count: int) -> np.ndarray:
        return np.random.default_rng(seed).normal(real.mean(0), real.std(0), (count, real.shape[1]))

    samplers = {name: sample for name, (sample, _) in fitted.items()} | {NOISE: noise}
    return samplers, {name: curve for name, (_, curve) in fitted.items()}


def _augment(
    train: Labelled, rare: int, samplers: dict[str, Sampler], seed: int
) -> tuple[dict[str, Labelled], dict[str, np.ndarray]]:
    """Return the training sets, and equally many rows of each sampler and of real ones."""
    missing, cheap = int(np.ptp(np.bincount(train.classes))), cheap_alternatives(train, seed)
    sets = {NOTHING: train, CLASS_WEIGHTS: cheap.pop(WEIGHTED)}
    sets |= {name.removeprefix("real + "): examples for name, examples in cheap.items()}
    real = train.features[train.classes == rare]
    shown = {REAL: real[at_most(SHOWN_ROWS, len(real), seed)]}
    for name, sample in samplers.items():
        made = sample(max(missing, len(shown[REAL]))).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
        sets[name] = train.plus(Labelled(made[:missing], np.full(missing, rare)))
        shown[name] = made[: len(shown[REAL])]
    return sets, shown


def run_fold(
    job: tuple[int, Split], data: Windows, partners: dict[str, Labelled], params: Params
) -> Tables:
    (fold, split), flat, seed = job, data.signals.reshape(len(data), -1), params.seed
    scaler = StandardScaler().fit(flat[split.train])

    def scaled(rows: np.ndarray) -> np.ndarray:
        own = np.nan_to_num(scaler.transform(rows))
        return own.clip(-MOST_DEVIATIONS, MOST_DEVIATIONS).astype("f4")

    def features(windows: list[np.ndarray]) -> np.ndarray:
        return scaled(features_like(data, windows))

    train, validation, test = map(Labelled(scaled(flat), data.rows["truth"].to_numpy()).take, split)
    rare, rows = int(np.bincount(train.classes).argmin()), data.rows.iloc[split.train]
    samplers, curves = _samplers(train, rare, rows, features, data.sfreq, params)
    sets, shown = _augment(train, rare, samplers, seed)
    for name, theirs in partners.items():  # of both classes, or their site would mark one
        sets[name] = train.plus(theirs._replace(features=scaled(theirs.features))).weighted()
    sets[SHUFFLED], predictions = train.shuffled(seed).weighted(), []
    for name, examples in sets.items():
        held = validation.shuffled(seed) if name == SHUFFLED else validation
        lstm, curves[f"lstm-{name}"] = by_lstm(
            examples, held, test.features, data.signals.shape[2], params.lstm, seed
        )
        forest = by_forest(examples, test.features, params.forest, seed)
        for classifier, own in {"random forest": forest, "LSTM": lstm}.items():
            table = pd.DataFrame({"row": split.test, "truth": test.classes, "probability": own})
            predictions.append(table.assign(classifier=classifier, augmenter=name, fold=fold))
    sizes = [(name, *np.bincount(examples.classes), fold) for name, examples in sets.items()]
    samples = pd.concat(
        pd.DataFrame(own).add_prefix("f").assign(source=name) for name, own in shown.items()
    )
    print(f"Fold {fold} is done.", flush=True)
    return {
        "predictions": pd.concat(predictions),
        "sizes": pd.DataFrame(sizes, columns=["augmenter", "interictal", "ictal", "fold"]),
        "samples": samples if fold == 0 else samples[:0],
        "curves": curve_table({f"{name}-{fold}": curve for name, curve in curves.items()}),
    }


def partner_rows(data: Windows, params: Params) -> dict[str, Labelled]:
    """Return each partner's features. Its single channels are put side by side, class by class."""
    channels, found = data.about["channel_count"], {}
    like = Windows.of(np.empty((2, data.about["samples"])), data.sfreq, label=CLASSES)
    drawn = draw_partners(replace(like, about=data.about), params.partners, params.seed)
    for number, (windows, _) in enumerate(drawn, 1):
        rows, classes = [], []
        for truth, name in enumerate(CLASSES):
            own = windows.select(label=name).signals
            count = max(1, len(own) // channels)
            rows += list(np.resize(own, (count, channels, own.shape[1])))
            classes += [truth] * count
        found[f"partner {number}"] = Labelled(features_like(data, rows), np.array(classes))
    return found


def plan(data: Windows, params: Params) -> list[tuple[int, Split]]:
    folds = group_folds(data.rows["group"], params.folds.count, params.seed)
    return [
        (fold, split_fold(data.rows, folds == fold, params.folds, params.seed))
        for fold in range(folds.max() + 1)
    ]
