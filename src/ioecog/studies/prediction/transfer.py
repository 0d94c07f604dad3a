"""Transfer learning from image networks: Keras's on its torch back end, or Hugging Face's.

A name with a slash is a model of Hugging Face, which is downloaded, or a folder with such a model's
`config.json` and `model.safetensors`. The paper's four networks are built by Keras. A folder of
weights for them holds `<network>.weights.h5`, saved without the top. Those four are untested with
ImageNet's weights. By default, the images have far fewer cells than such weights were made for.
"""

import copy
import os
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import torch
from torch import Tensor, nn

from ioecog.learning.devices import pick_device
from ioecog.learning.labelled import Labelled
from ioecog.learning.supervised import fit_binary, probabilities
from ioecog.learning.training import seeded
from ioecog.signals.tables import Tables
from ioecog.studies.prediction.folds import AUGMENTED, DEVIATIONS, Pool
from ioecog.studies.prediction.params import Transfer
from ioecog.studies.shared.derived import WindowImages
from ioecog.studies.shared.outputs import curve_table
from ioecog.system.errors import IoecogError, extra_needed

IMAGENET = "imagenet"
UNTRAINED = "untrained"
LEAST_SIDE = 32  # in pixels; smaller images are enlarged
MID_GREY = 127.5  # of pixels from 0 to 255


class KerasNetwork(NamedTuple):
    class_name: str
    least_side: int = LEAST_SIDE


# By the name of their module in keras.applications.
KERAS_NETWORKS = {
    "vgg16": KerasNetwork("VGG16"),
    "vgg19": KerasNetwork("VGG19"),
    "resnet50": KerasNetwork("ResNet50"),
    "inception_v3": KerasNetwork("InceptionV3", least_side=75),
}


def _first_line(error: Exception) -> str:
    return str(error).splitlines()[0][:150]


def _keras(device: str) -> Any:
    # Keras reads these when it is imported.
    os.environ.update(KERAS_BACKEND="torch", KERAS_TORCH_DEVICE=str(pick_device(device)))
    try:
        import keras
    except ImportError:
        raise IoecogError(f"transfer.networks {extra_needed('transfer')}") from None
    return keras


def _keras_weights(name: str, source: str) -> str | None:
    """Turn `transfer.weights` into the argument `weights` of a Keras network."""
    if source.lower() == UNTRAINED:
        return None
    if source.lower() == IMAGENET:
        return IMAGENET
    path = Path(source, f"{name}.weights.h5").expanduser()
    if not path.is_file():
        raise IoecogError(f"transfer.weights is not imagenet or untrained, and there is no {path}.")
    return str(path)


class FromKeras(nn.Module):
    """An image network without its top, and a new layer that gives the logit of being pre-ictal."""

    def __init__(self, name: str, shape: tuple[int, ...], settings: Transfer, seed: int) -> None:
        super().__init__()
        keras = _keras(settings.device)
        network = KERAS_NETWORKS[name]
        weights = _keras_weights(name, settings.weights)
        self.shape = [max(network.least_side, side) for side in shape]
        self.preprocess = getattr(keras.applications, name).preprocess_input
        keras.utils.set_random_seed(seed)
        try:
            self.body = getattr(keras.applications, network.class_name)(
                include_top=False, weights=weights, input_shape=(*self.shape, 3), pooling="avg"
            )
        except Exception as error:  # Keras raises a bare Exception when a download fails
            raise IoecogError(
                f"Could not load the weights of {name} from {weights}: {_first_line(error)}\n"
                f"Set transfer.weights to a folder with {name}.weights.h5, saved without the "
                "network's top."
            ) from None
        with seeded(seed):
            self.head = nn.Linear(self.body.output_shape[-1], 1).to(pick_device(settings.device))

    def forward(self, images: Tensor) -> Tensor:
        grey = nn.functional.interpolate(images[:, None], self.shape, mode="bilinear")[:, 0]
        colours = torch.stack([MID_GREY * (grey + 1)] * 3, -1)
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
                if settings.weights.lower() == UNTRAINED:
                    self.body = AutoModel.from_config(config)
                else:
                    self.body = AutoModel.from_pretrained(
                        source, config=config, use_safetensors=True
                    )
                self.shape = [
                    getattr(config, "image_size", max(LEAST_SIDE, side)) for side in shape
                ]
                pooled_size = self._pooled(torch.zeros(1, *shape)).shape[1]
                self.head = nn.Linear(pooled_size, 1)
        except (OSError, ValueError, TypeError) as error:
            raise IoecogError(
                f"Could not load the image network {name}: {_first_line(error)}\n"
                "Without a connection, name a folder with its config.json and model.safetensors."
            ) from None
        self.to(pick_device(settings.device))

    def _pooled(self, images: Tensor) -> Tensor:
        # A fold's images span four SDs either way, and these networks expect an SD of 1.
        grey = nn.functional.interpolate(DEVIATIONS * images[:, None], self.shape, mode="bilinear")
        colours = grey.expand(-1, 3, -1, -1)
        return self.body.eval()(pixel_values=colours).pooler_output.flatten(1)

    def forward(self, images: Tensor) -> Tensor:
        return self.head(self._pooled(images))


def transfer_round(pool: Pool, generated: WindowImages, settings: Transfer, seed: int) -> Tables:
    """Train on every patient, then fine-tune and test on each of the pool's targets.

    A patient who is not tested adds only real images. Their synthetic ones are of an earlier fold,
    whose DCGAN may have been pooled over the images that are tested now.
    """
    augmented = {fold.name: fold.augmented(fold.examples_from(generated)) for fold in pool.targets}
    everyone = reduce(
        Labelled.plus, (augmented.get(fold.name, fold.train) for fold in pool.sources)
    )
    predictions = []
    curves = {}
    for name in settings.networks:
        network_class = FromKeras if name in KERAS_NETWORKS else FromHub
        network = network_class(name, everyone.features.shape[1:], settings, seed)
        curves[f"{name}-{pool.name}"] = fit_binary(network, everyone.weighted(), settings, seed)
        common_weights = copy.deepcopy([weight.detach() for weight in network.parameters()])
        for fold in pool.targets:
            examples = augmented[fold.name]
            for weight, common_weight in zip(network.parameters(), common_weights, strict=True):
                weight.data.copy_(common_weight)
            curves[f"{name}-{fold.name}"] = fit_binary(network, examples.weighted(), settings, seed)
            probability = probabilities(network, fold.test.features, settings.batch_size)
            predictions.append(fold.predictions(name, AUGMENTED, probability))
    return {"predictions": pd.concat(predictions), "curves": curve_table(curves)}
