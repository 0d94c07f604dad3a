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
from ioecog.studies.translation.representation import BINS, from_spectra, to_spectra
from ioecog.studies.translation.waveforms import GENERATORS

DESCRIPTION = "translator.json"
SCALP, DEPTH = 0, 1
RANGE = 4.0  # of log magnitude, either way from a frequency's mean, that [-1, 1] spans
BATCH = 4


class SpectralNetwork(nn.Module):
    """The paper's E2SGAN."""

    levels: Tensor  # the training pairs' mean log magnitude, by side and frequency
    polarity: Tensor  # -1 if depth mostly runs against the scalp, as it does beneath a source

    def __init__(self, settings: Translator) -> None:
        super().__init__()
        self.settings, self.generator = settings, build_generator(settings.width)
        self.register_buffer("levels", torch.zeros(2, BINS, 1))
        self.register_buffer("polarity", torch.ones(1))

    def forward(self, scalp: Tensor) -> Tensor:
        return self.generator(scalp) + self.settings.skip * scalp

    def encode(self, signals: np.ndarray, side: int) -> Tensor:
        """Map windows (n, samples) in µV to the images that the networks see."""
        spectra = to_spectra(tensor(signals, self), self.settings.angle)
        return torch.stack([(spectra[:, 0] - self.levels[side]) / RANGE, spectra[:, 1]], 1)

    @torch.no_grad()
    def decode(self, scalp: Tensor, phase: str | None = None) -> np.ndarray:
        """Turn encoded scalp windows into depth windows in µV."""
        made = torch.cat([self(batch) for batch in scalp.split(BATCH)])
        angles, sign = (
            (scalp, self.polarity) if (phase or self.settings.phase) == "scalp" else (made, 1.0)
        )
        spectra = torch.stack([RANGE * made[:, 0] + self.levels[DEPTH], angles[:, 1]], 1)
        return (sign * from_spectra(spectra, self.settings.angle)).cpu().numpy()

    def translate(self, signals: np.ndarray, phase: str | None = None) -> np.ndarray:
        starts = range(0, len(signals), BATCH)
        return np.concatenate(
            [self.decode(self.encode(signals[i : i + BATCH], SCALP), phase) for i in starts]
        )


class WaveformNetwork(nn.Module):
    scales: Tensor  # the training windows' SD in µV, by side

    def __init__(self, settings: Translator) -> None:
        super().__init__()
        self.settings, self.generator = settings, GENERATORS[settings.model](settings.width)
        self.register_buffer("scales", torch.ones(2))

    def forward(self, scalp: Tensor) -> Tensor:
        return self.scales[DEPTH] * self.generator(scalp[:, None] / self.scales[SCALP])[-1][:, 0]

    def translate(self, signals: np.ndarray) -> np.ndarray:
        return apply(self, signals, 8 * BATCH)


Network = SpectralNetwork | WaveformNetwork


def save_translator(network: Network, folder: Path, facts: dict[str, Any]) -> None:
    description = {"settings": network.settings.model_dump(), "facts": facts}
    save_network(network, folder / DESCRIPTION, description)


def _build(description: dict[str, Any]) -> Network:
    settings = Translator(**{"model": E2SGAN} | description["settings"])  # release 0.1 had no other
    return (SpectralNetwork if settings.model == E2SGAN else WaveformNetwork)(settings)


def open_translator(folder: Path) -> tuple[Network, dict[str, Any]]:
    """Return the network, and the facts of its training with its `digest`."""
    network, description = open_network(folder / DESCRIPTION, _build)
    return network, description["facts"] | {"digest": description["digest"]}
