"""A caller's own scikit-learn estimator, as a classifier of windows."""

import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from sklearn.base import clone

from ioecog.learning.labelled import Labelled
from ioecog.signals.labels import Label, class_numbers
from ioecog.system.errors import IoecogError

SHAPES = {False: "(n, samples)", True: "(n, 1, samples)"}  # without and with an axis of channels


def _parts(estimator: Any) -> dict[str, Any]:
    """Return an estimator and all that is nested in it, by the prefix of their parameters."""
    nested = {f"{name}__": part for name, part in estimator.get_params(deep=True).items()}
    return {"": estimator} | nested


def _comes_from(library: str, part: Any) -> bool:
    """Tell an object or a class of a library, without importing that."""
    its_class = part if isinstance(part, type) else type(part)
    return any(base.__module__.startswith(f"{library}.") for base in its_class.__mro__)


def _is_skorch_net(part: Any) -> bool:
    return _comes_from("skorch", part) and hasattr(part, "module")


def _check_estimator(estimator: Any) -> None:
    methods = ("fit", "predict", "get_params")
    if isinstance(estimator, type) or not all(hasattr(estimator, name) for name in methods):
        raise IoecogError(
            "classifier must be an instance of a scikit-learn estimator, with fit, predict and "
            f"get_params, not {estimator!r}. Wrap a torch module in skorch."
        )
    for net in filter(_is_skorch_net, _parts(estimator).values()):
        # A clone would keep these weights.
        if isinstance(net.module, torch.nn.Module) and net.initialized_:
            raise IoecogError(
                "The network has been fitted, perhaps on the patients that it would be tested on. "
                "Give a new one. To start from weights that have not seen these patients, wrap "
                "their module anew."
            )


@contextmanager
def _globally_seeded(seed: int) -> Iterator[None]:
    """Seed the random numbers that an estimator may draw on, and put the caller's back."""
    python_state = random.getstate()
    numpy_state = np.random.get_state()  # noqa: NPY002
    try:
        with torch.random.fork_rng():
            random.seed(seed)
            np.random.seed(seed)  # noqa: NPY002
            torch.manual_seed(seed)
            yield
    finally:
        random.setstate(python_state)
        np.random.set_state(numpy_state)  # noqa: NPY002


def even_rows(classes: np.ndarray, seed: int) -> np.ndarray:
    """Return all rows in random order, with those of rarer classes repeated up to the commonest.

    That does what class weights do, also for the many estimators that take none.
    """
    rng = np.random.default_rng(seed)
    present, counts = np.unique(classes, return_counts=True)
    by_class = [rng.permutation(np.flatnonzero(classes == number)) for number in present]
    return rng.permutation(np.concatenate([np.resize(rows, counts.max()) for rows in by_class]))


class WindowClassifier:
    """Trains clones of an estimator on float32 windows in µV, with classes numbered from 0.

    Windows have an axis of one channel if the estimator is braindecode's, if `with_channel_axis`
    says so, or if it fails without. The first training settles that for all others.
    """

    def __init__(
        self, estimator: Any, labels: Sequence[Label], with_channel_axis: bool = False
    ) -> None:
        _check_estimator(estimator)
        self.estimator = estimator
        self.labels = labels
        is_braindecode = any(_comes_from("braindecode", p) for p in _parts(estimator).values())
        likely = with_channel_axis or is_braindecode
        self._axis_choices = [likely, not likely]

    def scores(self, train: Labelled, tests: list[Labelled], seed: int) -> list[np.ndarray]:
        """Return each test's predictions as one-hot scores. `features` hold the windows."""
        errors: dict[str, Exception] = {}
        for with_axis in self._axis_choices:
            try:
                with _globally_seeded(seed):
                    predictions = self._predictions(train, tests, with_axis, seed)
            except IoecogError:
                raise
            except Exception as error:
                errors[SHAPES[with_axis]] = error
            else:
                self._axis_choices = [with_axis]
                return [np.eye(len(self.labels))[classes] for classes in predictions]
        failures = [f"as {shape} with {error!r}" for shape, error in errors.items()]
        raise IoecogError(
            f"The classifier fails on windows {', and '.join(failures)}. Each window is one "
            f"channel of {train.features.shape[1]} samples, as float32 in µV."
        ) from next(iter(errors.values()))

    def _predictions(
        self, train: Labelled, tests: list[Labelled], with_axis: bool, seed: int
    ) -> list[np.ndarray]:
        def shaped(windows: np.ndarray) -> np.ndarray:
            copied = np.array(windows, "f4")  # since an estimator may work in place
            return copied[:, None] if with_axis else copied

        # Networks need numbers without gaps, also where a fold lacks a class.
        present, targets = np.unique(train.classes, return_inverse=True)
        if len(present) == 1:
            return [present.repeat(len(test.classes)) for test in tests]
        rows = even_rows(targets, seed)
        model = self._clone([self.labels[number] for number in present], seed)
        model.fit(shaped(train.features[rows]), targets[rows].astype("i8"))
        predictions = []
        for test in tests:
            predicted = np.asarray(model.predict(shaped(test.features))).reshape(-1)
            is_class = np.isin(predicted, np.arange(len(present)))
            if len(predicted) != len(test.classes) or not is_class.all():
                raise IoecogError(
                    "The classifier's predict must give each window one of the class numbers "
                    f"that fit was given, 0 to {len(present) - 1}, but it gives {predicted[:3]}..."
                )
            predictions.append(present[predicted.astype(int)])
        return predictions

    def _clone(self, labels: list[Label], seed: int) -> Any:
        """Return an unfitted copy that is seeded and quiet, and weighs labels by their numbers."""
        model = clone(self.estimator)
        changes: dict[str, Any] = {}
        for name, setting in model.get_params(deep=True).items():
            last_name = name.rpartition("__")[2]
            if last_name == "random_state" and setting is None:
                changes[name] = seed
            elif last_name == "class_weight" and isinstance(setting, dict):
                changes[name] = self._by_number(setting, labels)
        for net in filter(_is_skorch_net, _parts(model).values()):
            net.verbose = 0
        return model.set_params(**changes) if changes else model

    def _by_number(self, weights: dict[Any, float], labels: list[Label]) -> dict[int, float]:
        if (class_numbers(self.labels, weights) < 0).any():
            raise IoecogError(
                f"class_weight names {list(weights)}, but the labels are {list(self.labels)}."
            )
        by_number = dict(zip(class_numbers(labels, weights), weights.values(), strict=True))
        return {number: by_number.get(number, 1.0) for number in range(len(labels))}
