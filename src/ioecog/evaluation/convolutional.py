"""A small convolutional classifier on the raw signal, which needs more windows than features do."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from ioecog.learning.devices import one_thread_per_task
from ioecog.learning.labelled import Labelled
from ioecog.learning.training import Losses, Trainer, apply, descend, seeded, set_rate, train

WIDTHS, STRIDE = (2, 12, 24, 32), 4
CROP, BATCH, STEPS, RATE = 1024, 32, 250, 1e-2


class _Network(nn.Module):
    def __init__(self, classes: int, scales: list[float]) -> None:
        super().__init__()
        self.scales = scales  # of the training signals and their slopes, so that amplitude counts
        self.layers = nn.ModuleList(nn.Linear(2 * STRIDE * a, b) for a, b in pairwise(WIDTHS))
        self.decide = nn.Sequential(
            nn.BatchNorm1d(sum(WIDTHS[1:])), nn.Linear(sum(WIDTHS[1:]), classes)
        )

    def forward(self, signals: Tensor) -> Tensor:
        views = [signals[:, 1:] / self.scales[0], signals.diff() / self.scales[1]]
        hidden, pooled = torch.stack(views, 2), []
        for layer in self.layers:  # each a convolution of 8 taps
            hidden = nn.functional.pad(hidden, (0, 0, 0, max(0, 2 * STRIDE - hidden.shape[1])))
            width = hidden.shape[2]
            hidden = layer(hidden.flatten(1).unfold(1, 2 * STRIDE * width, STRIDE * width)).relu()
            pooled.append((hidden.mean(1) + 0.01).log())
        return self.decide(torch.cat(pooled, 1))


def network_scores(
    train_set: Labelled, tests: list[np.ndarray], classes: int, seed: int
) -> list[np.ndarray]:
    """Train on crops, with every class equally often. Return scores (n, classes) of each test."""
    signals = np.asarray(train_set.signals, "f4")
    scales = [
        float(np.median(series.std(1))) + 1e-9 for series in (signals[:500], np.diff(signals[:500]))
    ]
    with seeded(seed):
        network = _Network(classes, scales)
    optimiser = torch.optim.Adam(network.parameters(), foreach=True)
    chances = np.asarray(train_set.weighted().weights) / len(signals)
    crops = np.lib.stride_tricks.sliding_window_view(signals, min(CROP, signals.shape[1]), 1)

    def update(step: int, rng: np.random.Generator) -> Losses:
        set_rate([optimiser], RATE * min((step + 1) / 10, 1 - step / STEPS))
        rows = rng.choice(len(signals), BATCH, p=chances)
        logits = network.train()(
            torch.from_numpy(crops[rows, rng.integers(crops.shape[1], size=BATCH)])
        )
        loss = nn.functional.cross_entropy(logits, torch.from_numpy(train_set.classes[rows]).long())
        return {"loss": descend(optimiser, loss)}

    with one_thread_per_task(), torch.enable_grad():
        train(network, Trainer(STEPS, update, [optimiser]), seed)
        return [apply(network, np.array(own), 32) for own in tests]
