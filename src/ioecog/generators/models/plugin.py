"""A user's class as a model. docs/your-model.md states what the class must provide."""

import threading
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NoReturn, Self

import numpy as np
import torch
from torch import Tensor, nn

from ioecog.generators.models.base import Model, Start
from ioecog.generators.noise import Noise
from ioecog.learning.training import seeded
from ioecog.params.plugins import Plugin
from ioecog.signals.labels import Label
from ioecog.signals.windows import Windows
from ioecog.system.errors import IoecogError
from ioecog.system.plugins import blaming, checked_numbers

METHODS = ("fit", "sample", "state_dict", "load_state_dict")
# A stored key starts with one of these, so that the class gets back the type that it gave.
ARRAY = "array."
TENSOR = "tensor."
# The hash of the class's code is among the weights, since other code makes another generator.
CODE = "code"
CHECKED_SIGNALS = 8

_sampling = threading.Lock()  # a class may set a seed that all threads share


def require_methods(generator_class: Any, path: str) -> None:
    if not isinstance(generator_class, type):
        raise IoecogError(f"{path} must be a class, not a {type(generator_class).__name__}.")
    missing = [name for name in METHODS if not callable(getattr(generator_class, name, None))]
    if missing:
        raise IoecogError(
            f"{path} lacks {', '.join(missing)}. A generator has the methods {', '.join(METHODS)}."
        )


def _as_stored(state: Any, subject: str) -> dict[str, Tensor]:
    if not isinstance(state, Mapping) or not all(isinstance(key, str) for key in state):
        raise IoecogError(f"{subject} must return a dict from names to arrays or tensors.")
    stored = {}
    for key, value in state.items():
        if isinstance(value, Tensor):
            stored[TENSOR + key] = value.detach().cpu().clone()
            continue
        try:
            stored[ARRAY + key] = torch.from_numpy(np.array(value, order="C"))
        except (TypeError, ValueError):
            raise IoecogError(
                f"{subject} has a {type(value).__name__} under {key!r}. Only arrays and tensors of "
                "numbers are stored, since nothing is pickled."
            ) from None
    return stored


def _as_given(stored: Mapping[str, Tensor]) -> dict[str, Any]:
    return {
        key.partition(".")[2]: value.clone() if key.startswith(TENSOR) else value.numpy().copy()
        for key, value in stored.items()
        if key != CODE
    }


class PluginModel(Model):
    """It always samples from an instance that was made from the stored state, as after loading."""

    name = "plugin"  # in a folder. An instance has the name that its user gave it.
    Settings = Plugin
    enough_steps = 0  # its steps are not known
    makes_grids = False

    def __init__(
        self,
        sfreq: float,
        samples: int,
        settings: Plugin,
        labels: Sequence[Label],
        generator_class: type,
    ) -> None:
        super().__init__(sfreq, samples, settings, labels)
        require_methods(generator_class, settings.path)
        self.name = settings.name  # type: ignore[misc]
        self._class = generator_class
        self._stored: dict[str, Tensor] = {}

    @property
    def device(self) -> torch.device:
        return torch.device("cpu")  # the class sees to any other

    @property
    def code_digest(self) -> str:
        """The hash of the code that it was trained with."""
        return self._stored[CODE].numpy().tobytes().hex()

    def __deepcopy__(self, memo: Any) -> Self:
        return self  # once trained it never changes, and the user's object may not allow a copy

    def _instance(self, seed: int) -> Any:
        class_count = max(1, len(self.labels))
        arguments = ["sfreq", "n_samples", "n_classes", *self.settings.settings]
        with blaming(f"{self.settings.path}({', '.join(arguments)})"), seeded(seed):
            return self._class(self.sfreq, self.samples, class_count, **self.settings.settings)

    def trainer(self, windows: Windows, seed: int, start: Start | None = None) -> NoReturn:
        raise NotImplementedError("It trains by itself, in `fit`.")

    def fit(self, signals: np.ndarray, classes: np.ndarray, seed: int, code_digest: str) -> None:
        """Train, and check that the result heeds its seed and is all in its state."""
        path = self.settings.path
        trained = self._instance(seed)
        with blaming(f"{path}.fit"), torch.enable_grad():
            trained.fit(np.array(signals, "f4"), self._classes(classes), seed)
        with blaming(f"{path}.state_dict"):
            state = trained.state_dict()
        code = torch.tensor(list(bytes.fromhex(code_digest)), dtype=torch.uint8)
        asked = np.arange(CHECKED_SIGNALS) % max(1, len(self.labels))
        stored = _as_stored(state, f"{path}.state_dict") | {CODE: code}
        if isinstance(trained, nn.Module):
            trained.eval()

        first, again, other = (
            self._draw(trained.sample, asked, self.samples, n) for n in (0, 0, 1)
        )
        if not _are_alike(first, again):
            raise IoecogError(
                f"{path}.sample gives other signals each time for the same seed. Draw every random "
                "number from the seed, as with np.random.default_rng(seed)."
            )
        if np.array_equal(first, other):
            raise IoecogError(f"{path}.sample ignores its seed: two seeds give the same signals.")
        self.load_state_dict(stored)
        if not _are_alike(first, self._draw(self._sample, asked, self.samples, 0)):
            raise IoecogError(
                f"{path} gives other signals once it is saved and loaded. state_dict must return "
                "all that fit has learned, and load_state_dict must restore it."
            )

    def state_dict(self) -> dict[str, Tensor]:  # type: ignore[override]
        return dict(self._stored)

    def load_state_dict(
        self, state_dict: Mapping[str, Any], strict: bool = True, assign: bool = False
    ) -> None:
        if state_dict[CODE].dtype != torch.uint8:
            raise ValueError(f"{CODE} is no hash")
        instance = self._instance(seed=0)
        with blaming(f"{self.settings.path}.load_state_dict"):
            instance.load_state_dict(_as_given(state_dict))
        if isinstance(instance, nn.Module):
            instance.eval()
        self._sample = instance.sample
        self._stored = dict(state_dict)

    def _classes(self, classes: np.ndarray) -> np.ndarray:
        """Without labels, the class sees one class, and so needs no special case."""
        return np.array(classes, "i8") if self.labels else np.zeros(len(classes), "i8")

    def _draw(self, sample: Any, classes: np.ndarray, samples: int, seed: int) -> np.ndarray:
        subject = f"{self.settings.path}.sample"
        with _sampling, blaming(subject), torch.inference_mode(False), torch.no_grad():
            returned = sample(self._classes(classes), samples, seed)
        signals = checked_numbers(subject, returned)
        wanted = (len(classes), samples)
        if signals.shape == wanted:
            return signals.astype("f4")
        if signals.shape == (len(classes), self.samples):
            raise IoecogError(
                f"{self.settings.path} makes signals of up to {self.samples / self.sfreq:g} s, and "
                f"this takes {samples / self.sfreq:g} s."
            )
        raise IoecogError(
            f"{subject} returned the shape {signals.shape}. It must be (len(classes), n_samples), "
            f"here {wanted}."
        )

    def synthesise(self, samples: int, noise: Noise, classes: np.ndarray) -> np.ndarray:
        seed = zlib.crc32(noise("code", (2,)).tobytes()) % 2**31  # which every library accepts
        return self._draw(self._sample, classes, samples, seed)


def _are_alike(first: np.ndarray, second: np.ndarray) -> bool:
    """Allow for rounding, which differs from call to call on a GPU."""
    return bool(np.allclose(first, second, rtol=0, atol=1e-3 * first.std()))
