"""Interictal spikes, by the algorithm of Barkmeier 2012, in either polarity."""

from functools import lru_cache

import numpy as np
from scipy import signal

from ioecog.features.detectors.scanning import Detector, Event
from ioecog.features.detectors.spikes import MEASURES, Wave, apart

NARROW_HZ, BROAD_HZ = (20.0, 50.0), (1.0, 35.0)
# Of the narrow band, for a candidate. The published mean plus 4 SD of its size is only 3.2 of
# these, which 1/f noise passes twice a minute.
ROBUST_DEVIATIONS = 4.5
# The criteria hold for a broad band that is scaled to this mean size.
SCALE, LEAST_AMPLITUDE, LEAST_SLOPE, LEAST_SECONDS = 70.0, 600.0, 7000.0, 0.01
PEAK_SECONDS, TROUGH_SECONDS = 0.01, 0.05  # how far from a candidate, and from its peak


@lru_cache
def _band(edges: tuple[float, float], sfreq: float) -> np.ndarray:
    return np.vstack(
        [
            signal.butter(2, edges[0], "highpass", fs=sfreq, output="sos"),
            signal.butter(4, edges[1], fs=sfreq, output="sos"),
        ]
    )


def find_spikes(trace: np.ndarray, sfreq: float) -> list[Event]:
    narrow, broad = (signal.sosfiltfilt(_band(e, sfreq), trace) for e in (NARROW_HZ, BROAD_HZ))
    shift, reach = max(1, round(PEAK_SECONDS * sfreq)), round(TROUGH_SECONDS * sfreq)
    size, unit, waves = np.abs(narrow), np.abs(broad).mean() / SCALE, []
    for near in signal.find_peaks(size, ROBUST_DEVIATIONS * np.median(size) / 0.6745)[0]:
        if shift + reach <= near < len(trace) - shift - reach:
            sign = np.sign(narrow[near])
            peak = near - shift + int((sign * broad[near - shift : near + shift + 1]).argmax())
            waves.append(Wave.at(broad, peak, sign, reach))
    scored = []
    for wave in waves:
        amplitudes, seconds = np.divide(wave.drops, unit), np.divide(wave.lengths, sfreq)
        if (
            amplitudes.sum() > LEAST_AMPLITUDE
            and (seconds > LEAST_SECONDS).all()
            and (amplitudes > LEAST_SLOPE * seconds).all()
        ):
            scored.append((amplitudes.sum(), wave))
    return apart(scored, sfreq)


SPIKES = Detector("spike", find_spikes, MEASURES, 2 * NARROW_HZ[1], 2000.0)
