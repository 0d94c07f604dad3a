"""Networks over sequences of shape (n, time, channels), steered by one vector per sequence.

Convolutions are written as matrix products over shifted copies: to train on a CPU that is the
faster form, above all for the second derivatives of a gradient penalty.
"""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional


def condition_embedding(conditions: int, width: int) -> nn.Sequential:
    """Return two layers that map conditions to (n, 2 * width)."""
    return nn.Sequential(
        nn.Linear(conditions, 2 * width), nn.SiLU(), nn.Linear(2 * width, 2 * width), nn.SiLU()
    )


class GatedBlock(nn.Module):
    """A residual, dilated convolution of three taps, with a gate that the condition shifts."""

    def __init__(self, width: int, dilation: int) -> None:
        super().__init__()
        self.dilation = dilation
        self.taps = nn.Linear(3 * width, 2 * width, bias=False)
        self.steer = nn.Linear(2 * width, 3 * width)
        self.mix = nn.Linear(width, width, bias=False)

    def _convolved(self, hidden: Tensor) -> Tensor:
        reach = self.dilation
        if self.training:
            padded = functional.pad(hidden, (0, 0, reach, reach))
        else:  # samples are filtered circularly, and an edge would ring into them
            padded = torch.cat([hidden[:, -reach:], hidden, hidden[:, :reach]], 1)
        if self.training or not hidden.is_cpu:
            return self.taps(
                torch.cat([padded[:, : -2 * reach], hidden, padded[:, 2 * reach :]], 2)
            )
        # Seen as images with their channels last, the sequences take the CPU's quickest kernel.
        images = padded.mT[:, :, None]
        kernels = self.taps.weight.unflatten(1, (1, 3, -1)).permute(0, 3, 1, 2)
        return functional.conv2d(images, kernels, dilation=(1, reach))[:, :, 0].mT

    def forward(self, hidden: Tensor, embedding: Tensor) -> Tensor:
        width = hidden.shape[2]
        shift, gain = self.steer(embedding)[:, None].split([2 * width, width], 2)
        gated = functional.glu(self._convolved(hidden) + shift)
        return hidden + self.mix(gated * (1 + gain))


class DilatedNetwork(nn.Module):
    """Maps a sequence of any length to another of the same length."""

    def __init__(
        self, inputs: int, outputs: int, conditions: int, width: int, dilations: Sequence[int]
    ) -> None:
        super().__init__()
        self.embed = condition_embedding(conditions, width)
        self.enter = nn.Linear(inputs, width)
        self.blocks = nn.ModuleList(GatedBlock(width, dilation) for dilation in dilations)
        self.steer = nn.Linear(2 * width, width + outputs)
        self.leave = nn.Linear(width, outputs)

    def forward(self, sequence: Tensor, condition: Tensor) -> Tensor:
        embedding = self.embed(condition)
        hidden = self.enter(sequence)
        for block in self.blocks:
            hidden = block(hidden, embedding)
        sizes = [self.leave.in_features, self.leave.out_features]
        gain, shift = self.steer(embedding)[:, None].split(sizes, 2)
        return self.leave(hidden * (1 + gain)) + shift
