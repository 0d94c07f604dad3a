"""A trained translator: apply it, save it, open it."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ioecog.learning.training import apply, tensor
from ioecog.learning.weights import open_network, save_network
from ioecog.studies.translation.networks import build_generator
from ioecog.studies.translation.params import E2SGAN, Translator
from ioecog.studies.translation.representation import (
    ANGLE,
    BINS,
    MAGNITUDE,
    from_spectra,
    to_spectra,
)
from ioecog.studies.translation.waveforms import GENERATORS

DESCRIPTION = "translator.json"
# The two sides, as positions in `levels` and `scales`.
SCALP = 0
DEPTH = 1
# An image's values from -1 to 1 span this much log magnitude either way from a frequency's mean.
MAGNITUDE_RANGE = 4.0
SPECTRAL_BATCH = 4
WAVEFORM_BATCH = 32


class SpectralNetwork(nn.Module):
    """The paper's E2SGAN."""

    levels: Tensor  # the training pairs' mean log magnitude, by side and frequency
    polarity: Tensor  # -1 if depth mostly runs against the scalp, as it does beneath a source

    def __init__(self, settings: Translator) -> None:
        super().__init__()
        self.settings = settings
        self.generator = build_generator(settings.width)
        self.register_buffer("levels", torch.zeros(2, BINS, 1))
        self.register_buffer("polarity", torch.ones(1))

    def forward(self, scalp: Tensor) -> Tensor:
        generated = self.generator(scalp)
        return generated + scalp if self.settings.skip else generated

    def encode(self, signals: np.ndarray, side: int) -> Tensor:
        """Map windows (n, samples) in µV to the images that the networks see."""
        spectra = to_spectra(tensor(signals, self), self.settings.angle)
        magnitudes = (spectra[:, MAGNITUDE] - self.levels[side]) / MAGNITUDE_RANGE
        return torch.stack([magnitudes, spectra[:, ANGLE]], 1)

    @torch.no_grad()
    def _translate_batch(self, signals: np.ndarray, phase: str) -> np.ndarray:
        scalp = self.encode(signals, SCALP)
        generated = self(scalp)
        magnitudes = MAGNITUDE_RANGE * generated[:, MAGNITUDE] + self.levels[DEPTH]
        angles = scalp[:, ANGLE] if phase == "scalp" else generated[:, ANGLE]
        depth = from_spectra(torch.stack([magnitudes, angles], 1), self.settings.angle)
        if phase == "scalp":
            depth = self.polarity * depth
        return depth.cpu().numpy()

    def translate(self, signals: np.ndarray, phase: str | None = None) -> np.ndarray:
        """Map scalp windows (n, samples) in µV to depth windows. `phase` overrides the setting."""
        phase = phase or self.settings.phase
        starts = range(0, len(signals), SPECTRAL_BATCH)
        batches = [signals[start : start + SPECTRAL_BATCH] for start in starts]
        return np.concatenate([self._translate_batch(batch, phase) for batch in batches])


class WaveformNetwork(nn.Module):
    """One of `GENERATORS`, with its input and output in µV."""

    scales: Tensor  # the training windows' SD in µV, by side

    def __init__(self, settings: Translator) -> None:
        super().__init__()
        self.settings = settings
        self.generator = GENERATORS[settings.model](settings.width)
        self.register_buffer("scales", torch.ones(2))

    def encode(self, signals: np.ndarray, side: int) -> Tensor:
        """Map windows (n, samples) in µV to the waveforms (n, 1, samples) that the networks see."""
        return tensor(signals, self)[:, None] / self.scales[side]

    def forward(self, scalp: Tensor) -> Tensor:
        *_, waveform = self.generator(scalp[:, None] / self.scales[SCALP])
        return self.scales[DEPTH] * waveform[:, 0]

    def translate(self, signals: np.ndarray) -> np.ndarray:
        return apply(self, signals, WAVEFORM_BATCH)


Network = SpectralNetwork | WaveformNetwork


def save_translator(network: Network, folder: Path, facts: dict[str, Any]) -> None:
    description = {"settings": network.settings.model_dump(), "facts": facts}
    save_network(network, folder / DESCRIPTION, description)


def _build(description: dict[str, Any]) -> Network:
    # Release 0.1 had only E2SGAN, and stored no `model`.
    settings = Translator.model_validate({"model": E2SGAN} | description["settings"])
    return SpectralNetwork(settings) if settings.model == E2SGAN else WaveformNetwork(settings)


def open_translator(folder: Path) -> tuple[Network, dict[str, Any]]:
    """Return the network, and the facts of its training with its `digest`."""
    network, description = open_network(folder / DESCRIPTION, _build)
    return network, description["facts"] | {"digest": description["digest"]}
