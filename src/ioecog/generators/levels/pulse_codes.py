"""The levels of `pulse_gan`: a window's usual code, with columns for its pulses and its hum."""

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
    kept_spectrum,
)
from ioecog.generators.levels.crops import with_other_speeds
from ioecog.generators.levels.detail import shared_detail, without_detail
from ioecog.generators.levels.envelopes import band_count
from ioecog.generators.levels.spectrum import colour
from ioecog.system.cores import parallel_map

CHUNK_WINDOWS, CHUNK_SAMPLES = 64, 2**20  # at most
# A window's own polarity is mostly chance where it has few spikes, so that of all has a say.
USUAL_POLARITY = 1.0


class Columns(NamedTuple):
    """The columns that follow the usual code. All but `polarity` describe the upright window."""

    shape: slice
    rhythm: slice
    polarity: slice
    hum: slice

    @classmethod
    def at(cls, sfreq: float) -> "Columns":
        sizes = [0, 2 * band_count(sfreq), pulses.RHYTHM_COLUMNS, 1, hum.TONES]
        ends = (code_size(sfreq) + np.cumsum(sizes)).tolist()
        return cls(*map(slice, ends, ends[1:]))


def with_turned_offsets(codes: np.ndarray, sfreq: float) -> np.ndarray:
    """Exchange the offsets of upright windows for those of windows as recorded, or back."""
    polarity = codes[:, Columns.at(sfreq).polarity.start]
    turned = codes.copy()
    turned[:, OFFSET] *= np.copysign(1, polarity)
    return turned


def _describe(levels: Levels, sfreq: float, rows: slice) -> tuple[np.ndarray, np.ndarray]:
    """Return shape and rhythm, and waveforms that keep the whole height of their harmonics."""
    spectrum, waveforms = levels.codes[rows, SPECTRUM], levels.waveforms[rows]
    rhythm = pulses.rhythm(waveforms, kept_spectrum(spectrum), sfreq)
    smooth = pulses.without_harmonics(spectrum, rhythm, sfreq)
    change = (kept_spectrum(smooth) - smooth) - (kept_spectrum(spectrum) - spectrum)
    waveforms = colour(waveforms, change, sfreq)
    return np.hstack([pulses.shape(waveforms, kept_spectrum(smooth), sfreq), rhythm]), waveforms


def _with_pulses(
    levels: Levels, polarity: np.ndarray, loudness: np.ndarray, sfreq: float
) -> Levels:
    rows = int(np.clip(CHUNK_SAMPLES // levels.waveforms.shape[1], 1, CHUNK_WINDOWS))
    parts = [slice(start, start + rows) for start in range(0, len(levels.codes), rows)]
    found = parallel_map(partial(_describe, levels, sfreq), parts)
    columns, waveforms = map(np.concatenate, zip(*found, strict=True))
    codes = np.hstack([levels.codes, columns, polarity, loudness], dtype="f4")
    return Levels(codes, levels.envelopes, waveforms)


def analyse_pulses(
    signals: np.ndarray, sfreq: float
) -> tuple[list[Levels], np.ndarray, np.ndarray]:
    """Return the pools to train on, the detail and the tones.

    Every window is turned so that its spikes point up. Networks then learn one polarity, not two.
    """
    signals, loudness, tones = hum.remove_tones(signals, sfreq)
    polarity = pulses.polarity(signals, sfreq)[:, None]
    polarity += USUAL_POLARITY * polarity.mean()
    upright = np.copysign(1, polarity) * signals
    detail = shared_detail(upright, sfreq)
    pools = with_other_speeds(without_detail(upright, detail, sfreq), sfreq)
    return [_with_pulses(levels, polarity, loudness, sfreq) for levels in pools], detail, tones


def encode_pulses(
    signals: np.ndarray, sfreq: float, detail: np.ndarray, tones: np.ndarray, mean_polarity: float
) -> np.ndarray:
    """Return the codes of any signals, given what `analyse_pulses` found of the training ones."""
    signals, loudness, _ = hum.remove_tones(signals, sfreq, tones[:, 0])
    usual = mean_polarity * USUAL_POLARITY / (1 + USUAL_POLARITY)
    polarity = pulses.polarity(signals, sfreq)[:, None] + usual
    upright = without_detail(np.copysign(1, polarity) * signals, detail, sfreq)
    return _with_pulses(analyse(upright, sfreq), polarity, loudness, sfreq).codes
