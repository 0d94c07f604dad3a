"""Split windows into three levels: a code, band envelopes and a half-whitened waveform."""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from scipy import fft, signal

from ioecog.generators.levels.envelopes import (
    band_count,
    band_power,
    frame_hop,
    impose_envelopes,
    to_envelopes,
)
from ioecog.generators.levels.spectrum import (
    KNOTS,
    colour,
    detail_gain,
    fit_spectrum,
    gain,
    response,
)
from ioecog.signals.windows import chunks
from ioecog.system.cores import parallel_map

MARGIN_FRAMES = 24  # each side; circular filters wrap into the margins, which are then dropped
KEPT_COLOUR = 0.5  # share of its log spectrum that the waveform level keeps
ROUNDS = 3  # of imposing envelopes: fewer leave noise too smooth, and more make it so again
BAND_GROUPS = 3  # the lower half of the bands, the upper half, and all

# Columns of a code. After these come two measures of burstiness for each band and group of bands.
LOG_SD = 0  # of the window in µV
OFFSET = 1  # arcsinh of its mean over its SD
SKEWS = slice(2, 5)  # of the signal, of its slope and of its waveform
SPECTRUM = slice(5, 5 + KNOTS)
CONDITION = slice(2, None)  # what networks see: all but amplitude and offset


def mean_envelopes(codes: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the columns (n, bands) with each envelope's mean, which is lower the burstier."""
    return codes[:, SPECTRUM.stop : SPECTRUM.stop + band_count(sfreq)]


def code_size(sfreq: float) -> int:
    return SPECTRUM.stop + 2 * (band_count(sfreq) + BAND_GROUPS)


class Levels(NamedTuple):
    codes: np.ndarray  # (n, code size); models append a column per label, which is 1 or 0
    envelopes: np.ndarray  # (n, frames, bands)
    waveforms: np.ndarray  # (n, frames * hop)

    @property
    def frames(self) -> int:
        return self.envelopes.shape[1]

    @property
    def hop(self) -> int:
        """The samples per frame."""
        return self.waveforms.shape[1] // self.frames


def margin_samples(sfreq: float) -> int:
    return MARGIN_FRAMES * frame_hop(sfreq)


def padded_frames(samples: int, sfreq: float) -> int:
    """Return a frame count that holds the samples and both margins, and suits the FFT."""
    return fft.next_fast_len(math.ceil(samples / frame_hop(sfreq)) + 2 * MARGIN_FRAMES, real=True)


def padded_samples(samples: int, sfreq: float) -> int:
    return padded_frames(samples, sfreq) * frame_hop(sfreq)


def without_margins(padded: np.ndarray, samples: int, sfreq: float) -> np.ndarray:
    start = margin_samples(sfreq)
    return padded[:, start : start + samples]


def pad(signals: np.ndarray, sfreq: float, mirror: Literal["odd", "even"] = "odd") -> np.ndarray:
    """Continue signals smoothly into fading margins, so that their ends whiten to no burst.

    An odd mirror image keeps the slope at the ends, but adds slow waves. An even one adds none.
    """
    total = padded_samples(signals.shape[1], sfreq)
    before = margin_samples(sfreq)
    after = total - signals.shape[1] - before
    fade = signal.windows.tukey(total, 2 * before / total).astype("f4")
    return np.pad(signals, ((0, 0), (before, after)), "reflect", reflect_type=mirror) * fade


def waveform_spectrum(spectrum: np.ndarray) -> np.ndarray:
    """Return the spectrum of the waveform level: partly whitened, and near unit variance."""
    kept = KEPT_COLOUR * spectrum
    bandwidth = np.geomspace(1, 50, KNOTS, dtype="f4")  # roughly, of each knot
    variance = np.exp(2 * kept) @ bandwidth / bandwidth.sum()
    return kept - 0.5 * np.log(variance)[:, None]


def half_whitening(spectrum: np.ndarray) -> np.ndarray:
    """Return the spectrum of the filter that turns a signal into its waveform."""
    return waveform_spectrum(spectrum) - spectrum


def _compressed_skew(series: np.ndarray) -> np.ndarray:
    centred = series - series.mean(1, keepdims=True)
    squares = np.square(centred)
    return np.arcsinh(2 * (squares * centred).mean(1) / squares.mean(1) ** 1.5)


def _burstiness(envelopes: np.ndarray) -> list[np.ndarray]:
    """Say how often (log mean) and how high (peak weight) bands burst, alone and in groups."""
    power = np.exp(2 * envelopes)
    middle = envelopes.shape[2] // 2
    groups = [power[..., :middle], power[..., middle:], power]
    power = np.dstack([power, *(group.mean(2) for group in groups)])
    log_mean = 0.5 * np.log(power).mean(1)
    peak_weight = np.log(np.log(np.square(power).mean(1)))
    return [log_mean, peak_weight]


def _analyse_chunk(signals: np.ndarray, sfreq: float) -> Levels:
    mean = signals.mean(1, keepdims=True)
    sd = signals.std(1, keepdims=True)
    standardised = ((signals - mean) / sd).astype("f4")
    spectrum = fit_spectrum(standardised, sfreq)

    frames = signals.shape[1] // frame_hop(sfreq)
    padded = colour(pad(standardised, sfreq), half_whitening(spectrum), sfreq)
    envelopes = to_envelopes(band_power(padded, sfreq)[:, MARGIN_FRAMES : MARGIN_FRAMES + frames])
    waveforms = without_margins(padded, frames * frame_hop(sfreq), sfreq)

    skews = map(_compressed_skew, (standardised, np.diff(standardised), waveforms))
    columns = [np.log(sd), np.arcsinh(mean / sd), *skews, spectrum, *_burstiness(envelopes)]
    return Levels(np.column_stack(columns).astype("f4"), envelopes, waveforms)


def analyse(signals: np.ndarray, sfreq: float) -> Levels:
    """Split signals (n, samples) in µV into their levels."""
    parts = parallel_map(partial(_analyse_chunk, sfreq=sfreq), chunks(signals))
    return Levels(*(np.concatenate(level) for level in zip(*parts, strict=True)))


def shaped_noise(
    white: np.ndarray, codes: np.ndarray, envelopes: np.ndarray, sfreq: float
) -> np.ndarray:
    """Give white noise (n, frames * hop) the spectrum and envelopes of the waveform level."""
    spectrum = waveform_spectrum(codes[:, SPECTRUM])
    coloured = fft.rfft(white) * gain(spectrum, white.shape[1], sfreq)
    return fft.irfft(impose_envelopes(coloured, envelopes, sfreq, ROUNDS))


def to_signals(
    padded: np.ndarray,
    codes: np.ndarray,
    detail: np.ndarray,
    samples: int,
    sfreq: float,
    smooth_correction: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """Give padded waveforms their codes' spectrum, amplitude and offset. Returns (n, samples) µV.

    `smooth_correction` may smooth the correction (n, KNOTS) of the spectrum.
    """
    correction = codes[:, SPECTRUM] - fit_spectrum(without_margins(padded, samples, sfreq), sfreq)
    if smooth_correction:
        correction = smooth_correction(correction)
    n = padded.shape[1]
    filtered = fft.irfft(
        fft.rfft(padded) * response(correction, n, sfreq) * detail_gain(detail, n), n
    )
    signals = without_margins(filtered, samples, sfreq)
    standardised = (signals - signals.mean(1, keepdims=True)) / signals.std(1, keepdims=True)
    return (standardised + np.sinh(codes[:, [OFFSET]])) * np.exp(codes[:, [LOG_SD]])
