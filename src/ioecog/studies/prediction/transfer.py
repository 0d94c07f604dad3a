"""Transfer learning from image networks: Keras's on its torch back end, or Hugging Face's."""

import copy
import os
from functools import reduce
from pathlib import Path
from typing import Any

import pandas as pd
import torch
from torch import Tensor, nn

from ioecog.learning.devices import pick_device
from ioecog.learning.labelled import Labelled
from ioecog.learning.supervised import fit_binary, probabilities
from ioecog.learning.training import seeded
from ioecog.signals.tables import Tables
from ioecog.studies.prediction.folds import AUGMENTED, DEVIATIONS, Fold
from ioecog.studies.prediction.params import Transfer
from ioecog.studies.shared.outputs import curve_table
from ioecog.system.errors import IoecogError, extra_needed

# By the name of its module in keras.applications: its class, and the least side that it takes.
NETWORKS = {
    "vgg16": ("VGG16", 32),
    "vgg19": ("VGG19", 32),
    "resnet50": ("ResNet50", 32),
    "inception_v3": ("InceptionV3", 75),
}
UNTRAINED, LEAST_SIDE = "untrained", 32


def _keras(device: str) -> Any:
    os.environ.update(
        KERAS_BACKEND="torch", KERAS_TORCH_DEVICE=str(pick_device(device))
    )  # read on import
    try:
        import keras
    except ImportError:
        raise IoecogError(f"transfer.networks {extra_needed('transfer')}") from None
    return keras


def _weights(name: str, source: str) -> str | None:
    if source.lower() in ("imagenet", UNTRAINED):
        return None if source.lower() == UNTRAINED else "imagenet"
    if not (path := Path(source, f"{name}.weights.h5").expanduser()).is_file():
        raise IoecogError(f"transfer.weights is not imagenet or untrained, and there is no {path}.")
    return str(path)


class Transferred(nn.Module):
    """An image network without its top, and a new layer that gives the logit of being pre-ictal."""

    def __init__(self, name: str, shape: tuple[int, ...], settings: Transfer, seed: int) -> None:
        super().__init__()
        keras = _keras(settings.device)
        kind, least = NETWORKS[name]
        weights = _weights(name, settings.weights)
        self.shape = [max(least, side) for side in shape]
        self.preprocess = getattr(keras.applications, name).preprocess_input
        keras.utils.set_random_seed(seed)
        try:
            self.body = getattr(keras.applications, kind)(
                include_top=False, weights=weights, input_shape=(*self.shape, 3), pooling="avg"
            )
        except Exception as error:  # Keras raises a bare Exception when a download fails
            raise IoecogError(
                f"Could not load the weights of {name} from {weights}: "
                f"{str(error).splitlines()[0][:150]}\n"
                f"Set transfer.weights to a folder with {name}.weights.h5, saved without the "
                "network's top."
            ) from None
        with seeded(seed):
            self.head = nn.Linear(self.body.output_shape[-1], 1).to(pick_device(settings.device))

    def forward(self, images: Tensor) -> Tensor:
        grey = nn.functional.interpolate(images[:, None], self.shape, mode="bilinear")[:, 0]
        colours = torch.stack([127.5 * (grey + 1)] * 3, -1)
        # Batch statistics stay those of the weights, as is usual when fine-tuning on few images.
        return self.head(self.body(self.preprocess(colours), training=False))


class FromHub(nn.Module):
    """The same for a model of Hugging Face, by its name or folder. None of its code is run."""

    def __init__(self, name: str, shape: tuple[int, ...], settings: Transfer, seed: int) -> None:
        super().__init__()
        try:
            from transformers import AutoConfig, AutoModel
        except ImportError:
            raise IoecogError(f"transfer.networks {extra_needed('transfer')}") from None
        source = str(Path(name).expanduser())
        try:
            with seeded(seed):
                config = AutoConfig.from_pretrained(source, trust_remote_code=False)
                self.body = (
                    AutoModel.from_config(config)
                    if settings.weights.lower() == UNTRAINED
                    else AutoModel.from_pretrained(source, config=config, use_safetensors=True)
                )
                self.shape = [getattr(config, "image_size", max(LEAST_SIDE, s)) for s in shape]
                self.head = nn.Linear(self._pooled(torch.zeros(1, *shape)).shape[1], 1)
        except (OSError, ValueError, TypeError) as error:
            raise IoecogError(
                f"Could not load the image network {name}: {str(error).splitlines()[0][:150]}\n"
                "Without a connection, name a folder with its config.json and model.safetensors."
            ) from None
        self.to(pick_device(settings.device))

    def _pooled(self, images: Tensor) -> Tensor:
        # A fold's images span four SDs either way, and these networks expect one of 1.
        grey = nn.functional.interpolate(DEVIATIONS * images[:, None], self.shape, mode="bilinear")
        return self.body.eval()(pixel_values=grey.expand(-1, 3, -1, -1)).pooler_output.flatten(1)

    def forward(self, images: Tensor) -> Tensor:
        return self.head(self._pooled(images))


def transfer_round(
    jobs: list[tuple[Fold, Labelled]], number: int, settings: Transfer, seed: int
) -> Tables:
    """Train on every patient, then fine-tune and test on each one's fold of this number.

    A patient with fewer folds lends the training part of its last, and is not tested.
    """
    latest = {fold.patient: (fold, made) for fold, made in jobs if fold.number <= number}
    sets = [(fold, fold.augmented(made)) for fold, made in latest.values()]
    everyone = reduce(Labelled.plus, (examples for _, examples in sets))
    predictions, curves = [], {}
    for name in settings.networks:
        kind = Transferred if name in NETWORKS else FromHub
        network = kind(name, everyone.features.shape[1:], settings, seed)
        curves[f"{name}-all-{number}"] = fit_binary(network, everyone.weighted(), settings, seed)
        shared = copy.deepcopy([weight.detach() for weight in network.parameters()])
        for fold, examples in (own for own in sets if own[0].number == number):
            for weight, value in zip(network.parameters(), shared, strict=True):
                weight.data.copy_(value)
            curves[f"{name}-{fold.name}"] = fit_binary(network, examples.weighted(), settings, seed)
            probability = probabilities(network, fold.test.features, settings.batch_size)
            predictions.append(fold.predictions(name, AUGMENTED, probability))
    return {"predictions": pd.concat(predictions), "curves": curve_table(curves)}
