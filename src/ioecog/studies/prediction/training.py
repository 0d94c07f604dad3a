"""What is trained in a fold: a screened GAN per class, and CESP on three kinds of data."""

import numpy as np
import pandas as pd

from ioecog.evaluation.screening import inliers
from ioecog.evaluation.utility import stratified_split
from ioecog.learning.devices import one_thread_per_task, pick_device
from ioecog.learning.labelled import Labelled
from ioecog.learning.supervised import fit_binary, probabilities
from ioecog.learning.training import seeded
from ioecog.signals.tables import Tables
from ioecog.studies.prediction import dcgan
from ioecog.studies.prediction.cesp import build_cesp
from ioecog.studies.prediction.folds import AUGMENTED, REAL, SYNTHETIC, Fold
from ioecog.studies.prediction.params import Params
from ioecog.studies.shared.outputs import curve_table

CLASSES = ("interictal", "preictal")
FEWEST_SYNTHETIC = 8  # per class, to train and test on
SYNTHETIC_TEST_SHARE = 0.25


def _screened(real: np.ndarray, made: np.ndarray, share: float | None, seed: int) -> np.ndarray:
    if share is None:
        return made
    # Pixels are too many, and too noisy, for a kernel: each row's level and its swing stand in.
    of_real, of_made = (np.hstack([images.mean(2), images.std(2)]) for images in (real, made))
    return made[inliers(of_real, of_made, share, seed)]


def synthesise_fold(fold: Fold, params: Params) -> Tables:
    """Return the images that pass the screen as `rows`, with counts and curves."""
    kept, counts, curves = [], [], {}
    for truth, name in enumerate(CLASSES):
        real = fold.train.features[fold.train.classes == truth]
        with one_thread_per_task():
            made, curve = dcgan.synthesise(
                real, max(1, round(params.gan.multiple * len(real))), params.gan, params.seed
            )
        kept.append(_screened(real, made, params.screening.share, params.seed))
        counts.append(
            {
                "class": name,
                "real": len(real),
                "made": len(made),
                "kept": len(kept[-1]),
                "steps": curve[-1]["step"],
            }
        )
        curves[f"dcgan-{fold.name}-{name}"] = curve
    keys = {"patient": fold.patient, "fold": fold.number}
    rows = pd.DataFrame({"truth": np.repeat([0, 1], [len(own) for own in kept])}).assign(**keys)
    screening = pd.DataFrame(counts).assign(**keys)
    print(
        f"{fold.name}: {len(rows)} of {screening['made'].sum()} images pass the screen.",
        flush=True,
    )
    return {
        "rows": rows.assign(image=list(np.concatenate(kept))),
        "screening": screening,
        "curves": curve_table(curves),
    }


def classify_fold(job: tuple[Fold, Labelled], params: Params) -> Tables:
    """Train on real, synthetic and augmented images, and test on real and unseen synthetic ones."""
    (fold, made), settings = job, params.cesp
    sets, made_test = {REAL: fold.train, AUGMENTED: fold.augmented(made)}, None
    if np.bincount(made.classes, minlength=2).min() >= FEWEST_SYNTHETIC:
        sets[SYNTHETIC], made_test = map(
            made.take, stratified_split(made.classes, SYNTHETIC_TEST_SHARE, params.seed)
        )
    predictions, curves = [], {}
    for name, examples in sets.items():
        with seeded(params.seed):
            network = build_cesp(examples.features.shape[1:], settings.widths).to(
                pick_device(settings.device)
            )
        with one_thread_per_task():
            curves[f"cesp-{fold.name}-{name}"] = fit_binary(
                network, examples.weighted(), settings, params.seed
            )
            for test in (None, made_test) if made_test and name != AUGMENTED else (None,):
                probability = probabilities(
                    network, (test or fold.test).features, settings.batch_size
                )
                predictions.append(fold.predictions("CESP", name, probability, test))
    return {"predictions": pd.concat(predictions), "curves": curve_table(curves)}
