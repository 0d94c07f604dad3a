"""High-frequency oscillations: a band's envelope stands out, and it is no filter's ringing.

Any sharp transient rings in a band-pass. That ringing is over within the filter's own response, or
else it is the tail of a spectrum that only falls. An oscillation lasts, and has a spectral peak.
"""

from functools import lru_cache, partial

import numpy as np
from scipy import fft, ndimage, signal

from ioecog.features.detectors.scanning import Detector, Event, Padded
from ioecog.recordings.windowing.intervals import runs

Band = tuple[float, float]

THRESHOLD, EDGE = 2.0, 1.5  # of the smoothed envelope over its median: at its peak, and at its ends
FAST_THRESHOLD = 2.6  # fast ripples are smoothed over less time, so noise reaches higher
# In periods of the band's lowest frequency: the smoothing, the shortest event, its least time above
# half its height, and the SD of the window in which its spectrum is taken.
SMOOTHING, SHORTEST, HALF_HEIGHT, WINDOW = 3.2, 2.4, 1.75, 1.4
RISE = 0.4  # of a spectral peak's height, above the troughs on both its sides
# A peak counts if it has this share of the band's highest, or rises this far in background units.
LEADING, PROMINENT = 0.8, 4.0
TOP_SHARE = 0.45  # of the rate; above it lies mostly the anti-aliasing filter

MEASURES = ["amplitude", "frequency", "score"]


@lru_cache(maxsize=64)
def band_gain(band: Band, order: int, length: int, sfreq: float) -> np.ndarray:
    """Return the gain of a Butterworth band-pass that is run forwards and backwards."""
    sos = signal.butter(
        order, [band[0], min(band[1], 0.49 * sfreq)], "bandpass", fs=sfreq, output="sos"
    )
    return np.abs(signal.freqz_sos(sos, fft.rfftfreq(length, 1 / sfreq), fs=sfreq)[1]) ** 2


@lru_cache(maxsize=16)
def _wavelets(band: Band, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    hz = np.arange(band[0] / 2, min(1.6 * band[1], sfreq / 2), band[0] / 16)
    width = WINDOW / band[0]
    lags = np.arange(-round(4 * width * sfreq), round(4 * width * sfreq) + 1)[:, None] / sfreq
    return hz, np.exp(2j * np.pi * lags * hz - 0.5 * (lags / width) ** 2).astype("c8")


def _frequencies(trace: np.ndarray, centres: list[int], band: Band, sfreq: float) -> list[float]:
    """Return the frequency of the spectral peak at each centre, or NaN where there is none."""
    hz, wavelets = _wavelets(band, sfreq)
    # Differences make the background nearly flat.
    slopes = np.pad(np.diff(trace, append=trace[-1]), len(wavelets) // 2)
    frames = np.lib.stride_tricks.sliding_window_view(slopes, len(wavelets))
    background = np.median(np.abs(frames[:: len(wavelets) // 2] @ wavelets), 0)
    inside, found = (hz >= band[0]) & (hz <= band[1]), []
    for spectrum in np.abs(frames[centres] @ wavelets):
        peaks, shape = signal.find_peaks(spectrum, prominence=0)
        heights, rises = spectrum[peaks], shape["prominences"]
        leading = heights > LEADING * (spectrum / hz)[inside].max() * hz[peaks]
        sure = (rises > RISE * heights) & (leading | (rises > PROMINENT * background[peaks]))
        peaks = peaks[sure & (hz[peaks] > 0.9 * band[0]) & (hz[peaks] <= band[1])]
        found.append(hz[peaks[spectrum[peaks].argmax()]] if len(peaks) else np.nan)
    return found


def find_hfos(
    band: Band, trace: np.ndarray, sfreq: float, threshold: float = THRESHOLD
) -> list[Event]:
    padded, period = Padded.of(trace, sfreq), sfreq / band[0]
    passed = band[0], min(band[1], TOP_SHARE * sfreq)
    envelope = np.abs(padded.analytic(band_gain(passed, 4, padded.length, sfreq)))
    smooth = ndimage.uniform_filter1d(envelope, round(SMOOTHING * period))
    smooth /= (level := np.median(smooth))
    spans = [
        (a, b)
        for a, b in runs(smooth > EDGE, round(SHORTEST * period))
        if smooth[a:b].max() > threshold
        and (envelope[a:b] > envelope[a:b].max() / 2).sum() > HALF_HEIGHT * period
    ]
    centres, events = [a + int(smooth[a:b].argmax()) for a, b in spans], list[Event]()
    frequencies = _frequencies(trace, centres, passed, sfreq) if spans else []
    for (a, b), hz in zip(spans, frequencies, strict=True):
        if np.isfinite(hz):
            height = envelope[a:b].max()
            # Smoothing has widened a strong event.
            loud = np.flatnonzero(envelope[a:b] >= min(height, max(EDGE * level, height / 4)))
            events.append(
                ((a + loud[0]) / sfreq, np.ptp(loud) / sfreq, height, hz, smooth[a:b].max())
            )
    return events


RIPPLES = Detector("ripple", partial(find_hfos, (80.0, 250.0)), MEASURES, 400.0, 800.0)
FAST_RIPPLES = Detector(
    "fast_ripple",
    partial(find_hfos, (250.0, 500.0), threshold=FAST_THRESHOLD),
    MEASURES,
    1000.0,
    1600.0,
)
