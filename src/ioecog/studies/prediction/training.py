"""What is trained in a fold: generators of images, and CESP on each one's.

The one-class SVM screens only the DCGAN's images. It sees summaries of an image's rows, and not
the whole image.
"""

import numpy as np
import pandas as pd

from ioecog.evaluation.screening import inliers
from ioecog.evaluation.utility import stratified_split
from ioecog.learning.devices import pick_device
from ioecog.learning.labelled import Labelled
from ioecog.learning.supervised import fit_binary, probabilities
from ioecog.learning.training import Curve, seeded
from ioecog.signals.tables import Tables, join_tables
from ioecog.studies.prediction import dcgan
from ioecog.studies.prediction.cesp import build_cesp
from ioecog.studies.prediction.folds import AUGMENTED, CESP, SYNTHETIC, Fold, Pool
from ioecog.studies.prediction.images import channel_spectrograms, stack_channels
from ioecog.studies.prediction.params import CLASSES, Gan, Images, Params
from ioecog.studies.shared.derived import WindowImages
from ioecog.studies.shared.outputs import curve_table
from ioecog.studies.shared.sources import NOISE, REAL, WAVEFORMS, matched_noise
from ioecog.studies.shared.waveforms import fit_waveforms

FEWEST_SYNTHETIC = 8  # per class, to train and test on
SYNTHETIC_TEST_SHARE = 0.25


def _row_moments(images: np.ndarray) -> np.ndarray:
    return np.hstack([images.mean(2), images.std(2)])


def _screened(
    real: np.ndarray, synthetic: np.ndarray, rejected_share: float | None, seed: int
) -> np.ndarray:
    if rejected_share is None:
        return synthetic
    # Pixels are too many, and too noisy, for a kernel. Each row's mean and SD stand in for them.
    return synthetic[inliers(_row_moments(real), _row_moments(synthetic), rejected_share, seed)]


def _noise(real: np.ndarray, count: int, seed: int) -> np.ndarray:
    """The control: white noise with each row's real mean and SD."""
    return matched_noise(real, count, seed, axis=(0, 2)).clip(-1, 1)


def _as_images(windows: list[np.ndarray], fold: Fold, sfreq: float, settings: Images) -> np.ndarray:
    """Map windows (channels, samples) in µV to scaled images like the fold's."""
    spectrograms = channel_spectrograms(windows, sfreq, settings)
    bands = fold.train_rows["bands"].iloc[0]
    return fold.scaler.scale(stack_channels([spectrograms], bands))


def _wanted_count(fold: Fold, truth: int, settings: Gan) -> int:
    return max(1, round(settings.multiple * np.count_nonzero(fold.train.classes == truth)))


def _images_for_fold(
    fold: Fold, dcgans: list[tuple[np.ndarray, Curve]], sfreq: float, params: Params
) -> Tables:
    """Screen each class's DCGAN images for one fold, and make those of the other sources."""
    seed = params.seed
    fold_columns = {"patient": fold.patient, "fold": fold.number}
    waveforms = fit_waveforms(fold.train_rows, sfreq, params.waveforms, params.gan.device, seed)
    rows = []
    screening = []
    for truth, name in enumerate(CLASSES):
        real = fold.train.features[fold.train.classes == truth]
        count = _wanted_count(fold, truth, params.gan)
        unscreened, curve = dcgans[truth]
        kept = _screened(real, unscreened[:count], params.screening.share, seed)

        by_source = {SYNTHETIC: kept, NOISE: _noise(real, count, seed + truth)}
        if waveforms:
            by_source[WAVEFORMS] = _as_images(
                waveforms.sample(truth, count), fold, sfreq, params.images
            )
        for source, images in by_source.items():
            rows += [(source, truth, image) for image in images]

        counts = {"real": len(real), "made": count, "kept": len(kept), "steps": curve[-1]["step"]}
        screening.append({**fold_columns, "class": name, **counts})
        print(f"{fold.name}: {len(kept)} of {count} {name} images pass the screen.", flush=True)
    tables = {
        "rows": pd.DataFrame(rows, columns=["source", "truth", "image"]).assign(**fold_columns),
        "screening": pd.DataFrame(screening),
    }
    if waveforms:
        tables["curves"] = curve_table({f"{WAVEFORMS}-{fold.name}": waveforms.curve})
    return tables


def synthesise_pool(pool: Pool, sfreq: float, params: Params) -> Tables:
    """Return each source's images as `rows`, with the screen's counts and the curves.

    Only the DCGANs learn from the whole pool. The screen, the waveforms and the noise are each
    patient's own.
    """
    dcgans = []
    curves = {}
    for truth, name in enumerate(CLASSES):
        count = max(_wanted_count(fold, truth, params.gan) for fold in pool.targets)
        real = pool.training_images(truth)
        images, curve = dcgan.synthesise(real, count, params.gan, params.seed)
        dcgans.append((images, curve))
        curves[f"dcgan-{pool.name}-{name}"] = curve
    by_fold = [_images_for_fold(fold, dcgans, sfreq, params) for fold in pool.targets]
    return join_tables([{"curves": curve_table(curves)}, *by_fold])


def _training_sets(
    fold: Fold, generated: WindowImages, seed: int
) -> tuple[dict[str, Labelled], Labelled | None]:
    """Return each source's training set if it has enough, and the DCGAN's held-out images."""
    training_sets = {REAL: fold.train, AUGMENTED: fold.augmented(fold.examples_from(generated))}
    synthetic_test = None
    for source in (SYNTHETIC, WAVEFORMS, NOISE):
        examples = fold.examples_from(generated, source)
        if np.bincount(examples.classes, minlength=len(CLASSES)).min() < FEWEST_SYNTHETIC:
            continue
        train, held_out = stratified_split(examples.classes, SYNTHETIC_TEST_SHARE, seed)
        training_sets[source] = examples.take(train)
        if source == SYNTHETIC:
            synthetic_test = examples.take(held_out)
    return training_sets, synthetic_test


def classify_fold(job: tuple[Fold, WindowImages], params: Params) -> Tables:
    """Train on each source's images, and test on real and on unseen synthetic ones."""
    fold, generated = job
    settings = params.cesp
    training_sets, synthetic_test = _training_sets(fold, generated, params.seed)
    device = pick_device(settings.device)
    predictions = []
    curves = {}
    for source, examples in training_sets.items():
        with seeded(params.seed):
            network = build_cesp(examples.features.shape[1:], settings.widths).to(device)
        curve = fit_binary(network, examples.weighted(), settings, params.seed)
        curves[f"cesp-{fold.name}-{source}"] = curve

        on_real = probabilities(network, fold.test.features, settings.batch_size)
        predictions.append(fold.predictions(CESP, source, on_real))
        if synthetic_test and source in (REAL, SYNTHETIC):
            on_synthetic = probabilities(network, synthetic_test.features, settings.batch_size)
            predictions.append(fold.predictions(CESP, source, on_synthetic, synthetic_test))
    return {"predictions": pd.concat(predictions), "curves": curve_table(curves)}
