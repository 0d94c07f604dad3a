"""What a critic sees of a crop: statistics over time, some fixed and some learned.

A small convolutional critic needs minutes to discover band envelopes, and finds little on the
way. The fixed statistics give a generator a useful gradient from the first step, and the learned
ones find what those miss.

Each crop is seen in three *views*: as the plain signal, as the waveform, and fully whitened. Crops
come in *stretches*, each of which is one piece of signal with one code.
"""

import math
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, fft, nn
from torch.nn import functional

from ioecog.generators.events.tracks import CLUES, RIPPLE_POWER, SPIKE_POWER
from ioecog.generators.levels.bands import Bands
from ioecog.generators.levels.envelopes import band_weights
from ioecog.generators.levels.vocoder import vocoder_hop
from ioecog.learning.devices import float_range, send
from ioecog.learning.fourier import irfft
from ioecog.learning.paired import Describe

VIEWS = 3
WHITENED = 2  # the last view
TAPER = 0.08  # of a crop, at each end
LOWEST_BIN = 2.5  # the whitened view is high-passed here
SCALES = 6  # of the envelopes' changes, in octaves from a frame
LEAD_SCALES = (1, 3)  # at which the critic sees which band leads another
SPECTRUM_BANDS = 48
LAGS_IN_PERIODS = (0.5, 1, 2, 3, 4)  # of the code's rhythm, at which views are autocorrelated
SLOW_COSINES = [2, 4, 8]  # in each of three groups, from the slowest that fits a stretch
SPIKE_LAGS = (-4, -2, -1, 0, 1, 2, 4, 8)  # in frames
RIPPLE_LAGS = (-3, -1, 0, 1, 3)
NEAR_FRAMES = 3  # to an event
TIER_STEP = 4  # between the rates at which bands are handled
# Added before a logarithm, so that chance troughs do not dominate it.
FLOOR = 0.3  # of a band's power
MOMENT_FLOOR = 0.01
POWER_FLOOR = 0.15


def _mean_products(first: Tensor, second: Tensor) -> Tensor:
    """Return the time mean of each product of rows of (n, rows, time), flattened."""
    return (first @ second.mT).flatten(1) / first.shape[2]


def _power(transform: Tensor) -> Tensor:
    return transform.real.square() + transform.imag.square()


def _compress(statistics: Tensor) -> Tensor:
    """Shrink large values, so that one spike does not outweigh a batch."""
    return statistics.sign() * statistics.abs().log1p()


def _envelope_statistics(power: Tensor, envelopes: Tensor) -> list[Tensor]:
    """Say how bands (n, bands, frames) burst: how much, how fast, and which of them together."""
    bands = power.shape[1]
    rows, columns = torch.triu_indices(bands, bands, device=power.device)
    upper_triangle = rows * bands + columns

    def band_pairs(first: Tensor, second: Tensor) -> Tensor:
        return _mean_products(first, second)[:, upper_triangle]

    mean = envelopes.mean(2, keepdim=True)
    statistics = [mean[..., 0], band_pairs(mean, mean)]
    statistics += [(moment.mean(2) + MOMENT_FLOOR).log() for moment in (power, power.square())]
    course = envelopes - mean
    statistics += [band_pairs(course, course), (course.square() * course).mean(2)]
    for scale in range(SCALES):  # each halves the course's rate
        if course.shape[2] < 2:  # a short crop is continued by its last value
            course = course.expand(-1, -1, 2)
        change = course.diff()
        midpoint = (course[..., 1:] + course[..., :-1]) / 2
        squared_change = change.square()
        statistics += [
            band_pairs(change, change),
            (squared_change * change).mean(2),
            (squared_change * midpoint).mean(2),
        ]
        if scale in LEAD_SCALES:
            statistics.append(band_pairs(change, midpoint))
        course = midpoint[..., ::2]
    return statistics


