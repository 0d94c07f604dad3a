"""Networks from a scalp waveform (n, 1, samples) to a depth one: ours, and three baselines.

Each returns its views of the depth signal, with the waveform last. Every view has a critic.
"""

from itertools import pairwise

from torch import Tensor, nn

from ioecog.studies.translation.networks import LEAK
from ioecog.studies.translation.params import SAMPLES
from ioecog.studies.translation.representation import BINS, HOP, to_spectra

TAPS, DILATIONS = 33, (2, 4, 8)


def _activated(*layers: nn.Module) -> list[nn.Module]:
    return [part for layer in layers for part in (layer, nn.LeakyReLU(LEAK))]


def magnitudes(signals: Tensor) -> Tensor:
    return to_spectra(signals[:, 0])[:, :1] / 4


class Dilated(nn.Module):
    """A filter, plus what no filter can do: a bank of them, rectified and mixed over a second."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.bank = nn.Conv1d(1, 1 + 2 * width, TAPS, padding="same")
        self.layers = nn.ModuleList(
            nn.Conv1d(2 * width, 2 * width, 3, padding="same", dilation=own) for own in DILATIONS
        )
        self.last = nn.Conv1d(2 * width, 1, 9, padding="same")

    def forward(self, scalp: Tensor) -> list[Tensor]:
        filtered = self.bank(scalp)
        hidden = filtered[:, 1:].abs()
        for layer in self.layers:
            hidden = hidden + layer(nn.functional.gelu(hidden))
        return [filtered[:, :1] + self.last(hidden)]


class Chain(nn.Sequential):
    def forward(self, scalp: Tensor) -> list[Tensor]:
        return [super().forward(scalp)]


def asae(width: int) -> nn.Module:
    """An asymmetric autoencoder, and a symmetric one that refines its output. All is dense."""
    first, second = (nn.Linear(SAMPLES, factor * width) for factor in (32, 16))
    return Chain(
        *(first, nn.Tanh(), nn.Linear(32 * width, SAMPLES)),
        *(second, nn.Tanh(), nn.Linear(16 * width, SAMPLES)),
    )


def _upwards(inputs: int, width: int) -> list[nn.Module]:
    """Return layers that make a waveform at eight times their input's rate."""
    layers: list[nn.Module] = []
    for size in (inputs, width, width):
        layers += [nn.Upsample(scale_factor=2), *_activated(nn.Conv1d(size, width, 9, padding=4))]
    return [*layers, nn.Conv1d(width, 1, 1)]


def _downwards(width: int) -> list[nn.Module]:
    return _activated(*(nn.Conv1d(a, b, 9, 2, 4) for a, b in pairwise([1, width, width, width])))


def eeggan(width: int) -> nn.Module:
    return Chain(*_downwards(2 * width), *_upwards(2 * width, 2 * width))


class Utsgan(nn.Module):
    """One network makes the depth's spectrogram, and a second makes the waveform from that."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.spectral = nn.Sequential(
            *_activated(nn.Conv2d(1, width, 4, 2, 1)), nn.ConvTranspose2d(width, 1, 4, 2, 1)
        )
        self.temporal = nn.Sequential(*_upwards(BINS, 2 * width))

    def forward(self, scalp: Tensor) -> list[Tensor]:
        image = self.spectral(magnitudes(scalp))
        return [image, self.temporal(image[:, 0])[..., HOP // 2 : -HOP // 2]]


GENERATORS = {"waveform": Dilated, "asae": asae, "eeggan": eeggan, "utsgan": Utsgan}


def critics(model: str, width: int) -> nn.ModuleList:
    """Return a critic for each view. A model without any learns from its squared error."""
    temporal = nn.Sequential(*_downwards(2 * width), nn.Conv1d(2 * width, 1, 1))
    layers = (nn.Conv2d(a, b, 4, 4) for a, b in pairwise([1, width, 2 * width]))
    spectral = nn.Sequential(*_activated(*layers), nn.Conv2d(2 * width, 1, 1))
    return nn.ModuleList({"eeggan": [temporal], "utsgan": [spectral, temporal]}.get(model, []))
