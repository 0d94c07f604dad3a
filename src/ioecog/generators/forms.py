"""Sampled signals as a torch Dataset or as a figure. `recordings.export` makes MNE's objects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch.utils.data import TensorDataset

from ioecog.signals.labels import Label
from ioecog.signals.traces import draw_traces, trace_spacing


def as_dataset(signals: np.ndarray, classes: np.ndarray | None) -> TensorDataset:
    """Return items of one signal (samples,), and of its class if those are given."""
    arrays = [signals] if classes is None else [signals, classes]
    return TensorDataset(*map(torch.from_numpy, arrays))


def as_figure(signals: np.ndarray, sfreq: float, labels: Sequence[Label | None]) -> Any:
    """Draw a panel for each label. `signals` (n, samples) has equally many of each, in turn."""
    from matplotlib import pyplot

    by_label = np.split(signals, len(labels))
    inches = (10, len(labels) * (0.8 + 0.4 * len(by_label[0])))
    figure, panels = pyplot.subplots(
        len(labels), squeeze=False, figsize=inches, layout="constrained"
    )
    for axes, label, traces in zip(panels[:, 0], labels, by_label, strict=True):
        draw_traces(axes, traces, sfreq, trace_spacing(signals), "black")
        title = "Synthetic" if label is None else f"Synthetic: {label}"
        axes.set_title(title, loc="left", parse_math=False)
    return figure
