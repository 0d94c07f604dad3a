"""Windows of 1,016 samples as images (2, 128, 128): log magnitude, and an angle in units of π."""

import math
from typing import Literal

import torch
from torch import Tensor

from ioecog.studies.translation.params import SAMPLES

FFT = 256  # samples
HOP = 8  # samples
BINS = 128  # the bin at Nyquist is dropped: resampling left it empty
FLOOR = 1e-3  # µV
# The planes of an image.
MAGNITUDE = 0
ANGLE = 1

Angle = Literal["frequency", "phase"]


def _wrap(angles: Tensor) -> Tensor:
    return (angles + 1) % 2 - 1


def _advance(device: torch.device) -> Tensor:
    """Return how far the phase turns between frames at each bin's centre frequency, (BINS, 1)."""
    return (2 * HOP / FFT * torch.arange(BINS, device=device))[:, None]


def to_spectra(signals: Tensor, angle: Angle = "frequency") -> Tensor:
    """Map (n, samples) to (n, 2, frequencies, frames).

    Instantaneous frequency is how much further the phase turns than at the bin's centre. Its first
    frame keeps the phase, so that it can be undone.
    """
    window = torch.hann_window(FFT, device=signals.device)
    transform = torch.stft(signals, FFT, HOP, window=window, return_complex=True)[:, :BINS]
    angles = transform.angle() / math.pi
    if angle == "frequency":
        frequencies = _wrap(angles.diff() - _advance(signals.device))
        angles = torch.cat([angles[..., :1], frequencies], 2)
    log_magnitudes = (transform.abs() + FLOOR).log()
    return torch.stack([log_magnitudes, angles], 1)


def from_spectra(spectra: Tensor, angle: Angle = "frequency") -> Tensor:
    magnitudes = (spectra[:, MAGNITUDE].exp() - FLOOR).clamp(min=0)
    angles = spectra[:, ANGLE]
    if angle == "frequency":
        turns = _wrap(angles[..., 1:] + _advance(spectra.device))
        angles = torch.cat([angles[..., :1], turns], 2).cumsum(2)
    transform = torch.polar(magnitudes, math.pi * angles)
    with_nyquist = torch.nn.functional.pad(transform, (0, 0, 0, 1))
    window = torch.hann_window(FFT, device=spectra.device)
    return torch.istft(with_nyquist, FFT, HOP, window=window, length=SAMPLES)
