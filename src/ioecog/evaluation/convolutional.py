"""A small convolutional classifier on the raw signal, which needs more windows than features do."""

from itertools import pairwise

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor, nn

from ioecog.learning.devices import one_thread_per_task
from ioecog.learning.labelled import Labelled
from ioecog.learning.training import Losses, Trainer, apply, descend, seeded, set_rate, train

WIDTHS = (2, 12, 24, 32)  # the signal and its slope, and then each layer's channels
STRIDE = 4
TAPS = 2 * STRIDE
CROP_SAMPLES = 1024
BATCH_SIZE = 32
WARMUP_STEPS = 10
LEARNING_RATE = 1e-2
SCALING_WINDOWS = 500  # from which the inputs' scales are taken


class _Network(nn.Module):
    def __init__(self, class_count: int, signal_scale: float, slope_scale: float) -> None:
        super().__init__()
        # All windows are divided by the same scales, so that amplitude counts.
        self.signal_scale = signal_scale
        self.slope_scale = slope_scale
        self.layers = nn.ModuleList(
            nn.Linear(TAPS * inputs, outputs) for inputs, outputs in pairwise(WIDTHS)
        )
        pooled_width = sum(WIDTHS[1:])
        self.decide = nn.Sequential(
            nn.BatchNorm1d(pooled_width), nn.Linear(pooled_width, class_count)
        )

    def forward(self, signals: Tensor) -> Tensor:
        inputs = [signals[:, 1:] / self.signal_scale, signals.diff() / self.slope_scale]
        hidden = torch.stack(inputs, dim=2)  # (n, time, channels)
        pooled = []
        for layer in self.layers:
            missing_steps = max(0, TAPS - hidden.shape[1])
            hidden = nn.functional.pad(hidden, (0, 0, 0, missing_steps))
            # A linear layer on overlapping patches is a strided convolution.
            channels = hidden.shape[2]
            patches = hidden.flatten(1).unfold(1, size=TAPS * channels, step=STRIDE * channels)
            hidden = layer(patches).relu()
            pooled.append((hidden.mean(1) + 0.01).log())
        return self.decide(torch.cat(pooled, dim=1))


def _typical_sd(series: np.ndarray) -> float:
    return float(np.median(series.std(1))) + 1e-9


def network_scores(
    train_set: Labelled, tests: list[np.ndarray], class_count: int, seed: int, steps: int
) -> list[np.ndarray]:
    """Train on crops, with every class equally often. Return scores (n, classes) of each test."""
    signals = np.asarray(train_set.signals, "f4")
    signal_scale = _typical_sd(signals[:SCALING_WINDOWS])
    slope_scale = _typical_sd(np.diff(signals[:SCALING_WINDOWS]))
    with seeded(seed):
        network = _Network(class_count, signal_scale, slope_scale)
    optimiser = torch.optim.Adam(network.parameters(), foreach=True)
    chances = np.asarray(train_set.weighted().weights) / len(signals)
    crops = sliding_window_view(signals, min(CROP_SAMPLES, signals.shape[1]), axis=1)

    def update(step: int, rng: np.random.Generator) -> Losses:
        warmup = (step + 1) / WARMUP_STEPS
        decay = 1 - step / steps
        set_rate([optimiser], LEARNING_RATE * min(warmup, decay))
        rows = rng.choice(len(signals), BATCH_SIZE, p=chances)
        starts = rng.integers(crops.shape[1], size=BATCH_SIZE)
        network.train()
        logits = network(torch.from_numpy(crops[rows, starts]))
        targets = torch.from_numpy(train_set.classes[rows]).long()
        return {"loss": descend(optimiser, nn.functional.cross_entropy(logits, targets))}

    with one_thread_per_task(), torch.enable_grad():
        train(network, Trainer(steps, update, [optimiser]), seed)
        return [apply(network, np.array(test), BATCH_SIZE) for test in tests]
