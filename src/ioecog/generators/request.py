"""Read what a caller asks of a generator: its signals' length, their labels and their events."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ioecog.generators.models.base import Model
from ioecog.generators.pieces import EventSettings
from ioecog.signals.checks import is_number
from ioecog.signals.labels import NO_CLASS, Label, class_numbers
from ioecog.system.errors import IoecogError

# What is made in one piece, or returned as an array, has to fit into memory.
MOST_SAMPLES_PER_SIGNAL = 2**24
MOST_SAMPLES = 2**29
MOST_SIGNALS = 2**23  # of a file too, since each has a name and a label
MOST_EVENTS_PER_MINUTE = 120
USUAL_EVENTS_PER_MINUTE = 30  # stands for a learned rate, where room on a disk is estimated
LARGEST_SPIKE_SIZE = 50  # in SDs of the background
RIPPLES_ABOVE_SFREQ = 400.0  # in Hz, as for their detector, which sampling must not import
LABEL_STREAM = 1  # joins the seed, so that labels and signals get independent random numbers
FILE_ADVICE = "The command `ioecog sample` writes any amount to a file."
RETRAINING_ADVICE = (
    "With a generator that is trained anew, as the default model, the command `ioecog sample` "
    "writes any amount to a file."
)


class Request(NamedTuple):
    """What a caller asks for, once it is checked."""

    samples: int  # per signal
    classes: np.ndarray  # each signal's index among the labels
    seed: int  # a random one if none was given
    events: EventSettings
    changes: tuple[tuple[float, np.ndarray], ...] = ()  # from so many seconds on, other classes

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.classes), self.samples

    @property
    def settings_text(self) -> str:
        """The settings for events that were given, as in `spikes_per_minute=12, spike_size=5`."""
        settings = self.events._asdict().items()
        return ", ".join(f"{name}={number:.15g}" for name, number in settings if number is not None)

    def expected_events(self, sfreq: float) -> float:
        rates = [self.events.spikes_per_minute, self.events.ripples_per_minute]
        per_minute = sum(USUAL_EVENTS_PER_MINUTE if rate is None else rate for rate in rates)
        return per_minute * math.prod(self.shape) / sfreq / 60


def requested_samples(seconds: float, sfreq: float) -> int:
    """Return the samples per signal, or refuse."""
    if not isinstance(seconds, Real) or not 0.5 < seconds * sfreq < math.inf:
        raise IoecogError(f"seconds must be long enough for one sample, not {seconds!r}.")
    return round(seconds * sfreq)


def require_memory(model: Model, signals: int, samples: int, advice: str = "") -> None:
    """Refuse what is too large to hold. A short signal costs as much as a whole window."""
    if samples > MOST_SAMPLES_PER_SIGNAL or signals * max(samples, model.samples) > MOST_SAMPLES:
        raise IoecogError(
            f"{signals:,} signals of {samples / model.sfreq:g} s are too large a request: the "
            f"limits are {MOST_SAMPLES_PER_SIGNAL:,} samples per signal and {MOST_SAMPLES:,} in "
            f"all. {advice}".strip()
        )


def require_feasible(model: Model, signals: int, samples: int, to_file: bool) -> None:
    """Only a model that works piece by piece can exceed memory, and only on its way to a file."""
    if not model.knows_events:
        require_memory(model, signals, samples, RETRAINING_ADVICE)
    elif not to_file:
        require_memory(model, signals, samples, FILE_ADVICE)
    elif signals > MOST_SIGNALS:
        raise IoecogError(f"One file holds up to {MOST_SIGNALS:,} signals, not {signals:,}.")


def require_events(model: Model) -> None:
    if not model.knows_events:
        raise IoecogError(
            "This generator knows no events: it is of an earlier release, of another model than "
            "the default, or private without a base. To get one that does, train the default "
            "model anew, with ioecog.fit or the pipeline."
        )


def _is_between(number: Any, lowest: float, highest: float) -> bool:
    return is_number(number) and lowest <= number <= highest


def requested_events(model: Model, settings: EventSettings) -> EventSettings:
    """Return the settings as plain floats, or refuse them."""
    if all(setting is None for setting in settings):
        return settings
    require_events(model)
    for name in ("spikes_per_minute", "ripples_per_minute"):
        rate = getattr(settings, name)
        if rate is not None and not _is_between(rate, 0, MOST_EVENTS_PER_MINUTE):
            raise IoecogError(
                f"{name} must be a number from 0 to {MOST_EVENTS_PER_MINUTE}, not {rate!r}."
            )
    size = settings.spike_size
    if size is not None and not (_is_between(size, 0, LARGEST_SPIKE_SIZE) and size > 0):
        raise IoecogError(
            f"spike_size must be a number above 0 and up to {LARGEST_SPIKE_SIZE}, in SDs of the "
            f"background, not {size!r}."
        )
    if settings.ripples_per_minute and model.sfreq <= RIPPLES_ABOVE_SFREQ:
        raise IoecogError(
            f"Ripples take a rate above {RIPPLES_ABOVE_SFREQ:g} Hz, and this generator has "
            f"{model.sfreq:g} Hz. Leave ripples_per_minute out, or train on faster signals."
        )
    return EventSettings(*(None if setting is None else float(setting) for setting in settings))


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
    unknown = np.flatnonzero(classes == NO_CLASS)
    if len(unknown):
        choices = ", ".join(map(str, known_labels)) or "none, since it was trained without labels"
        raise IoecogError(f"The generator has no label {wanted[unknown[0]]!r}. It knows {choices}.")
    return classes
