"""A trained generator: sample it, save it, open it."""

import copy
import secrets
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch.utils.data import TensorDataset

from ioecog.compat.models.envelope_gan import EnvelopeGanModel
from ioecog.compat.models.waveform_flow import WaveformFlowModel
from ioecog.generators.card import card
from ioecog.generators.facts import Facts
from ioecog.generators.folder import open_folder, save_folder
from ioecog.generators.models.base import NO_LABEL, Model, Start
from ioecog.generators.models.dcwgan import DcwganModel
from ioecog.generators.models.level_model import LevelModel
from ioecog.generators.models.pulse_gan import PulseGanModel
from ioecog.generators.models.shaped_noise import ShapedNoiseModel
from ioecog.generators.noise import Noise, independent_noise
from ioecog.generators.request import classes_in_shares, requested_classes, requested_samples
from ioecog.learning.devices import device_map, one_thread_per_task, pick_device
from ioecog.learning.training import DivergedError
from ioecog.learning.weights import digest
from ioecog.params.section import Section
from ioecog.signals.checks import check_count
from ioecog.signals.labels import Label, class_numbers
from ioecog.signals.traces import draw_traces, trace_spacing
from ioecog.system.errors import IoecogError

if TYPE_CHECKING:
    from ioecog.recordings.export import Export

MODELS: dict[str, type[Model]] = {
    model.name: model for model in (DcwganModel, EnvelopeGanModel, WaveformFlowModel, PulseGanModel)
}
STORED_MODELS = MODELS | {ShapedNoiseModel.name: ShapedNoiseModel}  # that one is never trained
BATCH_SAMPLES = 2**16  # small enough for a batch's activations to stay in the processor's cache
PLOTTED_SECONDS = 10.0
BASE_RATE_TOLERANCE = 1e-4  # relative


def _training_summary(facts: Facts) -> str:
    summary = f"{facts.steps} steps on {facts.training_windows} windows"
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
        from matplotlib import pyplot

        labels: list[Any] = self.labels or [None]
        seconds = min(self.seconds, PLOTTED_SECONDS) if seconds is None else seconds
        wanted = [label for label in labels for _ in range(check_count("n", n, 1))]
        signals = self.sample(len(wanted), seconds, seed, label=wanted if self.labels else None)
        inches = (10, len(labels) * (0.8 + 0.4 * n))
        figure, panels = pyplot.subplots(
            len(labels), squeeze=False, figsize=inches, layout="constrained"
        )
        by_label = np.split(signals, len(labels))
        for axes, label, traces in zip(panels[:, 0], labels, by_label, strict=True):
            draw_traces(axes, traces, self.sfreq, trace_spacing(signals), "black")
            title = "Synthetic" if label is None else f"Synthetic: {label}"
            axes.set_title(title, loc="left", parse_math=False)
        return figure

    def checked_length(self, signals: int, seconds: float | None) -> int:
        """Return the samples per signal of a request, or refuse it."""
        seconds = self.seconds if seconds is None else seconds
        return requested_samples(signals, seconds, self.sfreq, self._model.samples)

    def classes(self, n: int, label: Any = None, seed: int | None = None) -> np.ndarray:
        """Return the index among `labels` of each of n signals; -1 if there are no labels.

        `label` is one for all or one for each. Without it, labels come in their training shares.
        """
        if label is not None:
            return requested_classes(n, label, self.labels)
        if self.labels:
            return classes_in_shares(n, self.facts.label_windows, seed)
        return np.full(n, NO_LABEL)

    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        """Turn the given noise into signals (n, samples) in µV."""
        # A shorter signal is cut from a whole window, whose statistics the model knows.
        length = max(samples, self._model.samples)
        with torch.inference_mode():
            signals = self._model.eval().synthesise(length, noise, classes)
        if not np.isfinite(signals).all():
            raise DivergedError("The generator gives values that are not finite: it has diverged.")
        return signals[:, :samples].astype("f4")

    def sample_labelled(
        self, n: int, seconds: float | None = None, seed: int | None = None, *, label: Any = None
    ) -> tuple[np.ndarray, list[Any]]:
        """Return `sample` and each signal's label, which is None if the generator has none.

        Examples:
            >>> signals, labels = generator.sample_labelled(6, seed=0)
            >>> signals.shape, labels.count("spiky")
            ((6, 1024), 1)
        """
        samples = self.checked_length(check_count("n", n, 1), seconds)
        seeds = np.random.SeedSequence(None if seed is None else check_count("seed", seed, 0))
        classes = self.classes(n, label, seed)
        signals = np.empty((n, samples), "f4")

        def fill(batch: tuple[slice, np.random.SeedSequence]) -> None:
            rows, batch_seed = batch
            noise = independent_noise(len(classes[rows]), np.random.default_rng(batch_seed))
            signals[rows] = self.synthesise(samples, noise, classes[rows])

        batch_size = max(1, BATCH_SAMPLES // max(samples, self._model.samples))
        batch_rows = [slice(start, start + batch_size) for start in range(0, n, batch_size)]
        batches = list(zip(batch_rows, seeds.spawn(len(batch_rows)), strict=True))
        with one_thread_per_task(len(batches) > 1):
            device_map(fill, batches, self.device)
        labels = self.labels
        return signals, [None if index == NO_LABEL else labels[index] for index in classes]

    def sample(
        self, n: int, seconds: float | None = None, seed: int | None = None, *, label: Any = None
    ) -> np.ndarray:
        """Return n signals (n, samples) in µV, of the trained length by default.

        The same seed gives the same signals; without one, every call gives new ones. `label` is one
        of `labels`, or one for each signal. Without it, labels come in their training shares.

        Examples:
            >>> generator.sample(3, seconds=10, seed=1, label="spiky").shape
            (3, 5120)
        """
        return self.sample_labelled(n, seconds, seed, label=label)[0]

    def export(self, n: int, seconds: float | None, seed: int | None, label: Any) -> "Export":
        """Return `sample` with what a file must say of its origin."""
        from ioecog.recordings.export import Export

        seed = secrets.randbelow(2**31) if seed is None else seed  # so that it can be recorded
        signals, labels = self.sample_labelled(n, seconds, seed, label=label)
        names = tuple(map(str, labels)) if self.labels else ()
        return Export(signals, self.sfreq, self.version, seed, self.facts.simulated, labels=names)

    def sample_raw(
        self, n: int, seconds: float | None = None, seed: int | None = None, *, label: Any = None
    ) -> Any:
        """Return `sample` as an MNE Raw of n channels in volts, annotated with their labels.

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
        if with_labels and not self.labels:
            raise IoecogError("with_labels needs a generator that was trained with labels.")
        signals, labels = self.sample_labelled(n, seconds, seed, label=label)
        tensors = [torch.from_numpy(signals)]
        if with_labels:
            tensors.append(torch.from_numpy(class_numbers(self.labels, labels)))
        return TensorDataset(*tensors)

    def as_start(self, model: str, sfreq: float, borrows: bool) -> Start:
        """Return its networks for a model to adapt, or say why they do not fit."""
        if model != self.model:
            raise IoecogError(f"The base is a {self.model}, so it cannot be adapted as {model}.")
        if abs(sfreq / self.sfreq - 1) > BASE_RATE_TOLERANCE:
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


def open_generator(folder: Path, source: str | None = None) -> Generator:
    model, facts = open_folder(folder, STORED_MODELS)
    return Generator(model, facts, source)


def level_model(generator: Generator) -> LevelModel | None:
    """Return its model if that stores statistics of its data. Others hold only networks."""
    return generator._model if isinstance(generator._model, LevelModel) else None
