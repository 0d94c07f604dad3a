"""Inverse transforms that give the same signal on every device.

A real signal's bins at DC and Nyquist are real. A CPU ignores an imaginary part there, but at
some lengths CUDA turns that of DC into a tone at Nyquist (pytorch issue 154496).
"""

import numpy as np
import torch
from torch import Tensor

from ioecog.learning.devices import send


def with_real_ends(transform: Tensor, samples: int) -> Tensor:
    """Drop the imaginary parts at DC and Nyquist of a transform (..., samples // 2 + 1)."""
    mask = np.ones((samples // 2 + 1, 2), "f4")  # for each bin's real and imaginary part
    mask[0, 1] = 0
    if samples % 2 == 0:  # an odd length has no bin at Nyquist
        mask[-1, 1] = 0
    parts = torch.view_as_real(transform) * send(mask, transform.device)
    return torch.view_as_complex(parts)


def irfft(transform: Tensor, samples: int) -> Tensor:
    """Return the signals (..., samples) of a transform. Use this in place of torch's own."""
    return torch.fft.irfft(with_real_ends(transform, samples), samples)
