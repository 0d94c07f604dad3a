"""The levels of `pulse_gan`: a window's usual code, with columns for its pulses and its hum.

Before a window is analysed, its hum is taken out, and it is turned *upright*: if its spikes point
down, it is flipped. Networks then learn one polarity, not two.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ioecog.generators.levels import hum, pulses
from ioecog.generators.levels.analysis import (
    LOG_SD,
    OFFSET,
    SPECTRUM,
    Levels,
    analyse,
    code_size,
    half_whitening,
    pad,
    waveform_spectrum,
    without_margins,
)
from ioecog.generators.levels.envelopes import band_count, frame_hop
from ioecog.generators.levels.spectrum import colour
from ioecog.system.cores import parallel_map

MOST_CHUNK_WINDOWS = 64
MOST_CHUNK_SAMPLES = 2**20
# A window with few spikes has its polarity mostly by chance. So the mean polarity of all windows
# is added to it, with this weight.
MEAN_POLARITY_WEIGHT = 1.0


class PulseColumns(NamedTuple):
    """The columns that follow the usual code. All but `polarity` describe the upright window."""

    shape: slice  # of the average spike, see `pulses.shape`
    rhythm: slice  # see `pulses.rhythm`
    polarity: slice  # one column, negative if the window was flipped
    hum: slice  # each tone's log amplitude, relative to the window's SD

    @classmethod
    def at(cls, sfreq: float) -> "PulseColumns":
        def after(start: int, count: int) -> slice:
            return slice(start, start + count)

        shape = after(code_size(sfreq), 2 * band_count(sfreq))
        rhythm = after(shape.stop, pulses.RHYTHM_COLUMNS)
        polarity = after(rhythm.stop, 1)
        return cls(shape, rhythm, polarity, after(polarity.stop, hum.TONES))

    @property
    def code_size(self) -> int:
        return self.hum.stop


class Upright(NamedTuple):
    signals: np.ndarray  # (n, samples) in µV, without their hum
    polarity: np.ndarray  # (n, 1), negative where a window was flipped
    log_hum: np.ndarray  # (n, hum.TONES), of the amplitudes in µV
    tones: np.ndarray  # see `hum.Dehummed`


def with_flipped_offsets(codes: np.ndarray, sfreq: float) -> np.ndarray:
    """Negate the offsets of flipped windows: from upright to as recorded, or back."""
    polarity = codes[:, PulseColumns.at(sfreq).polarity.start]
    flipped = codes.copy()
    flipped[:, OFFSET] *= np.copysign(1, polarity)
    return flipped


def _shape_and_rhythm(levels: Levels, sfreq: float, rows: slice) -> tuple[np.ndarray, np.ndarray]:
    """Return these columns, and waveforms that keep the whole height of their harmonics."""
    spectrum = levels.codes[rows, SPECTRUM]
    waveforms = levels.waveforms[rows]
    rhythm = pulses.rhythm(waveforms, waveform_spectrum(spectrum), sfreq)
    # The waveforms were whitened by spectra with a rhythm's peaks. Redo that without the peaks.
    smooth = pulses.without_harmonics(spectrum, rhythm, sfreq)
    waveforms = colour(waveforms, half_whitening(smooth) - half_whitening(spectrum), sfreq)
    shape = pulses.shape(waveforms, waveform_spectrum(smooth), sfreq)
    return np.hstack([shape, rhythm]), waveforms


def turn_upright(signals: np.ndarray, sfreq: float) -> Upright:
    """Find the hum and the polarity of training windows (n, samples) in µV."""
    signals, log_hum, tones = hum.remove_tones(signals, sfreq)
    polarity = pulses.polarity(signals, sfreq)[:, None]
    polarity += MEAN_POLARITY_WEIGHT * polarity.mean()
    return _upright(signals, polarity, log_hum, tones)


def turn_like_training(
    signals: np.ndarray, sfreq: float, tones: np.ndarray, mean_polarity: float
) -> Upright:
    """Treat any signals alike, given what `turn_upright` found of the training ones.

    `mean_polarity` is the mean of the training codes' column, which includes what was added to it.
    """
    signals, log_hum, _ = hum.remove_tones(signals, sfreq, known_hz=tones[:, 0])
    added_in_training = mean_polarity * MEAN_POLARITY_WEIGHT / (1 + MEAN_POLARITY_WEIGHT)
    polarity = pulses.polarity(signals, sfreq)[:, None] + added_in_training
    return _upright(signals, polarity, log_hum, tones)


def _upright(
    signals: np.ndarray, polarity: np.ndarray, log_hum: np.ndarray, tones: np.ndarray
) -> Upright:
    log_hum_uv = log_hum + np.log(signals.std(1, keepdims=True))
    return Upright(np.copysign(1, polarity) * signals, polarity, log_hum_uv, tones)


def _chunk_rows(signals: np.ndarray) -> list[slice]:
    step = int(np.clip(MOST_CHUNK_SAMPLES // signals.shape[1], 1, MOST_CHUNK_WINDOWS))
    return [slice(start, start + step) for start in range(0, len(signals), step)]


def pulse_levels(signals: np.ndarray, upright: Upright, sfreq: float) -> Levels:
    """Return the levels of signals (n, samples), which are what is left of the upright windows."""
    levels = analyse(signals, sfreq)
    by_chunk = parallel_map(partial(_shape_and_rhythm, levels, sfreq), _chunk_rows(signals))
    shape_and_rhythm, waveforms = map(np.concatenate, zip(*by_chunk, strict=True))
    log_hum = upright.log_hum - levels.codes[:, [LOG_SD]]
    codes = np.hstack([levels.codes, shape_and_rhythm, upright.polarity, log_hum], dtype="f4")
    return Levels(codes, levels.envelopes, waveforms)


def as_waveforms(signals: np.ndarray, codes: np.ndarray, sfreq: float) -> np.ndarray:
    """Filter and cut signals (n, samples) in µV as the windows of these codes were."""
    samples = signals.shape[1] // frame_hop(sfreq) * frame_hop(sfreq)
    rhythm = codes[:, PulseColumns.at(sfreq).rhythm]

    def filtered(rows: slice) -> np.ndarray:
        spectrum = pulses.without_harmonics(codes[rows, SPECTRUM], rhythm[rows], sfreq)
        padded = pad(signals[rows] / np.exp(codes[rows, LOG_SD, None]), sfreq)
        return without_margins(colour(padded, half_whitening(spectrum), sfreq), samples, sfreq)

    return np.concatenate(parallel_map(filtered, _chunk_rows(signals)))