@lru_cache(maxsize=8)
def _tiers(samples: int, bands: Bands) -> list[np.ndarray]:
    """Group the bands' gains (bands, bins) by the fewest bins that hold them, the fastest first."""
    weights = bands.weights(samples)[:, :-1]
    weights = weights / np.sqrt(2 * np.square(weights).mean(1, keepdims=True) + 1e-9)
    frames = samples // vocoder_hop(bands.sfreq)
    bins = samples // 2
    tiers = []
    while len(weights):
        fewer_bins = bins // TIER_STEP
        fits_fewer = ~weights[:, fewer_bins:].any(1) & (fewer_bins >= frames)
        tiers.append((weights[~fits_fewer, :bins] * (2**0.5 * bins / samples)).astype("c8"))
        weights = weights[fits_fewer]
        bins = fewer_bins
    return [tier for tier in tiers if len(tier)]


def _pooled(series: Tensor, length: int) -> Tensor:
    """Average a series (n, rows, time) down to a length. A product is the quickest way."""
    run = series.shape[2] // length
    if run == 1:
        return series
    return series[..., : length * run].unflatten(2, (length, run)) @ series.new_full([run], 1 / run)


def _band_power_and_coupling(
    whitened: Tensor, squared_views: Tensor, bands: Bands
) -> tuple[Tensor, list[Tensor]]:
    """Return the power (n, bands, frames) of a whitened transform, and phase-power couplings.

    Those say how each band's phase goes with the power of the views and of faster bands.
    """
    samples = squared_views.shape[2]
    power = squared_views  # each tier puts its bands' power in front
    couplings = []
    for gains in _tiers(samples, bands):
        length = gains.shape[1]
        analytic = fft.ifft(whitened[:, None, :length] * send(gains, whitened.device))
        quadratures = torch.cat([analytic.real, analytic.imag], 1)
        tier_power = quadratures.square().unflatten(1, (2, -1)).sum(1)
        power = torch.cat([tier_power, _pooled(power, length)], 1)
        couplings.append(_compress(4 * _mean_products(quadratures, power)))
    return _pooled(power[:, :-VIEWS], samples // vocoder_hop(bands.sfreq)), couplings


class _CropFilters(NamedTuple):
    """What depends on the codes alone, and so serves real and synthetic crops alike."""

    taper: Tensor  # (samples,)
    to_views: Tensor  # (crops, VIEWS, bins): filters from the waveform to each view
    to_autocorrelations: Tensor  # (crops, bins, lags): from a power spectrum
    crops_per_stretch: int


def _taper(samples: int, device: torch.device) -> Tensor:
    time = (float_range(samples, device) + 0.5) / samples
    from_edge = torch.minimum(time, 1 - time) / TAPER
    return from_edge.clamp(max=1).mul(math.pi / 2).sin().square()


def _crop_filters(colour: Tensor, periods: Tensor, crops_per_stretch: int) -> _CropFilters:
    colour = colour[:, ::crops_per_stretch]  # from the bins of a stretch to those of a crop
    bins = float_range(colour.shape[1], colour.device)
    samples = 2 * (len(bins) - 1)

    # The taper spreads power below the high-pass, where whitening would blow it up.
    high_pass = 1 - (-((bins / LOWEST_BIN) ** 4)).exp()
    to_views = torch.stack([colour, torch.ones_like(colour), high_pass / colour], 1)
    # Each view has unit variance where the waveform has its code's spectrum.
    to_views = to_views * _power(to_views * colour[:, None]).mean(2, keepdim=True).rsqrt()

    lags = periods[:, None, None] * send(np.array(LAGS_IN_PERIODS, "f4"), colour.device)
    radians_per_sample = bins[:, None] * (2 * math.pi / samples)
    to_autocorrelations = (lags * radians_per_sample).cos()
    return _CropFilters(
        taper=_taper(samples, colour.device),
        to_views=to_views.repeat_interleave(crops_per_stretch, 0),
        to_autocorrelations=to_autocorrelations.repeat_interleave(crops_per_stretch, 0),
        crops_per_stretch=crops_per_stretch,
    )


def _stretch_summary(power: Tensor, views: Tensor, crops_per_stretch: int) -> Tensor:
    """Return what a code fixes of a whole stretch: each band's power and bursts, and the skews."""

    def mean(series: Tensor) -> Tensor:
        return series.mean(2, keepdim=True).unflatten(0, (-1, crops_per_stretch)).mean(1)

    mean_power = mean(power) + MOMENT_FLOOR
    squares = views.square()
    relative_power = power / mean_power.repeat_interleave(crops_per_stretch, 0)
    variance = mean(squares) + MOMENT_FLOOR
    statistics = [  # each scaled to differ by about one between windows
        2 * mean_power.log(),
        10 * mean((relative_power + FLOOR).log()),  # how often bands burst
        3 * (mean(relative_power.square()) + MOMENT_FLOOR).log(),  # and how high
        2 * _compress(2 * mean(squares * views) / variance**1.5),  # skew
        3 * (mean(squares.square()) / variance.square() + MOMENT_FLOOR).log(),  # kurtosis
    ]
    return torch.cat(statistics, 1)[..., 0]


def _joined(series: Tensor, crops_per_stretch: int) -> Tensor:
    """Put the crops (crops, rows, frames) of each stretch end to end."""
    return series.unflatten(0, (-1, crops_per_stretch)).transpose(1, 2).flatten(2)


def _slow_changes(envelopes: Tensor, crops_per_stretch: int) -> Tensor:
    """Say for each crop how much the bands change over its stretch, which no crop shows."""
    courses = _joined(envelopes, crops_per_stretch)
    frames = courses.shape[2]
    angles = (float_range(frames, courses.device) + 0.5) * (math.pi / frames)
    half_cycles = 1 + float_range(sum(SLOW_COSINES), courses.device)
    power = (courses @ (angles[:, None] * half_cycles).cos() / frames).square()
    by_speed = torch.cat([group.mean(2) for group in power.split(SLOW_COSINES, 2)], 1)
    return (by_speed + 1e-3).log().repeat_interleave(crops_per_stretch, 0)


def _around_events(courses: Tensor, clues: Tensor) -> Tensor:
    """Say what the courses (crops, rows, frames) do before, during and after events."""
    lagged = [clues[:, SPIKE_POWER].roll(lag, 1) for lag in SPIKE_LAGS]
    lagged += [clues[:, RIPPLE_POWER].roll(lag, 1) for lag in RIPPLE_LAGS]
    return _mean_products(torch.stack(lagged, 1), courses - courses.mean(2, keepdim=True))


def _away_from_events(clues: Tensor) -> Tensor:
    """Return weights (crops, 1, frames) that fall from 1 to 0 near an event."""
    strongest = torch.maximum(clues[:, SPIKE_POWER], clues[:, RIPPLE_POWER])[:, None]
    nearby = functional.max_pool1d(strongest, 2 * NEAR_FRAMES + 1, 1, NEAR_FRAMES)
    return (-4 * nearby).exp()


def _background_summary(power: Tensor, clues: Tensor, crops_per_stretch: int) -> Tensor:
    """Say how far bands burst between a stretch's events, where no spike of their own belongs."""
    weights = _joined(_away_from_events(clues), crops_per_stretch) + 1e-3
    weights = weights / weights.sum(2, keepdim=True)
    power = _joined(power, crops_per_stretch) + FLOOR
    log_typical = (power.log() * weights).sum(2)
    log_mean = (power * weights).sum(2).log()
    log_peaks = (power.pow(3) * weights).sum(2).log()
    return torch.cat([4 * (log_mean - log_typical), log_peaks - 3 * log_typical], 1)


def _spectrum_statistics(
    spectra: Tensor, to_autocorrelations: Tensor, sfreq: float
) -> list[Tensor]:
    """Return the whitened view's log spectrum, and how well each view repeats itself."""
    samples = 2 * (spectra.shape[2] - 1)
    weights = send(band_weights(samples, sfreq, SPECTRUM_BANDS), spectra.device).square()
    band_power = spectra[:, WHITENED] @ weights.T / (samples * weights.sum(1) + 1e-3)
    log_spectrum = (band_power + POWER_FLOOR).log()
    autocorrelations = spectra @ to_autocorrelations / spectra.sum(2, keepdim=True)
    return [log_spectrum, autocorrelations.flatten(1)]


class StridedFeatures(nn.Module):
    """Convolutions that overlap by half. Returns the time mean of every layer."""

    def __init__(self, inputs: int, width: int, strides: tuple[int, ...]) -> None:
        super().__init__()
        self.strides = strides
        channels = [inputs] + [width] * len(strides)
        self.layers = nn.ModuleList(
            nn.Linear(2 * stride * before, after)
            for stride, (before, after) in zip(strides, pairwise(channels), strict=True)
        )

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

    def __init__(self, bands: Bands, width: int) -> None:
        super().__init__()
        self.bands = bands
        self.hop = vocoder_hop(bands.sfreq)
        self.views = StridedFeatures(VIEWS, width, strides=(max(2, self.hop // 2), 2, 2, 2))
        self.envelopes = StridedFeatures(bands.size + CLUES, width, strides=(2, 2))

    def feature_count(self, crop_samples: int) -> int:
        flat_colour = torch.ones(1, crop_samples // 2 + 1, dtype=torch.complex64)
        no_clues = torch.zeros(1, crop_samples // self.hop, CLUES)
        describe = self.describer(flat_colour, torch.ones(1), no_clues, crops_per_stretch=1)
        features, _ = describe(torch.ones(1, crop_samples))
        return features.shape[1]

    def describer(
        self, colour: Tensor, periods: Tensor, clues: Tensor, crops_per_stretch: int
    ) -> Describe:
        """Return `forward` for stretches of this `Steering.colour` and these periods in samples.

        `clues` (stretches, frames, CLUES) tell of their events.
        """
        by_crop = clues.reshape(len(clues) * crops_per_stretch, -1, CLUES).mT
        return partial(self, _crop_filters(colour, periods, crops_per_stretch), by_crop)

    def forward(
        self, filters: _CropFilters, clues: Tensor, stretches: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Return the features of every crop, and the summary of every stretch."""
        samples = len(filters.taper)
        crops = stretches.reshape(-1, samples)
        crops_per_stretch = filters.crops_per_stretch
        transforms = fft.rfft(crops * filters.taper)[:, None] * filters.to_views
        views = irfft(transforms, samples)
        squares = views.square()
        power, couplings = _band_power_and_coupling(transforms[:, WHITENED], squares, self.bands)
        envelopes = (power + FLOOR).log()
        courses = torch.cat([envelopes, 2 * _pooled(views, envelopes.shape[2])], 1)
        features = [
            *couplings,
            *_envelope_statistics(power, envelopes),
            *_spectrum_statistics(
                _power(transforms), filters.to_autocorrelations, self.bands.sfreq
            ),
            _slow_changes(envelopes, crops_per_stretch),
            _around_events(courses, clues),
            (envelopes * _away_from_events(clues)).mean(2),
            _compress(4 * _mean_products(views, squares)),  # skews, within and across views
            (_mean_products(squares, squares) + MOMENT_FLOOR).log(),  # kurtoses, likewise
            (squares + POWER_FLOOR).log().mean(2),
            self.views(views.mT),  # the last two are learned
            self.envelopes(torch.cat([envelopes, clues], 1).mT),
        ]
        summary = [
            _stretch_summary(power, views, crops_per_stretch),
            _background_summary(power, clues, crops_per_stretch),
        ]
        return torch.cat(features, 1), torch.cat(summary, 1)
