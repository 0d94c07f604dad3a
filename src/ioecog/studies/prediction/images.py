"""A window's spectrograms, one per channel, stacked into an image.

The paper's images have 256 × 256 cells. Ours have 32 × 32 by default, so their bands widen with
frequency.
"""

import math

import numpy as np
from scipy import signal

from ioecog.studies.prediction.params import SIDE_MULTIPLE, Images

FEWEST_BANDS = 8
FEWEST_FRAMES = 4  # that fit side by side into a window; otherwise a frame lasts a second
BAND_EXPONENT = 2.5  # of the edges: at 256 Hz, eight bands then part at about 1, 4, 10 and 20 Hz
POWER_FLOOR = 1e-6  # µV²/Hz
TOP_SHARE = 0.45  # of the rate; above it lies mostly the anti-aliasing filter


def _pool(power: np.ndarray, edge_shares: np.ndarray, axis: int) -> np.ndarray:
    """Average between edges, given as shares of an axis. Where cells are too few, they repeat."""
    size = power.shape[axis]
    edges = (edge_shares * size + 1e-9).astype(int)
    starts = edges[:-1].clip(max=size - 1)
    sums = np.add.reduceat(np.moveaxis(power, axis, -1), starts, axis=-1)
    cell_counts = np.diff(edges).clip(1)
    return np.moveaxis(sums / cell_counts, -1, axis)


def _band_count(channels: int, settings: Images) -> int:
    """Return a power of two, so that fewer bands are always plain means of more."""
    return max(FEWEST_BANDS, 2 ** int(np.log2(settings.height / channels)))


def _merge_bands(spectrograms: np.ndarray, bands: int) -> np.ndarray:
    """Average neighbouring bands of (..., bands, width), until so many are left."""
    *leading, _, width = spectrograms.shape
    return spectrograms.reshape(*leading, bands, -1, width).mean(-2)


def channel_spectrograms(
    windows: np.ndarray | list[np.ndarray], sfreq: float, settings: Images
) -> np.ndarray:
    """Map (n, channels, samples) in µV to dB, (n, channels, bands, width), low bands first."""
    samples = windows[0].shape[1]
    frame = min(round(sfreq), samples // FEWEST_FRAMES)
    hop = max(1, min(frame // 2, (samples - frame) // settings.width))
    finest_bands = _band_count(channels=1, settings=settings)
    band_edges = np.linspace(0, 1, finest_bands + 1) ** BAND_EXPONENT
    time_edges = np.linspace(0, 1, settings.width + 1)
    spectrograms = []
    for window in windows:
        freqs, _, power = signal.spectrogram(
            window, sfreq, window="hann", nperseg=frame, noverlap=frame - hop
        )
        in_range = (freqs > 0) & (freqs <= TOP_SHARE * sfreq)
        power = _pool(power[:, in_range], band_edges, axis=1)
        power = _pool(power, time_edges, axis=2)
        decibels = 10 * np.log10(power + POWER_FLOOR)
        spectrograms.append(_merge_bands(decibels, _band_count(len(window), settings)))
    return np.array(spectrograms, "f4")


def stack_channels(parts: list[np.ndarray], bands: int | None = None) -> np.ndarray:
    """Join one patient's spectrograms into (n, rows, width), with the first channel first."""
    if bands is None:
        bands = min(part.shape[2] for part in parts)
    joined = np.concatenate([_merge_bands(part, bands) for part in parts])
    return joined.reshape(len(joined), -1, joined.shape[3])


def padded_to(images: np.ndarray, height: int) -> np.ndarray:
    """Add rows of zeros to images (n, rows, width)."""
    return np.pad(images, ((0, 0), (0, height - images.shape[1]), (0, 0)))


def join_images(parts: list[np.ndarray], settings: Images) -> np.ndarray:
    """Join images, padded with empty rows to one height that the networks can halve."""
    tallest = max(part.shape[1] for part in parts)
    height = max(settings.height, math.ceil(tallest / SIDE_MULTIPLE) * SIDE_MULTIPLE)
    return np.concatenate([padded_to(part, height) for part in parts])
