"""What a critic sees of a crop: statistics over time, some fixed and some learned.

A small convolutional critic needs minutes to discover band envelopes, and finds little on the
way. The fixed statistics give a generator a useful gradient from the first step, and the learned
ones find what those miss.
"""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, fft, nn
from torch.nn import functional

from ioecog.generators.levels.envelopes import band_count, band_weights
from ioecog.generators.levels.vocoder import vocoder_hop
from ioecog.learning.devices import float_range, send
from ioecog.learning.fourier import irfft
from ioecog.learning.paired import Describe

TAPER = 0.08  # of a crop, at each end
SCALES = 6  # of the envelopes' changes, in octaves from a frame
SPECTRUM_BINS = 48
PERIODS = (0.5, 1, 2, 3, 4)
VIEWS = 3
TIER_STEP = 4  # between the rates at which bands are handled
LOWEST_BIN = 2.5


def _products(a: Tensor, b: Tensor) -> Tensor:
    """Return the time mean of each product of rows of (n, rows, time)."""
    return (a @ b.mT).flatten(1) / a.shape[2]


def _power(transform: Tensor) -> Tensor:
    return transform.real.square() + transform.imag.square()


def _soft(values: Tensor) -> Tensor:
    """Compress large values, so that one spike does not outweigh a batch."""
    return values.sign() * values.abs().log1p()


def _envelope_statistics(power: Tensor, envelopes: Tensor) -> list[Tensor]:
    """Say how bands (n, bands, frames) burst: how much, how fast, and which of them together."""
    rows, columns = torch.triu_indices(*2 * [power.shape[1]], device=power.device)
    upper, mean = rows * power.shape[1] + columns, envelopes.mean(2, keepdim=True)
    found = [mean[..., 0], _products(mean, mean)[:, upper]]
    found += [(moment.mean(2) + 0.01).log() for moment in (power, power.square())]
    coarse = envelopes - mean
    found += [_products(coarse, coarse)[:, upper], (coarse.square() * coarse).mean(2)]
    for scale in range(SCALES):
        if coarse.shape[2] < 2:  # a short crop is continued by its last value
            coarse = coarse.expand(-1, -1, 2)
        change, middle = coarse.diff(), (coarse[..., 1:] + coarse[..., :-1]) / 2
        squares = change.square()
        found += [_products(change, change)[:, upper], (squares * change).mean(2)]
        found.append((squares * middle).mean(2))
        if scale in (1, 3):  # which band leads
            found.append(_products(change, middle)[:, upper])
        coarse = middle[..., ::2]
    return found


