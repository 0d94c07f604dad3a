"""Split windows into three levels: a code, band envelopes and a half-whitened waveform."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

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

# Columns of a code. Networks see all but the first two.
LOG_SD, OFFSET, CONDITION = 0, 1, slice(2, None)
SKEWS, SPECTRUM = slice(2, 5), slice(5, 5 + KNOTS)


def mean_envelopes(codes: np.ndarray, sfreq: float) -> np.ndarray:
    return codes[:, SPECTRUM.stop : SPECTRUM.stop + band_count(sfreq)]


def code_size(sfreq: float) -> int:
    return SPECTRUM.stop + 2 * (band_count(sfreq) + 3)


class Levels(NamedTuple):
    codes: np.ndarray  # (n, code size); models append a column per label, which is 1 or 0
    envelopes: np.ndarray  # (n, frames, bands)
    waveforms: np.ndarray  # (n, frames * hop)


def padded_frames(samples: int, sfreq: float) -> int:
    """Return a frame count that holds the samples and both margins, and suits the FFT."""
    return fft.next_fast_len(-(-samples // frame_hop(sfreq)) + 2 * MARGIN_FRAMES, real=True)


def kept_spectrum(spectrum: np.ndarray) -> np.ndarray:
    """Return the spectrum of the waveform level: partly whitened, and near unit variance."""
    kept = KEPT_COLOUR * spectrum
    bandwidth = np.geomspace(1, 50, KNOTS, dtype="f4")  # roughly, of each knot
    return kept - 0.5 * np.log(np.exp(2 * kept) @ bandwidth / bandwidth.sum())[:, None]


def _skew(series: np.ndarray) -> np.ndarray:
    centred = series - series.mean(1, keepdims=True)
    squares = np.square(centred)
    return np.arcsinh(2 * (squares * centred).mean(1) / squares.mean(1) ** 1.5)


def _burstiness(envelopes: np.ndarray) -> list[np.ndarray]:
    """Say how often (log mean) and how high (peak weight) bands burst, alone and in groups."""
    power, middle = np.exp(2 * envelopes), envelopes.shape[2] // 2
    groups = [power[..., :middle], power[..., middle:], power]
    power = np.dstack([power, *(group.mean(2) for group in groups)])
    return [0.5 * np.log(power).mean(1), np.log(np.log(np.square(power).mean(1)))]


def pad(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Continue signals smoothly into fading margins, so that their ends whiten to no burst."""
    hop, samples = frame_hop(sfreq), signals.shape[1]
    total, before = padded_frames(samples, sfreq) * hop, MARGIN_FRAMES * hop
    widths = ((0, 0), (before, total - samples - before))
    fade = signal.windows.tukey(total, 2 * before / total).astype("f4")
    return np.pad(signals, widths, "reflect", reflect_type="odd") * fade


def _analyse_chunk(signals: np.ndarray, sfreq: float) -> Levels:
    hop, frames = frame_hop(sfreq), signals.shape[1] // frame_hop(sfreq)
    mean, sd = signals.mean(1, keepdims=True), signals.std(1, keepdims=True)
    unit = ((signals - mean) / sd).astype("f4")
    spectrum = fit_spectrum(unit, sfreq)
    waveforms = colour(pad(unit, sfreq), kept_spectrum(spectrum) - spectrum, sfreq)
    power = band_power(waveforms, sfreq)[:, MARGIN_FRAMES : MARGIN_FRAMES + frames]
    waveforms = waveforms[:, MARGIN_FRAMES * hop : (MARGIN_FRAMES + frames) * hop]
    envelopes = to_envelopes(power)
    skews = [_skew(series) for series in (unit, np.diff(unit), waveforms)]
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
    coloured = fft.rfft(white) * gain(kept_spectrum(codes[:, SPECTRUM]), white.shape[1], sfreq)
    return fft.irfft(impose_envelopes(coloured, envelopes, sfreq, ROUNDS))


def finish(
    padded: np.ndarray,
    codes: np.ndarray,
    detail: np.ndarray,
    samples: int,
    sfreq: float,
    soften: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> np.ndarray:
    """Give padded signals their codes' spectrum, amplitude and offset. Returns (n, samples) µV.

    `soften` may smooth the correction (n, KNOTS) of the spectrum.
    """
    inner = slice(MARGIN_FRAMES * frame_hop(sfreq), MARGIN_FRAMES * frame_hop(sfreq) + samples)
    correction = soften(codes[:, SPECTRUM] - fit_spectrum(padded[:, inner], sfreq))
    n = padded.shape[1]
    signals = fft.irfft(
        fft.rfft(padded) * response(correction, n, sfreq) * detail_gain(detail, n), n
    )[:, inner]
    unit = (signals - signals.mean(1, keepdims=True)) / signals.std(1, keepdims=True)
    return (unit + np.sinh(codes[:, [OFFSET]])) * np.exp(codes[:, [LOG_SD]])
