"""Features that a Conv-GRU autoencoder with attention learns from each second's spectrograms."""

from functools import partial
from pathlib import Path
from typing import Any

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

HIGHPASS_HZ = 0.5
LOWPASS_HZ = 200.0
SPECTROGRAM_TOP_HZ = 400.0
# The thesis counts samples at 5 kHz: a median of 5, and frames of 299 that lie 100 apart.
MEDIAN_SECONDS = 0.001
FRAME_SECONDS = 0.0598
HOP_SECONDS = 0.02
POWER_FLOOR = 1e-8  # added to the power density of a standardised window
DESCRIPTION_FILE = "autoencoder.json"


def _filtered(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Apply the band-pass and the running median, as far as the rate allows each."""
    if sfreq / 2 > LOWPASS_HZ:
        sos = signal.butter(3, (HIGHPASS_HZ, LOWPASS_HZ), "bandpass", fs=sfreq, output="sos")
    else:
        sos = signal.butter(3, HIGHPASS_HZ, "highpass", fs=sfreq, output="sos")
    filtered = signal.sosfiltfilt(sos, signals)
    median_samples = round(MEDIAN_SECONDS * sfreq) | 1  # rounded up to an odd number
    if median_samples == 1:
        return filtered
    return np.stack([ndimage.median_filter(trace, median_samples) for trace in filtered])


def _whole_seconds(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Cut signals (n, samples) into (n, seconds, samples of a second)."""
    per_second = round(sfreq)
    seconds = max(1, signals.shape[1] // per_second)
    return signals[:, : seconds * per_second].reshape(len(signals), seconds, -1)


def _spectrograms(signals: np.ndarray, sfreq: float) -> np.ndarray:
    seconds = _whole_seconds(standardise(_filtered(signals, sfreq)), sfreq).astype("f4")
    width = max(4, round(FRAME_SECONDS * sfreq))
    hop = max(1, round(HOP_SECONDS * sfreq))
    frames = np.lib.stride_tricks.sliding_window_view(seconds, width, axis=2)[:, :, ::hop]
    taper = signal.windows.hann(width, sym=False).astype("f4")
    power = np.square(np.abs(fft.rfft(frames * taper))) / (sfreq * np.square(taper).sum())
    in_range = fft.rfftfreq(width, 1 / sfreq) <= SPECTROGRAM_TOP_HZ
    power = power[..., in_range].swapaxes(2, 3) + POWER_FLOOR
    z_scores = (power - power.mean(3, keepdims=True)) / (power.std(3, keepdims=True) + POWER_FLOOR)
    return np.stack([np.log10(power), z_scores], 2).astype("f4")


def spectrograms(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return each whole second's log power and its z-score over time.

    Windows (n, samples) give (n, seconds, 2, frequencies, frames).
    """
    return by_chunks(partial(_spectrograms, sfreq=sfreq), signals)


class ConvGru(nn.Module):
    centre: Tensor  # the training data's mean of each spectrogram row

    def __init__(self, frequencies: int, settings: Autoencoder) -> None:
        super().__init__()
        self.settings = settings
        width = settings.width
        size = settings.size
        self.convolve = nn.Sequential(
            nn.Conv2d(2, width, (frequencies, 1)), nn.BatchNorm2d(width), nn.ReLU()
        )
        self.encoder = nn.GRU(width, size, batch_first=True)
        self.attention = nn.Linear(size, 1)
        self.decoder = nn.GRU(size, size, batch_first=True)
        self.deconvolve = nn.ConvTranspose2d(size, 2, (frequencies, 1))
        self.register_buffer("centre", torch.zeros(2, frequencies, 1))

    def forward(self, images: Tensor) -> Tensor:
        """Map spectrograms (n, 2, frequencies, frames) to features (n, size)."""
        frames = self.convolve(images - self.centre)[:, :, 0].transpose(1, 2)
        states, _ = self.encoder(frames)
        return (self.attention(states).softmax(1) * states).sum(1)

    def reconstruct(self, images: Tensor) -> Tensor:
        features_per_frame = self(images)[:, None].expand(-1, images.shape[3], -1)
        states, _ = self.decoder(features_per_frame)
        return self.deconvolve(states.transpose(1, 2)[:, :, None]) + self.centre

    def encode(self, images: np.ndarray) -> np.ndarray:
        """Map the output of `spectrograms` to features (n, seconds, size)."""
        features = training.apply(self, images.reshape(-1, *images.shape[2:]))
        return features.reshape(*images.shape[:2], -1)

    def save(self, folder: Path) -> None:
        description = {"frequencies": self.centre.shape[1], "settings": self.settings.model_dump()}
        save_network(self, folder / DESCRIPTION_FILE, description)


def open_autoencoder(folder: Path) -> ConvGru:
    """Open what `ConvGru.save` wrote. No stage does, but stored models have to keep opening."""

    def build(description: dict[str, Any]) -> ConvGru:
        return ConvGru(description["frequencies"], Autoencoder(**description["settings"]))

    network, _ = open_network(folder / DESCRIPTION_FILE, build)
    return network


def fit_autoencoder(
    images: np.ndarray, settings: Autoencoder, seed: int, observe: Observer | None = None
) -> tuple[ConvGru, Curve]:
    """Train on the output of `spectrograms`, by mean absolute error."""
    images = images.reshape(-1, *images.shape[2:])  # each second is an example
    if len(images) < 2:
        raise IoecogError("The autoencoder needs at least two seconds to train on.")
    with training.seeded(seed):
        network = ConvGru(images.shape[2], settings).to(pick_device(settings.device))
    row_means = images.mean((0, 3), dtype="f8")[..., None]
    network.centre.copy_(training.tensor(row_means, network))
    optimiser = torch.optim.Adam(network.parameters(), settings.learning_rate, foreach=True)

    def update(step: int, _: np.random.Generator) -> Losses:
        rows = training.epoch_batch(len(images), settings.batch_size, step, seed)
        batch = training.tensor(images[rows], network)
        network.train()
        loss = (network.reconstruct(batch) - batch).abs().mean()
        return {"loss": training.descend(optimiser, loss, settings.max_gradient)}

    steps_per_epoch = training.epoch_steps(len(images), settings.batch_size)
    steps = settings.epochs * steps_per_epoch if settings.epochs else settings.steps
    curve = training.train(network, Trainer(steps, update, [optimiser]), seed, observe=observe)
    return network, curve
