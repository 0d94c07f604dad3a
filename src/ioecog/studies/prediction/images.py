"""A window's spectrograms, one per channel, stacked into an image."""

from typing import Any

import numpy as np
from scipy import signal

from ioecog.studies.prediction.params import Images

FEWEST_BANDS = 8
BAND_POWER = 2.5  # of the edges: at 256 Hz, eight bands then part at about 1, 4, 10 and 20 Hz
FLOOR = 1e-6  # µV²/Hz
TOP_SHARE = 0.45  # of the rate; above it lies mostly the anti-aliasing filter


def _pool(values: np.ndarray, shares: np.ndarray, axis: int) -> np.ndarray:
    """Average between edges, given as shares of an axis. Where cells are too few, they repeat."""
    size = values.shape[axis]
    edges = (shares * size + 1e-9).astype(int)
    sums = np.add.reduceat(np.moveaxis(values, axis, -1), edges[:-1].clip(max=size - 1), axis=-1)
    return np.moveaxis(sums / np.diff(edges).clip(1), -1, axis)


def _bands(channels: int, settings: Images) -> int:
    """Return a power of two, so that fewer bands are always plain means of more."""
    return max(FEWEST_BANDS, 2 ** int(np.log2(settings.height / channels)))


def _merge(spectrograms: np.ndarray, bands: int) -> np.ndarray:
    return spectrograms.reshape(*spectrograms.shape[:-2], bands, -1, spectrograms.shape[-1]).mean(
        -2
    )


def channel_spectrograms(windows: Any, sfreq: float, settings: Images) -> np.ndarray:
    """Map (n, channels, samples) in µV to dB, (n, channels, bands, width), low bands first."""
    frame = min(round(sfreq), (samples := windows[0].shape[1]) // 4)
    hop = max(1, min(frame // 2, (samples - frame) // settings.width))
    edges, images = np.linspace(0, 1, _bands(1, settings) + 1) ** BAND_POWER, []
    for window in windows:
        freqs, _, power = signal.spectrogram(window, sfreq, "hann", frame, frame - hop)
        power = _pool(power[:, (freqs > 0) & (freqs <= TOP_SHARE * sfreq)], edges, 1)
        power = _pool(power, np.linspace(0, 1, settings.width + 1), 2)
        images.append(_merge(10 * np.log10(power + FLOOR), _bands(len(window), settings)))
    return np.array(images, "f4")


def stack_channels(parts: list[np.ndarray], bands: int | None = None) -> np.ndarray:
    """Join one patient's spectrograms into (n, rows, width), with the first channel first."""
    bands = bands or min(part.shape[2] for part in parts)
    joined = np.concatenate([_merge(part, bands) for part in parts])
    return joined.reshape(len(joined), -1, joined.shape[3])


def join_images(parts: list[np.ndarray], settings: Images) -> np.ndarray:
    """Join images, padded with empty rows to one height that the networks can halve."""
    height = max(settings.height, -(-max(part.shape[1] for part in parts) // 16) * 16)
    return np.concatenate(
        [np.pad(part, ((0, 0), (0, height - part.shape[1]), (0, 0))) for part in parts]
    )
