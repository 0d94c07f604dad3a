"""Interictal spikes, by the algorithm of Barkmeier 2012, in either polarity."""

from functools import lru_cache

import numpy as np
from scipy import signal

from ioecog.features.detectors.scanning import Detector, Event
from ioecog.features.detectors.spikes import MAD_PER_SD, MEASURES, ScoredWave, Wave, best_events

NARROW_HZ = (20.0, 50.0)  # in which candidates are found
BROAD_HZ = (1.0, 35.0)  # in which their shape is judged
# A candidate exceeds so many robust SDs of the narrow band. The published threshold, the mean plus
# 4 SD of the magnitude, is only 3.2 of these, which 1/f noise passes twice a minute.
ROBUST_DEVIATIONS = 4.5
MEAN_MAGNITUDE = 70.0  # the broad band is scaled to this, and the next two are on that scale
LEAST_AMPLITUDE = 600.0  # of both half-waves together
LEAST_SLOPE = 7000.0  # per second, of each half-wave
LEAST_SECONDS = 0.01  # of each half-wave
PEAK_SECONDS = 0.01  # how far a peak may lie from its candidate
TROUGH_SECONDS = 0.05  # how far a trough may lie from its peak


@lru_cache
def _band_pass(band: tuple[float, float], sfreq: float) -> np.ndarray:
    low, high = band
    highpass = signal.butter(2, low, "highpass", fs=sfreq, output="sos")
    lowpass = signal.butter(4, high, "lowpass", fs=sfreq, output="sos")
    return np.vstack([highpass, lowpass])


def _candidate_waves(narrow: np.ndarray, broad: np.ndarray, sfreq: float) -> list[Wave]:
    """Return the wave of the broad band at each tall peak of the narrow band."""
    shift = max(1, round(PEAK_SECONDS * sfreq))
    reach = round(TROUGH_SECONDS * sfreq)
    magnitude = np.abs(narrow)
    threshold = ROBUST_DEVIATIONS * np.median(magnitude) / MAD_PER_SD
    candidates, _ = signal.find_peaks(magnitude, height=threshold)
    return [
        Wave.near(broad, candidate, np.sign(narrow[candidate]), shift, reach)
        for candidate in candidates
        if shift + reach <= candidate < len(broad) - shift - reach
    ]


def find_spikes(trace: np.ndarray, sfreq: float) -> list[Event]:
    narrow = signal.sosfiltfilt(_band_pass(NARROW_HZ, sfreq), trace)
    broad = signal.sosfiltfilt(_band_pass(BROAD_HZ, sfreq), trace)
    scale = np.abs(broad).mean() / MEAN_MAGNITUDE
    spikes = []
    for wave in _candidate_waves(narrow, broad, sfreq):
        amplitudes = np.divide(wave.drops, scale)
        seconds = np.divide(wave.lengths, sfreq)
        is_tall = amplitudes.sum() > LEAST_AMPLITUDE
        is_wide = (seconds > LEAST_SECONDS).all()
        is_steep = (amplitudes > LEAST_SLOPE * seconds).all()
        if is_tall and is_wide and is_steep:
            spikes.append(ScoredWave(amplitudes.sum(), wave))
    return best_events(spikes, sfreq)


SPIKES = Detector("spike", find_spikes, MEASURES, above_sfreq=2 * NARROW_HZ[1], enough_sfreq=2000.0)
