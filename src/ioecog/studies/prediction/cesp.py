"""The convolutional epileptic seizure predictor.

It ends in one logit, where the paper's has two outputs, and by default it is narrower.
"""

from itertools import pairwise

from torch import nn

HIDDEN_UNITS = 32


def build_cesp(shape: tuple[int, ...], widths: list[int]) -> nn.Module:
    """Map images (n, height, width) to the logit of being pre-ictal."""
    layers: list[nn.Module] = [nn.Unflatten(1, (1, -1))]
    for inputs, outputs in pairwise([1, *widths]):
        layers += [nn.Conv2d(inputs, outputs, 3, padding=1), nn.ReLU(), nn.MaxPool2d(2)]
    height, width = shape
    pooling = 2 ** len(widths)
    cells = widths[-1] * (height // pooling) * (width // pooling)
    head = [nn.Flatten(), nn.Linear(cells, HIDDEN_UNITS), nn.Sigmoid(), nn.Linear(HIDDEN_UNITS, 1)]
    return nn.Sequential(*layers, *head)
