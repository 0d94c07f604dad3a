"""The generator and the patch critic of the paper's table 1, which has a width of 16.

By default, E2SGAN departs from the paper so that it learns in seconds on a CPU. Its networks are
half as wide. Its generator adds to its input, trains on crops, and has an L1 weight of 300. Its
magnitudes are turned into a signal with the scalp's phase and a fitted polarity. The preset
`thesis` undoes all of these.
"""

import math
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d, leaky_relu

from ioecog.studies.translation.params import Translator
from ioecog.studies.translation.representation import BINS, MAGNITUDE

LEAK = 0.2
PLANES = 2  # of an image: magnitude and angle
OUTPUT_GAIN = 0.01  # small, so that the generator starts near the mean spectrum
CRITIC_STRIDES = (2, 2, 2, 1)


class EqualisedConv(nn.Module):
    """Weights of unit variance, scaled as they are used, so that all layers learn at one speed."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        size: int,
        stride: int = 1,
        padding: int | None = None,
        gain: float = 2.0,
    ) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(outputs, inputs, size, size))
        self.bias = nn.Parameter(torch.zeros(outputs))
        self.scale = math.sqrt(gain / (inputs * size**2))
        self.stride = stride
        self.padding = (size - 1) // 2 if padding is None else padding

    def forward(self, images: Tensor) -> Tensor:
        images = images.contiguous(memory_format=torch.channels_last)  # quicker on a CPU
        return conv2d(images, self.scale * self.weight, self.bias, self.stride, self.padding)


class PixelNorm(nn.Module):
    def forward(self, images: Tensor) -> Tensor:
        return images * (images.square().mean(1, keepdim=True) + 1e-8).rsqrt()


def _block(inputs: int, outputs: int, size: int = 3, stride: int = 1) -> nn.Module:
    return nn.Sequential(
        EqualisedConv(inputs, outputs, size, stride), nn.LeakyReLU(LEAK), PixelNorm()
    )


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.blocks = nn.Sequential(_block(width, width), _block(width, width))

    def forward(self, images: Tensor) -> Tensor:
        return images + self.blocks(images)


def build_generator(width: int) -> nn.Sequential:
    return nn.Sequential(
        _block(PLANES, width, size=7),
        _block(width, 2 * width, stride=2),
        _block(2 * width, 4 * width, stride=2),
        Residual(4 * width),
        Residual(4 * width),
        nn.Upsample(scale_factor=2),
        _block(4 * width, 2 * width),
        nn.Upsample(scale_factor=2),
        _block(2 * width, width),
        nn.ReflectionPad2d(3),
        EqualisedConv(width, PLANES, size=7, padding=0, gain=OUTPUT_GAIN),
        nn.Tanh(),
    )


class SpectralAttention(nn.Module):
    """Equations 4 to 6: mix the scalp's frequencies by how each goes with the depth's."""

    def __init__(self, frames: int) -> None:
        super().__init__()
        self.scalp = nn.Linear(frames, frames)
        self.depth = nn.Linear(frames, frames)

    def forward(self, scalp: Tensor, depth: Tensor) -> Tensor:
        scores = self.scalp(scalp) @ self.depth(depth).mT / math.sqrt(scalp.shape[2])
        return scores.softmax(2) @ scalp


def _patch_layers(planes: int, width: int) -> nn.Sequential:
    channels = [planes, width, 2 * width, 4 * width, 8 * width]
    layers: list[nn.Module] = []
    for (inputs, outputs), stride in zip(pairwise(channels), CRITIC_STRIDES, strict=True):
        layers.append(EqualisedConv(inputs, outputs, size=4, stride=stride, padding=1))
        layers.append(nn.LeakyReLU(LEAK))
    return nn.Sequential(*layers, EqualisedConv(channels[-1], 1, size=4, padding=1, gain=1))


def _patches_along(length: int) -> int:
    """Three of the critic's layers halve a side of the image, and two shorten it by one."""
    return length // 8 - 2


class PatchCritic(nn.Module):
    """Scores a scalp image with a depth image behind it, (n, 4, frequencies, frames)."""

    def __init__(self, settings: Translator) -> None:
        super().__init__()
        self.attending = False  # the second phase of training turns it on
        self.attention = SpectralAttention(settings.frames) if settings.attention else None
        planes = 2 * PLANES + 1 if settings.attention else 2 * PLANES
        self.patches = _patch_layers(planes, settings.width)
        count = _patches_along(BINS) * _patches_along(settings.frames)
        # The first weight is for the score of the whole image.
        self.weights = nn.Parameter(torch.ones(1 + count)) if settings.weighted_patches else None

    def forward(self, pairs: Tensor) -> Tensor:
        if self.attention:
            scalp = pairs[:, MAGNITUDE]
            depth = pairs[:, PLANES + MAGNITUDE]
            attended = self.attention(scalp, depth) if self.attending else torch.zeros_like(scalp)
            pairs = torch.cat([pairs, attended[:, None]], 1)
        patches = self.patches(pairs).flatten(1)
        if self.weights is None:
            return patches
        overall = leaky_relu(patches.mean(1, keepdim=True), LEAK)  # equations 7 to 9
        return (torch.cat([overall, patches], 1) * self.weights).mean(1, keepdim=True)
