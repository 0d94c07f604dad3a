"""One patient's fold. Scaling, GANs, screens and classifiers see only its training part."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.learning.labelled import Labelled
from ioecog.recordings.windowing.splits import group_folds
from ioecog.signals.windows import Windows

DEVIATIONS = 4.0  # that the range from 0 to 1 spans
REAL, SYNTHETIC, AUGMENTED = "real", "synthetic", "augmented"
WAVEFORMS, NOISE = "waveforms", "noise"
SOURCES = (REAL, SYNTHETIC, AUGMENTED, WAVEFORMS, NOISE)


class Fold(NamedTuple):
    patient: str
    number: int
    train: Labelled  # images in [-1, 1]
    test: Labelled
    test_rows: np.ndarray
    train_rows: pd.DataFrame
    scaled: Callable[[np.ndarray], np.ndarray]  # from dB

    @property
    def name(self) -> str:
        return f"{self.patient}-{self.number}"

    def synthetic(self, made: Windows, source: str = SYNTHETIC) -> Labelled:
        own = made.select(patient=self.patient, fold=self.number, source=source)
        return Labelled(np.array(own.signals), own.rows["truth"].to_numpy(int))

    def augmented(self, made: Labelled) -> Labelled:
        """Add the synthetic pre-ictal images, as the paper does."""
        return self.train.plus(made.take(made.classes == 1))

    def predictions(
        self, model: str, trained_on: str, probability: np.ndarray, made: Labelled | None = None
    ) -> pd.DataFrame:
        """Tabulate probabilities for the real test images, or for `made`."""
        keys = {
            "patient": self.patient,
            "fold": self.number,
            "model": model,
            "trained_on": trained_on,
        }
        test = (
            {"tested_on": SYNTHETIC, "row": -1, "truth": made.classes}
            if made
            else {"tested_on": REAL, "row": self.test_rows, "truth": self.test.classes}
        )
        return pd.DataFrame(keys | test | {"probability": probability})


def seizure_folds(rows: pd.DataFrame) -> np.ndarray:
    """Give each leading seizure a fold, with its share of interictal time in one block."""
    folds = pd.factorize(rows["onset"], sort=True)[0]
    place = rows["time"][folds < 0].rank(method="first").to_numpy() - 1
    folds[folds < 0] = place * (folds.max() + 1) // len(place)
    return folds


def clip_folds(rows: pd.DataFrame, count: int, seed: int) -> np.ndarray | None:
    """Deal out sessions, or else clips, evenly over the classes. None if a class has only one."""
    for groups in (rows["session"].fillna(rows["recording"]), rows["recording"]):
        fewest = groups.groupby(rows["truth"]).nunique().reindex([0, 1], fill_value=0).min()
        if fewest > 1:
            return group_folds(groups, min(count, fewest), seed, rows["truth"])
    return None


def fold_keys(rows: pd.DataFrame) -> list[tuple[str, int]]:
    return sorted(
        {(str(patient), int(fold)) for patient, fold in rows[["patient", "fold"]].to_numpy()}
    )


def _scaled(centre: np.ndarray, span: float, images: np.ndarray) -> np.ndarray:
    padded = np.pad(images, ((0, 0), (0, centre.shape[1] - images.shape[1]), (0, 0)))
    return ((padded - centre) / span).clip(-1, 1)


def make_fold(data: Windows, patient: str, number: int) -> Fold:
    own = np.flatnonzero(data.rows["patient"] == patient)
    images, held = np.array(data.signals[own]), data.rows["fold"].to_numpy()[own] == number
    # Without each row's mean, the slope of the spectrum would take up the whole range.
    centre = images[~held].mean((0, 2), keepdims=True)
    scaled = partial(_scaled, centre, DEVIATIONS * (images[~held] - centre).std())
    examples = Labelled(scaled(images), data.rows["truth"].to_numpy(int)[own])
    train, test = examples.take(~held), examples.take(held)
    return Fold(patient, number, train, test, own[held], data.rows.iloc[own[~held]], scaled)
