"""Networks from a scalp waveform (n, 1, samples) to a depth one: ours, and three baselines.

Each returns a list of its views of the depth signal, with the waveform last. A GAN has a critic for
every view.

ASAE, EEGGAN and uTSGAN, like the variant `gansynth`, are small versions after the paper's short
descriptions. None grows progressively, and the GANs use the plain gradient penalty.
"""

from torch import Tensor, nn

from ioecog.studies.translation.networks import LEAK
from ioecog.studies.translation.params import SAMPLES
from ioecog.studies.translation.representation import BINS, HOP, MAGNITUDE, to_spectra

TAPS = 33
DILATIONS = (2, 4, 8)
MAGNITUDE_SCALE = 4  # brings log magnitudes near to unit size


def magnitudes(signals: Tensor) -> Tensor:
    """Map waveforms (n, 1, samples) to log spectrograms (n, 1, frequencies, frames)."""
    return to_spectra(signals[:, 0])[:, MAGNITUDE, None] / MAGNITUDE_SCALE


class Dilated(nn.Module):
    """The sum of a linear filter and a nonlinear path.

    That path rectifies a bank of filters, and mixes them over about a second.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.bank = nn.Conv1d(1, 1 + 2 * width, TAPS, padding="same")
        self.layers = nn.ModuleList(
            nn.Conv1d(2 * width, 2 * width, 3, padding="same", dilation=dilation)
            for dilation in DILATIONS
        )
        self.last = nn.Conv1d(2 * width, 1, 9, padding="same")

    def forward(self, scalp: Tensor) -> list[Tensor]:
        filtered = self.bank(scalp)
        hidden = filtered[:, 1:].abs()
        for layer in self.layers:
            hidden = hidden + layer(nn.functional.gelu(hidden))
        linear = filtered[:, :1]
        return [linear + self.last(hidden)]


class OneView(nn.Sequential):
    def forward(self, scalp: Tensor) -> list[Tensor]:
        return [super().forward(scalp)]


def asae(width: int) -> nn.Module:
    """An asymmetric autoencoder, and a symmetric one that refines its output. All is dense."""
    first_encoder = nn.Linear(SAMPLES, 32 * width)
    second_encoder = nn.Linear(SAMPLES, 16 * width)
    first_decoder = nn.Linear(32 * width, SAMPLES)
    second_decoder = nn.Linear(16 * width, SAMPLES)
    return OneView(
        first_encoder, nn.Tanh(), first_decoder, second_encoder, nn.Tanh(), second_decoder
    )


def _upsampling(inputs: int, width: int) -> list[nn.Module]:
    """Return layers that make a waveform at eight times their input's rate."""
    layers: list[nn.Module] = []
    for channels in (inputs, width, width):
        convolution = nn.Conv1d(channels, width, 9, padding=4)
        layers += [nn.Upsample(scale_factor=2), convolution, nn.LeakyReLU(LEAK)]
    return [*layers, nn.Conv1d(width, 1, 1)]


def _downsampling(width: int) -> list[nn.Module]:
    """Return layers that encode a waveform at an eighth of its rate."""
    layers: list[nn.Module] = []
    for channels in (1, width, width):
        layers += [nn.Conv1d(channels, width, 9, stride=2, padding=4), nn.LeakyReLU(LEAK)]
    return layers


def eeggan(width: int) -> nn.Module:
    return OneView(*_downsampling(2 * width), *_upsampling(2 * width, 2 * width))


class Utsgan(nn.Module):
    """One network makes the depth's spectrogram, and a second makes the waveform from that."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.spectral = nn.Sequential(
            nn.Conv2d(1, width, 4, stride=2, padding=1),
            nn.LeakyReLU(LEAK),
            nn.ConvTranspose2d(width, 1, 4, stride=2, padding=1),
        )
        self.temporal = nn.Sequential(*_upsampling(BINS, 2 * width))

    def forward(self, scalp: Tensor) -> list[Tensor]:
        spectrogram = self.spectral(magnitudes(scalp))
        waveform = self.temporal(spectrogram[:, 0])
        overhang = HOP // 2  # the frames cover one hop more than the window
        return [spectrogram, waveform[..., overhang:-overhang]]


GENERATORS = {"waveform": Dilated, "asae": asae, "eeggan": eeggan, "utsgan": Utsgan}


def critics(model: str, width: int) -> nn.ModuleList:
    """Return a critic for each view. A model without any learns from its squared error."""
    if model not in ("eeggan", "utsgan"):
        return nn.ModuleList()
    temporal = nn.Sequential(*_downsampling(2 * width), nn.Conv1d(2 * width, 1, 1))
    if model == "eeggan":
        return nn.ModuleList([temporal])
    spectral = nn.Sequential(
        nn.Conv2d(1, width, 4, stride=4),
        nn.LeakyReLU(LEAK),
        nn.Conv2d(width, 2 * width, 4, stride=4),
        nn.LeakyReLU(LEAK),
        nn.Conv2d(2 * width, 1, 1),
    )
    return nn.ModuleList([spectral, temporal])
