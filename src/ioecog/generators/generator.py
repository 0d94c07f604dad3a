"""A trained generator: sample it, save it, open it."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import torch
from torch.utils.data import TensorDataset

from ioecog.generators.card import card
from ioecog.generators.endless import EndlessDataset
from ioecog.generators.facts import Facts
from ioecog.generators.folder import open_folder, save_folder
from ioecog.generators.forms import as_dataset, as_figure
from ioecog.generators.label_changes import checked_changes, sample_with_changes
from ioecog.generators.models.base import Model, Start
from ioecog.generators.models.level_model import LevelModel
from ioecog.generators.models.plugin import PluginModel
from ioecog.generators.noise import Noise
from ioecog.generators.pieces import AS_LEARNED, EventSettings
from ioecog.generators.request import (
    Request,
    classes_in_shares,
    requested_classes,
    requested_events,
    requested_samples,
    require_events,
    require_feasible,
    require_memory,
)
from ioecog.generators.sampling import events_table, require_finite
from ioecog.learning.devices import pick_device
from ioecog.learning.weights import digest
from ioecog.params.section import Section
from ioecog.signals.checks import check_count, is_same_rate, recordable_seed
from ioecog.signals.labels import NO_CLASS, Label, class_numbers
from ioecog.signals.spools import EventSpool
from ioecog.system.errors import IoecogError
from ioecog.system.steps import Progress, without_progress

if TYPE_CHECKING:
    from ioecog.recordings.export import Export, Writer

PLOTTED_SECONDS = 10.0


def _training_summary(facts: Facts) -> str:
    training = f"{facts.steps} steps" if facts.steps else "trained"
    summary = f"{training} on {facts.training_windows} windows"
    if not facts.training_groups:
        return summary
    noun = "group" if facts.training_groups == 1 else "groups"
    return f"{summary} in {facts.training_groups} {noun}"


class Generator:
    """Makes synthetic signals in µV. Get one from `ioecog.fit` or `ioecog.load`.

    Examples:
        >>> generator
        <Generator pulse_gan, 2 s at 512 Hz | labels quiet, spiky | 2 steps on 120 windows ...>
    """

    def __init__(
        self, model: Model, facts: Facts | dict[str, Any] | None = None, source: str | None = None
    ) -> None:
        self._model = model
        self._facts = Facts.model_validate(facts or {})
        self._source = source

    @property
    def facts(self) -> Facts:
        """What it knows of its training, such as `facts.training_windows`."""
        return self._facts

    def with_facts(self, **changes: Any) -> "Generator":
        """Return the same networks with other facts."""
        return Generator(self._model, dict(self._facts) | changes, self._source)

    def to(self, device: str) -> "Generator":
        """Return a copy that samples on `auto`, `cpu`, `mps`, `cuda` or `cuda:<n>`.

        A seed gives the same signals on every device, up to rounding.

        Examples:
            >>> generator.to("cpu").device
            device(type='cpu')
        """
        model = copy.deepcopy(self._model).to(pick_device(device))
        return Generator(model, self._facts, self._source)

    @property
    def device(self) -> torch.device:
        """Where it samples."""
        return self._model.device

    @property
    def model(self) -> str:
        """The model's name, such as `pulse_gan`."""
        return self._model.name

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        return self._model.sfreq

    @property
    def seconds(self) -> float:
        """The length of the windows that it was trained on."""
        return self._model.samples / self.sfreq

    @property
    def labels(self) -> list[Label]:
        """The labels that it knows; empty if it was trained without."""
        return list(self._model.labels)

    def __repr__(self) -> str:
        facts = self.facts
        parts = [f"{self.model}, {self.seconds:g} s at {self.sfreq:g} Hz"]
        if self.labels:
            parts.append(f"labels {', '.join(map(str, self.labels))}")
        if facts.training_windows:
            parts.append(_training_summary(facts))
        if facts.base:
            parts.append("adapted from a base")
        if facts.epsilon:
            parts.append(f"private at ε = {facts.epsilon:g}, δ = {facts.delta:g}")
        if facts.simulated:
            parts.append("trained on simulated data")
        return f"<Generator {' | '.join(parts)}>"

    def plot(self, n: int = 5, seconds: float | None = None, seed: int | None = None) -> Any:
        """Return a Matplotlib figure of n signals of each label, of at most 10 s by default.

        Examples:
            >>> generator.plot(seed=0).savefig("synthetic.png")
        """
        labels: list[Any] = self.labels or [None]
        seconds = min(self.seconds, PLOTTED_SECONDS) if seconds is None else seconds
        wanted = [label for label in labels for _ in range(check_count("n", n, 1))]
        signals = self.sample(len(wanted), seconds, seed, label=wanted if self.labels else None)
        return as_figure(signals, self.sfreq, labels)

    def _samples(self, seconds: float | None) -> int:
        return requested_samples(self.seconds if seconds is None else seconds, self.sfreq)

    def checked_length(self, signals: int, seconds: float | None) -> int:
        """Return the samples per signal of a request, or refuse it."""
        samples = self._samples(seconds)
        require_memory(self._model, signals, samples)
        return samples

    def classes(self, n: int, label: Any = None, seed: int | None = None) -> np.ndarray:
        """Return the index among `labels` of each of n signals; -1 if there are no labels.

        `label` is one for all or one for each. Without it, labels come in their training shares.
        """
        if label is not None:
            return requested_classes(n, label, self.labels)
        if self.labels:
            return classes_in_shares(n, self.facts.label_windows, seed)
        return np.full(n, NO_CLASS)

    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        """Turn the given noise into signals (n, samples) in µV."""
        # A shorter signal is cut from a whole window, whose statistics the model knows.
        length = max(samples, self._model.samples)
        with torch.inference_mode():
            signals = self._model.eval().synthesise(length, noise, classes)
        require_finite(signals)
        return signals[:, :samples].astype("f4")

    def _request(
        self,
        n: int,
        seconds: float | None,
        seed: int | None,
        label: Any,
        events: EventSettings = AS_LEARNED,
        to_file: bool = False,
        label_changes: Any = None,
    ) -> Request:
        n = check_count("n", n, 1)
        samples = self._samples(seconds)
        require_feasible(self._model, n, samples, to_file)
        seed = recordable_seed(seed)
        events = requested_events(self._model, events)
        changes = tuple(
            (time, self.classes(n, later_label))
            for time, later_label in checked_changes(label_changes, samples / self.sfreq)
        )
        return Request(samples, self.classes(n, label, seed), seed, events, changes)

    def _signals(self, request: Request, events: EventSpool | None = None) -> np.ndarray:
        signals = np.empty(request.shape, "f4")
        sample_with_changes(self._model, request, signals, events)
        return signals

    def sample_labelled(
        self, n: int, seconds: float | None = None, seed: int | None = None, *, label: Any = None
    ) -> tuple[np.ndarray, list[Any]]:
        """Return `sample` and each signal's label, which is None if the generator has none.

        Examples:
            >>> signals, labels = generator.sample_labelled(6, seed=0)
            >>> signals.shape, labels.count("spiky")
            ((6, 1024), 1)
        """
        request = self._request(n, seconds, seed, label)
        signals = self._signals(request)
        labels = self.labels
        return signals, [None if index == NO_CLASS else labels[index] for index in request.classes]

    def sample(
        self,
        n: int,
        seconds: float | None = None,
        seed: int | None = None,
        *,
        label: Any = None,
        label_changes: Mapping[float, Any] | None = None,
    ) -> np.ndarray:
        """Return n signals (n, samples) in µV, of the trained length by default.

        The same seed gives the same signals; without one, every call gives new ones. `label` is one
        of `labels`, or one for each signal. Without it, labels come in their training shares.
        `label_changes` maps a time in seconds to the label that holds from then on.

        A change fades in over 0.5 s, and costs as much time as the whole signal. One call gives at
        most 2²⁴ samples per signal (9 hours at 512 Hz) and 2²⁹ in all. The command `ioecog sample`
        writes more to a file.

        Examples:
            >>> generator.sample(3, seconds=10, seed=1, label="spiky").shape
            (3, 5120)
            >>> generator.sample(1, 60, label="quiet", label_changes={30: "spiky"}).shape
            (1, 30720)
        """
        return self._signals(self._request(n, seconds, seed, label, label_changes=label_changes))

    def sample_events(
        self,
        n: int,
        seconds: float | None = None,
        seed: int | None = None,
        *,
        label: Any = None,
        spikes_per_minute: float | None = None,
        ripples_per_minute: float | None = None,
        spike_size: float | None = None,
        label_changes: Mapping[float, Any] | None = None,
    ) -> tuple[np.ndarray, pd.DataFrame]:
        """Return signals as `sample` does, and the spikes and ripples that were placed in them.

        A setting that is left out is as learned. Without any, the signals are those of `sample`.

        Only the default model knows its events, as does a private generator with such a base. A
        rate is refused for a kind that the training data lacked. A set rate also changes the
        background, to that of channels with such a rate. An event is listed if it peaks within the
        signal and while its label holds. Where labels fade, it may be as little as half of its
        stated height.

        Args:
            spikes_per_minute: The mean rate in each signal, from 0 to 120.
            ripples_per_minute: Likewise. Ripples need a sampling rate above 400 Hz.
            spike_size: The height of every spike, in SDs of the background, up to 50.

        Returns:
            The signals (n, samples) in µV, and a row per event, by channel and onset. `channel`
            is the signal's row, and `kind` is `spike` or `ripple`. `onset`, `duration` and `peak`
            are in seconds. `amplitude` is in µV, and `size` is that in SDs of the background. A
            spike has a `polarity` of 1 or -1, and a ripple a `frequency` in Hz.

        Examples:
            >>> signals, events = generator.sample_events(2, 60, seed=1, spikes_per_minute=12)
            >>> signals.shape, list(events)[:4]
            ((2, 30720), ['channel', 'onset', 'duration', 'kind'])
        """
        require_events(self._model)
        settings = EventSettings(spikes_per_minute, ripples_per_minute, spike_size)
        request = self._request(n, seconds, seed, label, settings, label_changes=label_changes)
        events = EventSpool()
        signals = self._signals(request, events)
        return signals, events_table(events, request.shape, self.sfreq)

    def export(self, n: int, seconds: float | None, seed: int | None, label: Any) -> "Export":
        """Return `sample` in memory, with its events and what a file must say of its origin."""
        from ioecog.generators.exporting import export_in_memory

        request = self._request(n, seconds, seed, label)
        return export_in_memory(self._model, request, self.version, self.facts.simulated)

    def export_to(
        self,
        writer: "Writer",
        n: int,
        seconds: float | None,
        seed: int | None,
        label: Any = None,
        events: EventSettings = AS_LEARNED,
        progress: Progress = without_progress,
        label_changes: Mapping[float, Any] | None = None,
    ) -> "Export":
        """Write `sample` by way of temporary files. What is returned only describes the export."""
        from ioecog.generators.exporting import export_to_writer

        request = self._request(
            n, seconds, seed, label, events, to_file=True, label_changes=label_changes
        )
        simulated = self.facts.simulated
        return export_to_writer(self._model, request, self.version, simulated, writer, progress)

    def sample_raw(
        self, n: int, seconds: float | None = None, seed: int | None = None, *, label: Any = None
    ) -> Any:
        """Return `sample` as an MNE Raw of n channels in volts, annotated with labels and events.

        Examples:
            >>> generator.sample_raw(2, seconds=10).ch_names
            ['SYN001', 'SYN002']
        """
        from ioecog.recordings.export import to_raw

        return to_raw(self.export(n, seconds, seed, label))

    def sample_epochs(
        self, n: int, seconds: float | None = None, seed: int | None = None, *, label: Any = None
    ) -> Any:
        """Return `sample` as n MNE Epochs of one channel in volts, with labels as event names.

        Spikes and ripples are annotations: see `get_annotations_per_epoch` of the result.

        Examples:
            >>> generator.sample_epochs(12)["spiky"].get_data().shape
            (2, 1, 1024)
        """
        from ioecog.recordings.export import to_epochs

        return to_epochs(self.export(n, seconds, seed, label), list(map(str, self.labels)))

    def sample_dataset(
        self,
        n: int,
        seconds: float | None = None,
        seed: int | None = None,
        *,
        label: Any = None,
        with_labels: bool = False,
    ) -> TensorDataset:
        """Return `sample` as a torch Dataset whose items hold one tensor (samples,) in µV.

        `with_labels` adds a second: the index of the signal's label in `labels`.

        Examples:
            >>> signal, index = generator.sample_dataset(8, label="spiky", with_labels=True)[0]
            >>> signal.shape, generator.labels[index]
            (torch.Size([1024]), 'spiky')
        """
        self._check_with_labels(with_labels)
        signals, labels = self.sample_labelled(n, seconds, seed, label=label)
        return as_dataset(signals, class_numbers(self.labels, labels) if with_labels else None)

    def sample_endless(
        self,
        n: int | None = None,
        seconds: float | None = None,
        seed: int | None = None,
        *,
        label: Any = None,
        with_labels: bool = False,
        with_channel_axis: bool = False,
    ) -> EndlessDataset:
        """Return a torch IterableDataset whose every pass, or epoch, has n new signals.

        Without n, a pass never ends. Items are as in `sample_dataset`, and need no shuffling. A
        `DataLoader` may have any number of workers: a seed gives the same epochs, in an order that
        depends on that number. Give each process of a distributed training its own seed.

        Args:
            label: One of `labels`, or a list of some, which then come equally often.
            with_channel_axis: Gives signals the shape (1, samples), as braindecode takes them.

        Examples:
            >>> from torch.utils.data import DataLoader
            >>> dataset = generator.sample_endless(8, seed=0, with_labels=True)
            >>> loader = DataLoader(dataset, batch_size=8)
            >>> [(first, _)], [(second, _)] = loader, loader  # two epochs
            >>> first.shape, first.equal(second)
            (torch.Size([8, 1024]), False)
        """
        self._check_with_labels(with_labels)
        n = None if n is None else check_count("n", n, 1)
        seed = recordable_seed(seed)
        labels = [] if label is None else np.ravel(np.asarray(label, object)).tolist()
        # A bad request is refused here, and not later inside a worker.
        self._request(len(labels) or 1, seconds, seed, None if label is None else labels)
        return EndlessDataset(self, n, seconds, seed, labels, with_labels, with_channel_axis)

    def _check_with_labels(self, with_labels: bool) -> None:
        if with_labels and not self.labels:
            raise IoecogError("with_labels needs a generator that was trained with labels.")

    def as_start(self, model: str, sfreq: float, borrows: bool) -> Start:
        """Return its networks for a model to adapt, or say why they do not fit."""
        if model != self.model:
            raise IoecogError(f"The base is a {self.model}, so it cannot be adapted as {model}.")
        if not is_same_rate(sfreq, self.sfreq):
            raise IoecogError(
                f"The base has {self.sfreq:g} Hz and the signals {sfreq:g} Hz. Resample "
                "them to the base's rate."
            )
        return Start(self._model, borrows)

    @property
    def settings(self) -> Section:
        return self._model.settings

    @property
    def digest(self) -> str:
        """A checksum of the weights."""
        return digest(self._model)

    @property
    def version(self) -> str:
        """The model's name and digest, and the registered version that it was loaded from."""
        return " ".join(filter(None, [self.model, self.digest, self._source]))

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write the generator as safetensors and JSON, and a card if it knows labels or patients.

        A generator that was saved there is replaced. A folder with anything else takes
        `overwrite`, which replaces only the files of these three names.

        Examples:
            >>> generator.save("saved")
            >>> sorted(path.name for path in Path("saved").iterdir())
            ['MODEL_CARD.md', 'generator.json', 'weights.safetensors']
        """
        has_card = self.labels or self.facts.training_groups or self.facts.epsilon
        card_text = card(self) if has_card else None
        save_folder(folder, self._model, self.facts, card_text, overwrite)


def open_generator(
    folder: Path, source: str | None = None, plugin: type | str | None = None
) -> Generator:
    """The scripts that MLflow has stored import this from here, so it cannot move."""
    model, facts = open_folder(folder, plugin)
    return Generator(model, facts, source)


def model_of(generator: Generator) -> Model:
    """Return its model, for the package's own use."""
    return generator._model


def plugin_version(generator: Generator) -> str | None:
    """Return the path and the hash of the code that trained a plug-in. Ours give None."""
    model = generator._model
    return f"{model.settings.path} {model.code_digest}" if isinstance(model, PluginModel) else None


def level_model(generator: Generator) -> LevelModel | None:
    """Return its model if that stores statistics of its data. Others hold only networks."""
    return generator._model if isinstance(generator._model, LevelModel) else None
