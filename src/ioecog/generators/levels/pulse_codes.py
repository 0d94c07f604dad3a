"""The levels of `pulse_gan`: a window's usual code, with columns for its pulses and its hum."""

from functools import partial
from typing import NamedTuple

import numpy as np

from ioecog.generators.levels import hum, pulses
from ioecog.generators.levels.analysis import SPECTRUM, Levels, code_size, kept_spectrum
from ioecog.generators.levels.crops import with_other_speeds
from ioecog.generators.levels.detail import without_detail
from ioecog.generators.levels.envelopes import band_count
from ioecog.generators.levels.spectrum import colour
from ioecog.system.cores import parallel_map

CHUNK = 64  # windows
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


def _describe(levels: Levels, sfreq: float, rows: slice) -> tuple[np.ndarray, np.ndarray]:
    """Return shape and rhythm, and waveforms that keep the whole height of their harmonics."""
    spectrum, waveforms = levels.codes[rows, SPECTRUM], levels.waveforms[rows]
    rhythm = pulses.rhythm(waveforms, kept_spectrum(spectrum), sfreq)
    smooth = pulses.without_harmonics(spectrum, rhythm, sfreq)
    change = (kept_spectrum(smooth) - smooth) - (kept_spectrum(spectrum) - spectrum)
    waveforms = colour(waveforms, change, sfreq)
    return np.hstack([pulses.shape(waveforms, kept_spectrum(smooth), sfreq), rhythm]), waveforms


def analyse_pulses(
    signals: np.ndarray, sfreq: float
) -> tuple[list[Levels], np.ndarray, np.ndarray]:
    """Return the pools to train on, the detail and the tones.

    Every window is turned so that its spikes point up. Networks then learn one polarity, not two.
    """
    signals, loudness, tones = hum.remove_tones(signals, sfreq)
    polarity = pulses.polarity(signals, sfreq)[:, None]
    polarity += USUAL_POLARITY * polarity.mean()
    signals, detail = without_detail(np.copysign(1, polarity) * signals, sfreq)
    parts, pools = [slice(at, at + CHUNK) for at in range(0, len(signals), CHUNK)], []
    for levels in with_other_speeds(signals, sfreq):
        found = parallel_map(partial(_describe, levels, sfreq), parts)
        columns, waveforms = map(np.concatenate, zip(*found, strict=True))
        codes = np.hstack([levels.codes, columns, polarity, loudness], dtype="f4")
        pools.append(Levels(codes, levels.envelopes, waveforms))
    return pools, detail, tones
