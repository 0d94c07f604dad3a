"""Read what a caller asks of a generator: how long its signals are, and which labels they have."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from ioecog.generators.models.base import NO_LABEL
from ioecog.signals.labels import Label, class_numbers
from ioecog.system.errors import IoecogError

MOST_SAMPLES_PER_SIGNAL = 2**24
MOST_SAMPLES = 2**29
LABEL_STREAM = 1  # joins the seed, so that labels and signals get independent random numbers


def requested_samples(signals: int, seconds: float, sfreq: float, window_samples: int) -> int:
    """Return the samples per signal, or refuse. A short signal costs as much as a whole window."""
    if not isinstance(seconds, Real) or not 0.5 < seconds * sfreq < math.inf:
        raise IoecogError(f"seconds must be long enough for one sample, not {seconds!r}.")
    samples = round(seconds * sfreq)
    if samples > MOST_SAMPLES_PER_SIGNAL or signals * max(samples, window_samples) > MOST_SAMPLES:
        raise IoecogError(
            f"{signals:,} signals of {seconds:g} s are too large a request: the limits are "
            f"{MOST_SAMPLES_PER_SIGNAL:,} samples per signal and {MOST_SAMPLES:,} in all."
        )
    return samples


def classes_in_shares(n: int, label_windows: Sequence[int], seed: int | None) -> np.ndarray:
    """Return n label indices, shuffled, in the shares of these counts as nearly as n allows."""
    rng = np.random.default_rng(None if seed is None else [seed, LABEL_STREAM])
    cumulative_shares = np.cumsum(label_windows) / sum(label_windows)
    evenly_spaced = (np.arange(n) + rng.random()) / n
    return rng.permutation(np.searchsorted(cumulative_shares, evenly_spaced))


def requested_classes(n: int, label: Any, known_labels: Sequence[Label]) -> np.ndarray:
    """Return n indices among the known labels, given one label for all signals or one for each."""
    wanted = [label] * n if np.ndim(label) == 0 else list(label)
    if len(wanted) != n:
        raise IoecogError(f"label must be one label, or one for each of the {n} signals.")
    classes = class_numbers(known_labels, wanted)
    unknown = np.flatnonzero(classes == NO_LABEL)
    if len(unknown):
        choices = ", ".join(map(str, known_labels)) or "none, since it was trained without labels"
        raise IoecogError(f"The generator has no label {wanted[unknown[0]]!r}. It knows {choices}.")
    return classes
