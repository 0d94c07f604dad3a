"""High-frequency oscillations, by the CS algorithm of Cimbálník 2018.

In each of some overlapping bands, an event must be both loud and the dominant rhythm. The second
test rejects the ringing that a filter makes of a sharp transient.
"""

from functools import partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ioecog.features.detectors.ripples import MEASURES, Band, band_gain
from ioecog.features.detectors.scanning import Detector, Event, Padded
from ioecog.recordings.windowing.intervals import runs, union
from ioecog.signals.measures import TINY


class Thresholds(NamedTuple):
    """What an event must reach. The first three are normalised means over the event."""

    amplitude: float
    dominance: float
    product: float
    cycles: float


class Detection(NamedTuple):
    """An event in one band."""

    start: int
    stop: int
    score: float
    centre_hz: float
    microvolts: float


# Each band reaches from the centre before its own to the one after.
CENTRES_HZ = (73, 86, 102, 121, 143, 169, 199, 237, 280, 332, 392, 464, 549)
FILTER_ORDER = 3
DOMINANCE_CYCLES = 4.0  # over which dominance is measured
EDGE = 0.1  # an event starts and ends where the product crosses this
# By centre in Hz. These are the 10th percentiles of the distributions that the algorithm's authors
# fitted to marked HFOs.
THRESHOLDS = {
    86: Thresholds(8.7, 9.0, 19.5, 5.3),
    102: Thresholds(9.6, 9.8, 21.4, 5.4),
    121: Thresholds(9.5, 9.2, 19.8, 4.9),
    143: Thresholds(8.9, 9.1, 19.3, 4.7),
    169: Thresholds(12.2, 7.5, 21.0, 4.9),
    199: Thresholds(11.8, 8.8, 21.9, 5.0),
    237: Thresholds(14.1, 9.7, 24.5, 5.1),
    280: Thresholds(18.2, 8.5, 25.9, 5.7),
    332: Thresholds(24.0, 8.4, 28.8, 6.0),
    392: Thresholds(25.7, 9.8, 32.4, 5.7),
    464: Thresholds(19.4, 10.4, 26.2, 5.4),
}


def _normalise(trace: np.ndarray) -> np.ndarray:
    """Subtract the upper tercile, and divide by half its distance from the lower one.

    Rare events move neither tercile. Every third sample is enough to find them.
    """
    lower, upper = np.sort(trace[::3])[[len(trace) // 9, 2 * len(trace) // 9]]
    return (trace - upper) / ((upper - lower) / 2 + TINY)


def _dominance(narrow: np.ndarray, broad: np.ndarray, width: int) -> np.ndarray:
    """Return how closely a broad analytic signal follows a narrow one, over `width` samples.

    Without their amplitudes, the two agree only where the narrow band sets the rhythm.
    """
    rhythm = narrow.real / (np.abs(narrow) + TINY)
    residual = broad.real / (np.abs(broad) + TINY) - rhythm
    rhythm_power = ndimage.uniform_filter1d(np.square(rhythm), width)
    residual_power = ndimage.uniform_filter1d(np.square(residual), width)
    return rhythm_power / (residual_power + 1e-6)


def _band_detections(padded: Padded, band_index: int, sfreq: float) -> list[Detection]:
    low, centre, high = CENTRES_HZ[band_index - 1 : band_index + 2]
    narrow = padded.analytic(band_gain((low, high), FILTER_ORDER, padded.length, sfreq))
    broad = padded.analytic(band_gain((centre / 4, high), FILTER_ORDER, padded.length, sfreq))
    width = round(DOMINANCE_CYCLES * sfreq / centre)
    microvolts = np.abs(narrow)
    amplitude = _normalise(microvolts)
    dominance = _normalise(_dominance(narrow, broad, width))
    geometric_mean = np.sqrt(np.abs(amplitude * dominance))
    both_raised = (amplitude > 0) & (dominance > 0)
    product = _normalise(np.where(both_raised, geometric_mean, -geometric_mean))

    least = THRESHOLDS[centre]
    detections = []
    for start, stop in runs(product > EDGE, round(least.cycles * sfreq / centre)):
        weight = np.sqrt((stop - start) / width)
        is_loud = weight * amplitude[start:stop].mean() > least.amplitude
        is_dominant = weight * dominance[start:stop].mean() > least.dominance
        score = weight * product[start:stop].mean()
        if is_loud and is_dominant and score > least.product:
            detections.append(Detection(start, stop, score, centre, microvolts[start:stop].max()))
    return detections


def find_hfos(band: Band, trace: np.ndarray, sfreq: float) -> list[Event]:
    """Detections that overlap in time make one event, which has the measures of the best."""
    low, high = band
    padded = Padded.of(trace, sfreq)
    detections = []
    for band_index, centre in enumerate(CENTRES_HZ):
        if low <= centre < high:
            detections += _band_detections(padded, band_index, sfreq)
    events: list[Event] = []
    for start, stop in union((detection.start, detection.stop) for detection in detections):
        overlapping = [detection for detection in detections if start <= detection.start < stop]
        best = max(overlapping, key=attrgetter("score", "centre_hz", "microvolts"))
        duration = (stop - start) / sfreq
        events.append((start / sfreq, duration, best.microvolts, best.centre_hz, best.score))
    return events


RIPPLES = Detector(
    "ripple", partial(find_hfos, (80.0, 200.0)), MEASURES, above_sfreq=400.0, enough_sfreq=2000.0
)
FAST_RIPPLES = Detector(
    "fast_ripple",
    partial(find_hfos, (200.0, 500.0)),
    MEASURES,
    above_sfreq=1000.0,
    enough_sfreq=2000.0,
)
