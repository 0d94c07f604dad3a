"""Features that a Conv-GRU autoencoder with attention learns from each second's spectrograms."""

from functools import partial
from pathlib import Path

import numpy as np
import torch
from scipy import fft, ndimage, signal
from torch import Tensor, nn

from ioecog.learning import training
from ioecog.learning.devices import pick_device
from ioecog.learning.training import Curve, Losses, Observer, Trainer
from ioecog.learning.weights import open_network, save_network
from ioecog.params.data import Autoencoder
from ioecog.signals.measures import standardise
from ioecog.signals.windows import by_chunks
from ioecog.system.errors import IoecogError

BAND_HZ, TOP_HZ = (0.5, 200.0), 400.0
# The thesis counts samples at 5 kHz: a median of 5, and frames of 299 that lie 100 apart.
MEDIAN_SECONDS, FRAME_SECONDS, HOP_SECONDS = 0.001, 0.0598, 0.02
FLOOR = 1e-8  # of the power density of a standardised window
DESCRIPTION = "autoencoder.json"


def _spectrograms(signals: np.ndarray, sfreq: float) -> np.ndarray:
    band = (BAND_HZ, "bandpass") if BAND_HZ[1] < sfreq / 2 else (BAND_HZ[0], "highpass")
    filtered = signal.sosfiltfilt(signal.butter(3, *band, fs=sfreq, output="sos"), signals)
    if (median := round(MEDIAN_SECONDS * sfreq) | 1) > 1:
        filtered = np.stack([ndimage.median_filter(row, median) for row in filtered])
    second, count = round(sfreq), max(1, signals.shape[1] // round(sfreq))
    seconds = standardise(filtered)[:, : count * second].reshape(len(signals), count, -1)
    width, hop = max(4, round(FRAME_SECONDS * sfreq)), max(1, round(HOP_SECONDS * sfreq))
    frames = np.lib.stride_tricks.sliding_window_view(seconds.astype("f4"), width, axis=2)[
        :, :, ::hop
    ]
    taper = signal.windows.hann(width, sym=False).astype("f4")
    power = np.square(np.abs(fft.rfft(frames * taper))) / (sfreq * np.square(taper).sum())
    power = power[..., fft.rfftfreq(width, 1 / sfreq) <= TOP_HZ].swapaxes(2, 3) + FLOOR
    scores = (power - power.mean(3, keepdims=True)) / (power.std(3, keepdims=True) + FLOOR)
    return np.stack([np.log10(power), scores], 2).astype("f4")


def spectrograms(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return each whole second's log power and its z-score over time.

    Windows (n, samples) give (n, seconds, 2, frequencies, frames).
    """
    return by_chunks(partial(_spectrograms, sfreq=sfreq), signals)


class ConvGru(nn.Module):
    centre: Tensor  # the training data's mean of each spectrogram row

    def __init__(self, frequencies: int, settings: Autoencoder) -> None:
        super().__init__()
        self.settings, width, size = settings, settings.width, settings.size
        self.convolve = nn.Sequential(
            nn.Conv2d(2, width, (frequencies, 1)), nn.BatchNorm2d(width), nn.ReLU()
        )
        self.encoder, self.attention = nn.GRU(width, size, batch_first=True), nn.Linear(size, 1)
        self.decoder = nn.GRU(size, size, batch_first=True)
        self.deconvolve = nn.ConvTranspose2d(size, 2, (frequencies, 1))
        self.register_buffer("centre", torch.zeros(2, frequencies, 1))

    def forward(self, images: Tensor) -> Tensor:
        """Map spectrograms (n, 2, frequencies, frames) to features (n, size)."""
        states = self.encoder(self.convolve(images - self.centre)[:, :, 0].transpose(1, 2))[0]
        return (self.attention(states).softmax(1) * states).sum(1)

    def reconstruct(self, images: Tensor) -> Tensor:
        states = self.decoder(self(images)[:, None].expand(-1, images.shape[3], -1))[0]
        return self.deconvolve(states.transpose(1, 2)[:, :, None]) + self.centre

    def encode(self, images: np.ndarray) -> np.ndarray:
        """Map the output of `spectrograms` to features (n, seconds, size)."""
        flat = training.apply(self, images.reshape(-1, *images.shape[2:]))
        return flat.reshape(*images.shape[:2], -1)

    def save(self, folder: Path) -> None:
        description = {"frequencies": self.centre.shape[1], "settings": self.settings.model_dump()}
        save_network(self, folder / DESCRIPTION, description)


def open_autoencoder(folder: Path) -> ConvGru:
    return open_network(
        folder / DESCRIPTION, lambda d: ConvGru(d["frequencies"], Autoencoder(**d["settings"]))
    )[0]


def fit_autoencoder(
    images: np.ndarray, settings: Autoencoder, seed: int, observe: Observer | None = None
) -> tuple[ConvGru, Curve]:
    """Train on the output of `spectrograms`, by mean absolute error."""
    if len(images := images.reshape(-1, *images.shape[2:])) < 2:
        raise IoecogError("The autoencoder needs at least two seconds to train on.")
    with training.seeded(seed):
        network = ConvGru(images.shape[2], settings).to(pick_device(settings.device))
    network.centre.copy_(training.tensor(images.mean((0, 3), dtype="f8")[..., None], network))
    optimiser = torch.optim.Adam(network.parameters(), settings.learning_rate, foreach=True)

    def update(step: int, _: np.random.Generator) -> Losses:
        rows = training.epoch_batch(len(images), settings.batch_size, step, seed)
        batch = training.tensor(images[rows], network)
        loss = (network.train().reconstruct(batch) - batch).abs().mean()
        return {"loss": training.descend(optimiser, loss, settings.max_gradient)}

    per_epoch = training.epoch_steps(len(images), settings.batch_size)
    steps = settings.epochs * per_epoch if settings.epochs else settings.steps
    curve = training.train(network, Trainer(steps, update, [optimiser]), seed, observe=observe)
    return network, curve
