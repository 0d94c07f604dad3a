"""Patients' folds. Scaling, GANs, screens and classifiers see only their training parts."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ioecog.learning.labelled import Labelled
from ioecog.recordings.windowing.splits import group_folds
from ioecog.studies.prediction.images import padded_to
from ioecog.studies.shared.derived import WindowImages
from ioecog.studies.shared.sources import NOISE, REAL, WAVEFORMS

DEVIATIONS = 4.0  # the SDs that a scaled image spans from 0 to 1
NO_ROW = -1  # of a synthetic test image

CESP = "CESP"  # the model that every source trains
SYNTHETIC = "synthetic"  # the DCGAN's images
AUGMENTED = "augmented"  # the real images, and the DCGAN's pre-ictal ones
SOURCES = (REAL, SYNTHETIC, AUGMENTED, WAVEFORMS, NOISE)


class Scaler(NamedTuple):
    """From dB to [-1, 1]. It centres each row, or the spectrum's slope would fill the range."""

    centre: np.ndarray  # (1, height, 1)
    span: float

    @classmethod
    def fit(cls, images: np.ndarray) -> "Scaler":
        centre = images.mean((0, 2), keepdims=True)
        return cls(centre, DEVIATIONS * (images - centre).std())

    def scale(self, images: np.ndarray) -> np.ndarray:
        padded = padded_to(images, height=self.centre.shape[1])
        return ((padded - self.centre) / self.span).clip(-1, 1)


class Fold(NamedTuple):
    patient: str
    number: int
    train: Labelled  # images in [-1, 1]
    test: Labelled
    test_positions: np.ndarray  # among the data set's rows
    train_rows: pd.DataFrame
    scaler: Scaler

    @property
    def name(self) -> str:
        return f"{self.patient}-{self.number}"

    def examples_from(self, generated: WindowImages, source: str = SYNTHETIC) -> Labelled:
        """Return the images that a source generated for this fold."""
        selected = generated.select(patient=self.patient, fold=self.number, source=source)
        return Labelled(np.array(selected.images), selected.rows["truth"].to_numpy(int))

    def augmented(self, synthetic: Labelled) -> Labelled:
        """Add the synthetic pre-ictal images, as the paper does."""
        return self.train.plus(synthetic.take(synthetic.classes == 1))

    def predictions(
        self,
        model: str,
        trained_on: str,
        probability: np.ndarray,
        synthetic_test: Labelled | None = None,
    ) -> pd.DataFrame:
        """Tabulate probabilities for the real test images, or for synthetic ones."""
        training = {
            "patient": self.patient,
            "fold": self.number,
            "model": model,
            "trained_on": trained_on,
        }
        test: dict[str, Any]
        if synthetic_test is None:
            test = {"tested_on": REAL, "row": self.test_positions, "truth": self.test.classes}
        else:
            test = {"tested_on": SYNTHETIC, "row": NO_ROW, "truth": synthetic_test.classes}
        return pd.DataFrame(training | test | {"probability": probability})


class Pool(NamedTuple):
    """Folds that share a network: a DCGAN, or a transferred one before its fine-tuning."""

    name: str
    sources: list[Fold]  # on whose training images it learns
    targets: list[Fold]  # which it serves, and whose test images it has not seen

    def training_images(self, truth: int) -> np.ndarray:
        """Return one class's images, each on its own patient's scale."""
        trains = [fold.train for fold in self.sources]
        return np.concatenate([train.features[train.classes == truth] for train in trains])


def pool_of_patients(folds: list[Fold], number: int) -> Pool:
    """Pool every patient's fold of this number, among folds in ascending order.

    A patient with fewer folds contributes the training part of the last one, and is not tested.
    """
    latest = {fold.patient: fold for fold in folds if fold.number <= number}
    sources = list(latest.values())
    return Pool(f"all-{number}", sources, [fold for fold in sources if fold.number == number])


def pools(folds: list[Fold], over_patients: bool) -> list[Pool]:
    """Return a pool for each fold number, or for each fold alone."""
    if not over_patients:
        return [Pool(fold.name, [fold], [fold]) for fold in folds]
    numbers = sorted({fold.number for fold in folds})
    return [pool_of_patients(folds, number) for number in numbers]


def seizure_folds(rows: pd.DataFrame) -> np.ndarray:
    """Give each leading seizure a fold, with its share of interictal time in one block."""
    folds, onsets = pd.factorize(rows["onset"], sort=True)
    is_interictal = folds < 0  # those windows have no onset
    time_order = rows["time"][is_interictal].rank(method="first").to_numpy() - 1
    folds[is_interictal] = time_order * len(onsets) // len(time_order)
    return folds


def clip_folds(rows: pd.DataFrame, count: int, seed: int) -> np.ndarray | None:
    """Deal out sessions, or else clips, evenly over the classes. None if a class has only one."""
    sessions = rows["session"].fillna(rows["recording"])
    for groups in (sessions, rows["recording"]):
        groups_per_class = groups.groupby(rows["truth"]).nunique().reindex([0, 1], fill_value=0)
        fewest = groups_per_class.min()
        if fewest > 1:
            return group_folds(groups, min(count, fewest), seed, rows["truth"])
    return None


def fold_keys(rows: pd.DataFrame) -> list[tuple[str, int]]:
    """Return the patient and the number of every fold."""
    return sorted(
        {(str(patient), int(fold)) for patient, fold in rows[["patient", "fold"]].to_numpy()}
    )


def make_fold(dataset: WindowImages, patient: str, number: int) -> Fold:
    positions = np.flatnonzero(dataset.rows["patient"] == patient)
    rows = dataset.rows.iloc[positions]
    images = np.array(dataset.images[positions])
    is_test = rows["fold"].to_numpy() == number
    scaler = Scaler.fit(images[~is_test])
    examples = Labelled(scaler.scale(images), rows["truth"].to_numpy(int))
    return Fold(
        patient=patient,
        number=number,
        train=examples.take(~is_test),
        test=examples.take(is_test),
        test_positions=positions[is_test],
        train_rows=rows[~is_test],
        scaler=scaler,
    )


def all_folds(dataset: WindowImages) -> list[Fold]:
    return [make_fold(dataset, patient, number) for patient, number in fold_keys(dataset.rows)]
