"""What is trained in a fold: generators of images, and CESP on each one's."""

import numpy as np
import pandas as pd

from ioecog.evaluation.screening import inliers
from ioecog.evaluation.utility import stratified_split
from ioecog.learning.devices import pick_device
from ioecog.learning.supervised import fit_binary, probabilities
from ioecog.learning.training import seeded
from ioecog.signals.tables import Tables
from ioecog.signals.windows import Windows
from ioecog.studies.prediction import dcgan
from ioecog.studies.prediction.cesp import build_cesp
from ioecog.studies.prediction.folds import AUGMENTED, NOISE, REAL, SYNTHETIC, WAVEFORMS, Fold
from ioecog.studies.prediction.images import channel_spectrograms, stack_channels
from ioecog.studies.prediction.params import Params
from ioecog.studies.shared.outputs import curve_table
from ioecog.studies.shared.waveforms import imitate

CLASSES = ("interictal", "preictal")
FEWEST_SYNTHETIC = 8  # per class, to train and test on
SYNTHETIC_TEST_SHARE = 0.25


def _screened(real: np.ndarray, made: np.ndarray, share: float | None, seed: int) -> np.ndarray:
    if share is None:
        return made
    # Pixels are too many, and too noisy, for a kernel: each row's level and its swing stand in.
    of_real, of_made = (np.hstack([images.mean(2), images.std(2)]) for images in (real, made))
    return made[inliers(of_real, of_made, share, seed)]


def _noise(real: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The control: white noise with each row's real mean and SD."""
    mean, sd = (moment(real, (0, 2), keepdims=True) for moment in (np.mean, np.std))
    return np.random.default_rng(seed).normal(mean, sd, (count, *real.shape[1:])).clip(-1, 1)


def synthesise_fold(fold: Fold, sfreq: float, params: Params) -> Tables:
    """Return each source's images as `rows`, with the screen's counts and the curves."""
    made, counts, curves, seed = {}, [], {}, params.seed
    keys = {"patient": fold.patient, "fold": fold.number}
    waveforms = imitate(fold.train_rows, sfreq, params.waveforms, params.gan.device, seed)
    for truth, name in enumerate(CLASSES):
        real = fold.train.features[fold.train.classes == truth]
        count = max(1, round(params.gan.multiple * len(real)))
        drawn, curve = dcgan.synthesise(real, count, params.gan, seed)
        made[SYNTHETIC, truth] = kept = _screened(real, drawn, params.screening.share, seed)
        made[NOISE, truth] = _noise(real, count, seed + truth)
        if waveforms:
            spectrograms = channel_spectrograms(waveforms[0](truth, count), sfreq, params.images)
            bands = fold.train_rows["bands"].iloc[0]
            made[WAVEFORMS, truth] = fold.scaled(stack_channels([spectrograms], bands))
        sizes = {"real": len(real), "made": count, "kept": len(kept), "steps": curve[-1]["step"]}
        counts.append({**keys, "class": name, **sizes})
        curves[f"dcgan-{fold.name}-{name}"] = curve
        print(f"{fold.name}: {len(kept)} of {count} {name} images pass the screen.", flush=True)
    if waveforms:
        curves[f"{WAVEFORMS}-{fold.name}"] = waveforms[1]
    rows = [(*key, image) for key, images in made.items() for image in images]
    return {
        "rows": pd.DataFrame(rows, columns=["source", "truth", "image"]).assign(**keys),
        "screening": pd.DataFrame(counts),
        "curves": curve_table(curves),
    }


def classify_fold(job: tuple[Fold, Windows], params: Params) -> Tables:
    """Train on each source's images, and test on real and on unseen synthetic ones."""
    (fold, images), settings, seed = job, params.cesp, params.seed
    sets, made_test = {REAL: fold.train, AUGMENTED: fold.augmented(fold.synthetic(images))}, None
    for source in (SYNTHETIC, WAVEFORMS, NOISE):
        made = fold.synthetic(images, source)
        if np.bincount(made.classes, minlength=2).min() >= FEWEST_SYNTHETIC:
            split = stratified_split(made.classes, SYNTHETIC_TEST_SHARE, seed)
            sets[source], held = map(made.take, split)
            made_test = held if source == SYNTHETIC else made_test
    predictions, curves, device = [], {}, pick_device(settings.device)
    for name, examples in sets.items():
        with seeded(seed):
            network = build_cesp(examples.features.shape[1:], settings.widths).to(device)
        curves[f"cesp-{fold.name}-{name}"] = fit_binary(
            network, examples.weighted(), settings, seed
        )
        for test in (None, made_test) if made_test and name in (REAL, SYNTHETIC) else (None,):
            probability = probabilities(network, (test or fold.test).features, settings.batch_size)
            predictions.append(fold.predictions("CESP", name, probability, test))
    return {"predictions": pd.concat(predictions), "curves": curve_table(curves)}
