"""High-frequency oscillations, by the CS algorithm of Cimbálník 2018.

In each of some overlapping bands, an event must be both loud and the dominant rhythm. The second
test rejects the ringing that a filter makes of a sharp transient.
"""

from functools import partial

import numpy as np
from scipy import ndimage

from ioecog.features.detectors.ripples import MEASURES, Band, band_gain
from ioecog.features.detectors.scanning import Detector, Event, Padded
from ioecog.recordings.windowing.intervals import runs, union
from ioecog.signals.measures import TINY

# Each band reaches from the centre before its own to the one after.
CENTRES_HZ = (73, 86, 102, 121, 143, 169, 199, 237, 280, 332, 392, 464, 549)
CYCLES = 4.0  # over which dominance is measured
EDGE = 0.1  # of the product, where an event starts and ends
# By centre: the least amplitude, dominance, product and cycles of an event. These are the 10th
# percentiles of the distributions that the algorithm's authors fitted to marked HFOs.
LEAST = {
    86: (8.7, 9.0, 19.5, 5.3),
    102: (9.6, 9.8, 21.4, 5.4),
    121: (9.5, 9.2, 19.8, 4.9),
    143: (8.9, 9.1, 19.3, 4.7),
    169: (12.2, 7.5, 21.0, 4.9),
    199: (11.8, 8.8, 21.9, 5.0),
    237: (14.1, 9.7, 24.5, 5.1),
    280: (18.2, 8.5, 25.9, 5.7),
    332: (24.0, 8.4, 28.8, 6.0),
    392: (25.7, 9.8, 32.4, 5.7),
    464: (19.4, 10.4, 26.2, 5.4),
}


def _normalise(trace: np.ndarray) -> np.ndarray:
    """Measure from the upper third, in half the span of the middle third: events move neither."""
    low, high = np.sort(trace[::3])[[len(trace) // 9, 2 * len(trace) // 9]]
    return (trace - high) / ((high - low) / 2 + TINY)


def _band_events(
    padded: Padded, band: int, sfreq: float
) -> list[tuple[int, int, float, float, float]]:
    """Return the start, stop, product, centre in Hz and peak µV of one band's events."""
    low, centre, high = CENTRES_HZ[band - 1 : band + 2]
    narrow, broad = (
        padded.analytic(band_gain((edge, high), 3, padded.length, sfreq))
        for edge in (low, centre / 4)
    )
    microvolts, width = np.abs(narrow), round(CYCLES * sfreq / centre)
    # Without their amplitudes, the two bands agree only where the narrow one sets the rhythm.
    own = narrow.real / (microvolts + TINY)
    rest = broad.real / (np.abs(broad) + TINY) - own
    power, other = (ndimage.uniform_filter1d(np.square(x), width) for x in (own, rest))
    amplitude, dominance = _normalise(microvolts), _normalise(power / (other + 1e-6))
    both = np.sqrt(np.abs(amplitude * dominance))
    product = _normalise(np.where((amplitude > 0) & (dominance > 0), both, -both))
    *least, cycles = LEAST[centre]
    events: list[tuple[int, int, float, float, float]] = []
    for start, stop in runs(product > EDGE, round(cycles * sfreq / centre)):
        weight = np.sqrt((stop - start) / width)
        scores = [weight * trace[start:stop].mean() for trace in (amplitude, dominance, product)]
        if np.greater(scores, least).all():
            events.append((start, stop, scores[2], centre, microvolts[start:stop].max()))
    return events


def find_hfos(band: Band, trace: np.ndarray, sfreq: float) -> list[Event]:
    padded, joined = Padded.of(trace, sfreq), list[Event]()
    numbers = [n for n, centre in enumerate(CENTRES_HZ) if band[0] <= centre < band[1]]
    events = [event for number in numbers for event in _band_events(padded, number, sfreq)]
    for start, stop in union(event[:2] for event in events):
        score, hz, microvolts = max(e[2:] for e in events if start <= e[0] < stop)
        joined.append((start / sfreq, (stop - start) / sfreq, microvolts, hz, score))
    return joined


RIPPLES = Detector("ripple", partial(find_hfos, (80.0, 200.0)), MEASURES, 400.0, 2000.0)
FAST_RIPPLES = Detector("fast_ripple", partial(find_hfos, (200.0, 500.0)), MEASURES, 1000.0, 2000.0)
