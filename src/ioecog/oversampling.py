"""A generator as an imbalanced-learn sampler."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from imblearn.over_sampling.base import BaseOverSampler
from sklearn.utils import check_random_state

from ioecog.api import fit
from ioecog.api.partners import as_generator, draw_partner
from ioecog.generators.catalogue import MODELS
from ioecog.generators.generator import Generator
from ioecog.signals.checks import as_array, check_count, check_signals, has_channels_last
from ioecog.signals.labels import FEWEST_PER_LABEL, MOST_LABELS, read_labels
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError, warn


def _channel_labels(classes: np.ndarray, channels: int) -> np.ndarray:
    """Return a label for each channel of each window: one per pair of class and channel."""
    return (classes[:, None] * channels + np.arange(channels)).ravel()


class Oversampler(BaseOverSampler):
    """Balance or enlarge classes with synthetic windows. X has windows in µV, and keeps its shape.

    That is (n, samples), (n, channels, samples) or (n, samples, channels). Each channel is imitated
    as its own, but a synthetic window's channels do not depend on each other.

    In an `imblearn.pipeline.Pipeline` it acts only in `fit`, so each cross-validation fold trains
    its own generator, one for all classes, and no test window reaches it. With a partner, nothing
    is trained, and all channels come from the partner's signals of their class.

    Args:
        sfreq: The windows' rate in Hz.
        model: As in `ioecog.fit`.
        steps: As in `ioecog.fit`.
        sampling_strategy: As in imbalanced-learn; by default all classes grow to the largest.
        random_state: Seeds training and sampling.
        extra: Windows that every class gets beyond that, also where the classes are even.
        base: As in `ioecog.fit`: a generator that each training adapts.
        partner: A generator to draw from, or its folder or URI. Its signals are brought to the
            windows' rate and length.
        partner_labels: Your class for each label of the partner or base that is spelt differently.

    Examples:
        >>> X, y = raw.get_data(units="uV").reshape(-1, 1024)[:30], [1] * 10 + [0] * 20
        >>> X, y = ioecog.Oversampler(512, steps=2, random_state=0).fit_resample(X, y)
        >>> X.shape, sum(y)
        ((40, 1024), 20)
        >>> names = {"quiet": 0, "spiky": 1}
        >>> sampler = ioecog.Oversampler(512, partner=generator, partner_labels=names, extra=5)
        >>> sampler.fit_resample(X, y)[0].shape
        (50, 1024)
    """

    def __init__(
        self,
        sfreq: float,
        *,
        model: str | None = None,
        steps: int | None = None,
        sampling_strategy: Any = "auto",
        random_state: Any = None,
        extra: int = 0,
        base: Generator | str | Path | None = None,
        partner: Generator | str | Path | None = None,
        partner_labels: Mapping[Any, Any] | None = None,
    ) -> None:
        super().__init__(sampling_strategy=sampling_strategy)
        self.sfreq = sfreq
        self.model = model
        self.steps = steps
        self.random_state = random_state
        self.extra = extra
        self.base = base
        self.partner = partner
        self.partner_labels = partner_labels

    def _check_X_y(self, X: Any, y: Any, accept_sparse: Any = None) -> tuple[Any, Any, bool]:
        """imbalanced-learn takes two axes, so it checks each window as one row."""
        windows = as_array(X, "X")
        if windows.ndim < 2:
            raise IoecogError(f"X must be windows of shape (n, samples), not {windows.shape}.")
        if windows.dtype.kind == "f" and not np.isfinite(windows).all():
            raise IoecogError("X holds NaN, infinity or masked values.")
        rows, y, binarize_y = super()._check_X_y(windows.reshape(len(windows), -1), y, False)
        return rows.reshape(windows.shape), y, binarize_y

    def _fit_resample(self, X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        class_names, classes, counts = np.unique(y, return_inverse=True, return_counts=True)
        missing = np.array([self.sampling_strategy_.get(name, 0) for name in class_names])
        missing += check_count("extra", self.extra, 0)
        if not missing.any():
            if self.partner is not None or self.base is not None:
                warn("The Oversampler adds nothing, since no class lacks windows. Set extra.")
            return X, y
        time_axis = 1 if has_channels_last(X, self.sfreq) else -1
        windows = np.moveaxis(X, time_axis, -1)
        signals = windows.reshape(-1, windows.shape[-1])
        channels = len(signals) // len(X)

        seed = int(check_random_state(self.random_state).randint(2**31 - 1))
        new_classes = np.arange(len(class_names)).repeat(missing)
        if self.partner is not None:
            wanted = class_names[new_classes].repeat(channels)
            new_signals = self._from_partner(signals, class_names, wanted, seed)
        else:
            too_few = class_names[(missing > 0) & (counts < FEWEST_PER_LABEL)]
            if len(too_few):
                raise IoecogError(
                    f"Class {too_few[0]}: its windows are too few; it takes {FEWEST_PER_LABEL}."
                )
            labels = _channel_labels(classes, channels)
            wanted = _channel_labels(new_classes, channels)
            if self.base is not None:
                names = self._names_for_base(class_names, channels)
                labels = names[labels]
                wanted = names[wanted]
            new_signals = self._imitate(signals, labels, wanted, seed)
        new_windows = np.moveaxis(new_signals.reshape(-1, *windows.shape[1:]), -1, time_axis)
        return np.concatenate([X, new_windows]), np.concatenate([y, class_names[new_classes]])

    def _from_partner(
        self, signals: np.ndarray, class_names: np.ndarray, wanted: np.ndarray, seed: int
    ) -> np.ndarray:
        """Return a partner's signal for each wanted class."""
        if any(option is not None for option in (self.model, self.steps, self.base)):
            raise IoecogError("A partner is used as it is, without model, steps or base.")
        # Ours must be in µV too, or the size alone would tell them from the partner's.
        ours = check_signals(signals[np.ptp(signals, axis=1) > 0], self.sfreq, "The windows of X")
        generator = as_generator(self.partner)
        drawn = draw_partner(
            generator,
            generator.version,
            Windows.of(ours, self.sfreq),
            our_labels=read_labels(class_names).tolist(),
            renamed=self.partner_labels,
            wanted=read_labels(wanted).tolist(),
            seed=seed,
        )
        return drawn.windows.signals

    def _names_for_base(self, class_names: np.ndarray, channels: int) -> np.ndarray:
        """Name each pair of class and channel, since a base matches labels by their names."""
        if channels > 1:  # none of its labels means one of our channels
            return np.array([f"kind {number}" for number in range(len(class_names) * channels)])
        its_names = {str(ours): str(its) for its, ours in (self.partner_labels or {}).items()}
        return np.array([its_names.get(name, name) for name in map(str, read_labels(class_names))])

    @property
    def _learns_labels(self) -> bool:
        # The default model does, and `fit` refuses an unknown one.
        return getattr(MODELS.get(str(self.model)), "learns_labels", True)

    def _imitate(
        self, signals: np.ndarray, labels: np.ndarray, wanted: np.ndarray, seed: int
    ) -> np.ndarray:
        """Return a synthetic signal for each wanted label."""
        synthetic = np.empty((len(wanted), signals.shape[1]), "f4")
        # One generator learns all labels, unless its model takes none, or not so many.
        labels_per_generator = MOST_LABELS if self._learns_labels else 1
        distinct_labels = np.unique(wanted)
        for start in range(0, len(distinct_labels), labels_per_generator):
            batch = distinct_labels[start : start + labels_per_generator]
            generator = self._train(signals, labels, batch, seed)
            in_batch = np.isin(wanted, batch)
            label = wanted[in_batch] if self._learns_labels else None
            synthetic[in_batch] = generator.sample(in_batch.sum(), seed=seed + start, label=label)
        return synthetic

    def _train(
        self, signals: np.ndarray, labels: np.ndarray, batch: np.ndarray, seed: int
    ) -> Generator:
        """Return a generator for the labels in `batch`."""
        in_batch = np.isin(labels, batch)
        options: dict[str, Any] = {"steps": self.steps, "base": self.base}
        if not self._learns_labels:
            return fit(signals[in_batch], self.sfreq, self.model, seed, **options)
        # The other signals train its networks too, without a label, unless they are flat.
        is_used = in_batch | (np.ptp(signals, axis=1) > 0)
        labels = np.where(in_batch, labels.astype(object), np.nan)[is_used]
        return fit(signals[is_used], self.sfreq, self.model, seed, labels=labels, **options)
