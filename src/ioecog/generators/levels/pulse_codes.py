"""The levels of `pulse_gan`: a window's usual code, with columns for its pulses and its hum.

Before a window is analysed, its hum and the detail are taken out, and it is turned *upright*: if
its spikes point down, it is flipped. Networks then learn one polarity, not two.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ioecog.generators.levels import hum, pulses
from ioecog.generators.levels.analysis import (
    OFFSET,
    SPECTRUM,
    Levels,
    analyse,
    code_size,
    half_whitening,
    waveform_spectrum,
)
from ioecog.generators.levels.crops import make_pools
from ioecog.generators.levels.detail import shared_detail, without_detail
from ioecog.generators.levels.envelopes import band_count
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


class PulseAnalysis(NamedTuple):
    pools: list[Levels]  # to train on
    detail: np.ndarray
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


def _with_pulse_columns(
    levels: Levels, polarity: np.ndarray, log_hum: np.ndarray, sfreq: float
) -> Levels:
    step = int(np.clip(MOST_CHUNK_SAMPLES // levels.waveforms.shape[1], 1, MOST_CHUNK_WINDOWS))
    chunk_rows = [slice(start, start + step) for start in range(0, len(levels.codes), step)]
    by_chunk = parallel_map(partial(_shape_and_rhythm, levels, sfreq), chunk_rows)
    shape_and_rhythm, waveforms = map(np.concatenate, zip(*by_chunk, strict=True))
    codes = np.hstack([levels.codes, shape_and_rhythm, polarity, log_hum], dtype="f4")
    return Levels(codes, levels.envelopes, waveforms)


def analyse_pulses(signals: np.ndarray, sfreq: float) -> PulseAnalysis:
    """Split training windows (n, samples) in µV into their levels, and what they all share."""
    signals, log_hum, tones = hum.remove_tones(signals, sfreq)
    polarity = pulses.polarity(signals, sfreq)[:, None]
    polarity += MEAN_POLARITY_WEIGHT * polarity.mean()
    upright = np.copysign(1, polarity) * signals
    detail = shared_detail(upright, sfreq)
    pools = make_pools(without_detail(upright, detail, sfreq), sfreq)
    pools = [_with_pulse_columns(pool, polarity, log_hum, sfreq) for pool in pools]
    return PulseAnalysis(pools, detail, tones)


def encode_pulses(
    signals: np.ndarray, sfreq: float, detail: np.ndarray, tones: np.ndarray, mean_polarity: float
) -> np.ndarray:
    """Return the codes of any signals, given what `analyse_pulses` found of the training ones.

    `mean_polarity` is the mean of the training codes' column, which includes what was added to it.
    """
    signals, log_hum, _ = hum.remove_tones(signals, sfreq, known_hz=tones[:, 0])
    added_in_training = mean_polarity * MEAN_POLARITY_WEIGHT / (1 + MEAN_POLARITY_WEIGHT)
    polarity = pulses.polarity(signals, sfreq)[:, None] + added_in_training
    upright = without_detail(np.copysign(1, polarity) * signals, detail, sfreq)
    return _with_pulse_columns(analyse(upright, sfreq), polarity, log_hum, sfreq).codes
