"""The training sets that compete in a fold: the real rows, with what each augmenter adds.

SMOTE, ADASYN, the GANs, the waveforms and the noise add rows of the rarer class until the classes
are even. A partner adds both classes, so its labels must be mapped to `ictal` and `interictal`.
Its single channels are put side by side at random to form windows. Unlike in the main pipeline, it
is added without any check, and our mains notches are not applied to it.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ioecog.evaluation.sets import WEIGHTED
from ioecog.evaluation.utility import cheap_alternatives
from ioecog.learning.labelled import Labelled
from ioecog.learning.training import Curve
from ioecog.signals.windows import Windows, at_most
from ioecog.stages.partners import draw_partners
from ioecog.studies.detection.dataset import features_like
from ioecog.studies.detection.gans import Sampler, fit_gan
from ioecog.studies.detection.params import CLASS_WEIGHTS, CLASSES, NOTHING, Params
from ioecog.studies.shared.derived import WindowFeatures
from ioecog.studies.shared.sources import NOISE, REAL, WAVEFORMS, matched_noise
from ioecog.studies.shared.waveforms import fit_waveforms

MOST_DEVIATIONS = 5.0  # scaled features are clipped to so many SDs
PREVIEW_ROWS = 100

ToFeatures = Callable[[list[np.ndarray]], np.ndarray]  # from windows in µV to scaled rows


class Augmented(NamedTuple):
    training_sets: dict[str, Labelled]
    previews: dict[str, np.ndarray]  # for the report: equally many real rows and of each sampler


def _rare_class(train: Labelled) -> int:
    return int(np.bincount(train.classes).argmin())


def fit_samplers(
    train: Labelled, train_rows: pd.DataFrame, to_features: ToFeatures, sfreq: float, params: Params
) -> tuple[dict[str, Sampler], dict[str, Curve]]:
    """Return what makes rows of the rare class, and the curves of their training."""
    rare = _rare_class(train)
    samplers: dict[str, Sampler] = {}
    curves: dict[str, Curve] = {}
    for name in params.gan.models:
        samplers[name], curves[name] = fit_gan(name, train, rare, params.gan, params.seed)

    waveforms = fit_waveforms(train_rows, sfreq, params.waveforms, params.gan.device, params.seed)
    if waveforms:
        samplers[WAVEFORMS] = lambda count: to_features(waveforms.sample(rare, count))
        curves[WAVEFORMS] = waveforms.curve

    real = train.features[train.classes == rare]
    samplers[NOISE] = partial(matched_noise, real, seed=params.seed)
    return samplers, curves


def augment(train: Labelled, samplers: dict[str, Sampler], seed: int) -> Augmented:
    """Even out the classes in every way: by weights, by interpolation, and with each sampler."""
    rebalanced = cheap_alternatives(train, seed)
    training_sets = {NOTHING: train, CLASS_WEIGHTS: rebalanced.pop(WEIGHTED)}
    for name, examples in rebalanced.items():
        training_sets[name.removeprefix("real + ")] = examples

    rare = _rare_class(train)
    shortfall = int(np.ptp(np.bincount(train.classes)))
    real = train.features[train.classes == rare]
    preview_rows = min(PREVIEW_ROWS, len(real))
    previews = {REAL: real[at_most(preview_rows, len(real), seed)]}
    for name, sample in samplers.items():
        synthetic = sample(max(shortfall, preview_rows)).clip(-MOST_DEVIATIONS, MOST_DEVIATIONS)
        training_sets[name] = train.plus(Labelled(synthetic[:shortfall], np.full(shortfall, rare)))
        previews[name] = synthetic[:preview_rows]
    return Augmented(training_sets, previews)


def _side_by_side(traces: np.ndarray, channels: int) -> np.ndarray:
    """Group single channels into windows (n, channels, samples). Too few for one are repeated."""
    count = max(1, len(traces) // channels)
    return np.resize(traces, (count, channels, traces.shape[1]))


def partner_examples(dataset: WindowFeatures, params: Params) -> dict[str, Labelled]:
    """Return the unscaled features of each partner's synthetic windows, of both classes."""
    # An empty window of each class tells the partners our length, rate, labels and processing.
    empty = np.empty((len(CLASSES), dataset.about["samples"]))
    template = replace(Windows.of(empty, dataset.sfreq, label=CLASSES), about=dataset.about)
    draws = draw_partners(template, params.partners, params.seed)
    examples = {}
    for number, (traces, _) in enumerate(draws, start=1):
        windows: list[np.ndarray] = []
        classes = []
        for truth, name in enumerate(CLASSES):
            of_class = _side_by_side(
                traces.select(label=name).signals, dataset.about["channel_count"]
            )
            windows.extend(of_class)
            classes += [truth] * len(of_class)
        examples[f"partner {number}"] = Labelled(features_like(dataset, windows), np.array(classes))
    return examples