@lru_cache(maxsize=8)
def _tiers(n: int, sfreq: float) -> list[np.ndarray]:
    """Group the bands' gains (bands, samples) by the fewest complex samples that hold them."""
    weights = band_weights(n, sfreq, band_count(sfreq))[:, :-1]
    weights = weights / np.sqrt(2 * np.square(weights).mean(1, keepdims=True) + 1e-9)
    tiers, length = [], n // 2
    while len(weights):
        shorter = length // TIER_STEP
        slow = ~weights[:, shorter:].any(1) & (shorter >= n // vocoder_hop(sfreq))
        tiers.append((weights[~slow, :length] * (2**0.5 * length / n)).astype("c8"))
        weights, length = weights[slow], shorter
    return [tier for tier in tiers if len(tier)]


def _pooled(series: Tensor, length: int) -> Tensor:
    return functional.avg_pool1d(series, series.shape[2] // length)


def _band_power(white: Tensor, squares: Tensor, sfreq: float) -> tuple[Tensor, list[Tensor]]:
    """Return the power (n, bands, frames) of a whitened transform, and third-order statistics.

    Those say how each band's phase goes with the power of the views and of faster bands.
    """
    n, power, found = squares.shape[2], squares, []
    for gains in _tiers(n, sfreq):
        length = gains.shape[1]
        analytic = fft.ifft(white[:, None, :length] * send(gains, white.device))
        parts = torch.cat([analytic.real, analytic.imag], 1)
        own = parts.square().unflatten(1, (2, -1)).sum(1)
        power = torch.cat([own, _pooled(power, length)], 1)
        found.append(_soft(4 * _products(parts, power)))
    return _pooled(power[:, :-VIEWS], n // vocoder_hop(sfreq)), found


class _Lens(NamedTuple):
    """What depends on the crops' codes alone."""

    taper: Tensor  # (samples,)
    filters: Tensor  # (n, VIEWS, bins): to the signal, the waveform itself, and the whitened one
    periods: Tensor  # (n, bins, PERIODS): turns a spectrum into autocorrelations
    pieces: int  # crops in a stretch


def _lens(colour: Tensor, period: Tensor, pieces: int) -> _Lens:
    colour = colour[:, ::pieces]
    n, device = 2 * (colour.shape[1] - 1), colour.device
    along = (float_range(n, device) + 0.5) / n
    taper = (torch.minimum(along, 1 - along) / TAPER).clamp(max=1).mul(math.pi / 2).sin().square()
    # The taper spreads power below the high-pass, where whitening would blow it up.
    rising = 1 - (-((float_range(n // 2 + 1, device) / LOWEST_BIN) ** 4)).exp()
    filters = torch.stack([colour, torch.ones_like(colour), rising / colour], 1)
    # Each view has unit variance where the waveform has its code's spectrum.
    filters = filters * _power(filters * colour[:, None]).mean(2, keepdim=True).rsqrt()
    lags = period[:, None, None] * send(np.array(PERIODS, "f4"), device)
    angles = float_range(n // 2 + 1, device)[:, None] * (2 * math.pi / n)
    filters, periods = (
        own.repeat_interleave(pieces, 0) for own in (filters, (lags * angles).cos())
    )
    return _Lens(taper, filters, periods, pieces)


def _summary(power: Tensor, views: Tensor, pieces: int) -> Tensor:
    """Return what a code fixes of a whole stretch: each band's power and bursts, and the skews."""

    def mean(series: Tensor) -> Tensor:
        return series.mean(2, keepdim=True).unflatten(0, (-1, pieces)).mean(1)

    level, squares = mean(power) + 0.01, views.square()
    relative = power / level.repeat_interleave(pieces, 0)
    variance = mean(squares) + 0.01
    found = [  # each scaled to differ by about one between windows
        2 * level.log(),
        10 * mean((relative + 0.1).log()),
        3 * (mean(relative.square()) + 0.01).log(),
        2 * _soft(2 * mean(squares * views) / variance**1.5),
        3 * (mean(squares.square()) / variance.square() + 0.01).log(),
    ]
    return torch.cat(found, 1)[..., 0]


def _spectrum_statistics(spectra: Tensor, periods: Tensor, sfreq: float) -> list[Tensor]:
    """Return the whitened spectrum, and how well each view repeats itself."""
    n = 2 * (spectra.shape[2] - 1)
    bins = send(band_weights(n, sfreq, SPECTRUM_BINS), spectra.device).square()
    white = (spectra[:, 2] @ bins.T / (n * bins.sum(1) + 1e-3) + 0.05).log()
    return [white, (spectra @ periods / spectra.sum(2, keepdim=True)).flatten(1)]


class Strided(nn.Module):
    """Convolutions that overlap by half. Returns the time mean of every layer."""

    def __init__(self, inputs: int, width: int, strides: tuple[int, ...]) -> None:
        super().__init__()
        self.strides = strides
        sizes = zip(strides, [inputs, *[width] * len(strides)], strict=False)
        self.layers = nn.ModuleList(nn.Linear(2 * stride * size, width) for stride, size in sizes)

    def forward(self, sequence: Tensor) -> Tensor:
        means = []
        for stride, layer in zip(self.strides, self.layers, strict=True):
            if sequence.shape[1] < 2 * stride:
                sequence = sequence.repeat(1, 2 * stride, 1)
            steps = sequence.shape[1] // stride
            blocks = sequence[:, : steps * stride].reshape(len(sequence), steps, -1)
            sequence = functional.silu(layer(torch.cat([blocks[:, :-1], blocks[:, 1:]], 2)))
            means.append(sequence.mean(1))
        return torch.cat(means, 1)


class Texture(nn.Module):
    """A critic's features of waveforms."""

    def __init__(self, sfreq: float, width: int) -> None:
        super().__init__()
        self.sfreq, hop = sfreq, vocoder_hop(sfreq)
        self.views = Strided(VIEWS, width, (max(2, hop // 2), 2, 2, 2))
        self.envelopes = Strided(band_count(sfreq), width, (2, 2))

    def size(self, samples: int) -> int:
        """Count the features of crops of this length."""
        flat = torch.ones(1, samples // 2 + 1, dtype=torch.complex64)
        return self.of(flat, torch.ones(1), 1)(torch.ones(1, samples))[0].shape[1]

    def of(self, colour: Tensor, period: Tensor, pieces: int) -> Describe:
        """Return what describes stretches, given their filters from white noise and periods."""
        return partial(self, _lens(colour, period, pieces))

    def forward(self, lens: _Lens, waveforms: Tensor) -> tuple[Tensor, Tensor]:
        """Return the features of every crop, and the summary of every stretch."""
        transforms = (
            fft.rfft(waveforms.reshape(-1, len(lens.taper)) * lens.taper)[:, None] * lens.filters
        )
        views = irfft(transforms, len(lens.taper))
        squares = views.square()
        power, phases = _band_power(transforms[:, 2], squares, self.sfreq)
        envelopes = (power + 0.1).log()
        found = [
            *phases,
            *_envelope_statistics(power, envelopes),
            *_spectrum_statistics(_power(transforms), lens.periods, self.sfreq),
            _soft(4 * _products(views, squares)),
            (_products(squares, squares) + 0.01).log(),
            (squares + 0.05).log().mean(2),
            self.views(views.mT),
            self.envelopes(envelopes.mT),
        ]
        return torch.cat(found, 1), _summary(power, views, lens.pieces)
