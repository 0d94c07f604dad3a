"""High-frequency oscillations: a band's envelope stands out, and it is no filter's ringing.

Any sharp transient rings in a band-pass. That ringing is over within the filter's own response, or
else it is the tail of a spectrum that only falls. An oscillation lasts, and has a spectral peak.
"""

from functools import lru_cache, partial

import numpy as np
from scipy import fft, ndimage, signal

from ioecog.features.detectors.scanning import Detector, Event, Padded
from ioecog.recordings.windowing.intervals import runs

Band = tuple[float, float]  # its lowest and highest frequency in Hz
RIPPLE_HZ = (80.0, 250.0)

# Levels of the smoothed envelope, in multiples of its median
THRESHOLD = 2.0  # which an event's peak exceeds
FAST_THRESHOLD = 2.6  # fast ripples are smoothed over less time, so noise reaches higher
EDGE = 1.5  # at which an event starts and ends

# Times, in periods of the band's lowest frequency
SMOOTHING_PERIODS = 3.2
SHORTEST_PERIODS = 2.4  # of an event
HALF_HEIGHT_PERIODS = 1.75  # that an event must stay above half its height
WAVELET_PERIODS = 1.4  # the SD of the window in which an event's spectrum is taken

# A spectral peak must rise above the troughs on both its sides by this share of its height.
LEAST_RISE = 0.4
# It must also reach a share of the band's highest point, or rise by a multiple of the background.
LEADING_SHARE = 0.8
PROMINENT_RISE = 4.0
LOW_EDGE_TOLERANCE = 0.9  # a peak may lie down to this share of the band's lowest frequency

FILTER_ORDER = 4
TOP_SHARE = 0.45  # of the rate; above it lies mostly the anti-aliasing filter

MEASURES = ["amplitude", "frequency", "score"]


@lru_cache(maxsize=64)
def band_gain(band: Band, order: int, length: int, sfreq: float) -> np.ndarray:
    """Return the gain of a Butterworth band-pass that is run forwards and backwards."""
    low, high = band
    high = min(high, 0.49 * sfreq)  # a filter's edge must lie below Nyquist
    sos = signal.butter(order, [low, high], "bandpass", fs=sfreq, output="sos")
    _, response = signal.freqz_sos(sos, fft.rfftfreq(length, 1 / sfreq), fs=sfreq)
    return np.abs(response) ** 2


@lru_cache(maxsize=16)
def _wavelets(band: Band, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies in and around a band, and a Gabor wavelet (samples, frequencies) each."""
    low, high = band
    hz = np.arange(low / 2, min(1.6 * high, sfreq / 2), low / 16)
    sd_seconds = WAVELET_PERIODS / low
    reach = round(4 * sd_seconds * sfreq)
    lags = np.arange(-reach, reach + 1)[:, None] / sfreq
    return hz, np.exp(2j * np.pi * lags * hz - 0.5 * (lags / sd_seconds) ** 2).astype("c8")


def _peak_hz(spectrum: np.ndarray, background: np.ndarray, hz: np.ndarray, band: Band) -> float:
    """Return the frequency of the highest clear peak in the band, or NaN if there is none."""
    low, high = band
    peaks, properties = signal.find_peaks(spectrum, prominence=0)
    heights = spectrum[peaks]
    rises = properties["prominences"]
    # The spectrum is that of the slope. Divided by the frequency, it is that of the trace.
    highest = (spectrum / hz)[(hz >= low) & (hz <= high)].max()
    is_leading = heights > LEADING_SHARE * highest * hz[peaks]
    is_prominent = rises > PROMINENT_RISE * background[peaks]
    is_clear = (rises > LEAST_RISE * heights) & (is_leading | is_prominent)
    in_band = (hz[peaks] > LOW_EDGE_TOLERANCE * low) & (hz[peaks] <= high)
    peaks = peaks[is_clear & in_band]
    if not len(peaks):
        return np.nan
    return hz[peaks[spectrum[peaks].argmax()]]


def _frequencies(trace: np.ndarray, centres: list[int], band: Band, sfreq: float) -> list[float]:
    """Return the frequency of the spectral peak at each centre, or NaN where there is none."""
    hz, wavelets = _wavelets(band, sfreq)
    width = len(wavelets)
    # Differences make the background nearly flat.
    slopes = np.pad(np.diff(trace, append=trace[-1]), width // 2)
    frames = np.lib.stride_tricks.sliding_window_view(slopes, width)
    background = np.median(np.abs(frames[:: width // 2] @ wavelets), 0)
    spectra = np.abs(frames[centres] @ wavelets)
    return [_peak_hz(spectrum, background, hz, band) for spectrum in spectra]


def _outlasts_ringing(envelope: np.ndarray, period_samples: float) -> bool:
    samples_above_half = (envelope > envelope.max() / 2).sum()
    return samples_above_half > HALF_HEIGHT_PERIODS * period_samples


def find_hfos(
    band: Band, trace: np.ndarray, sfreq: float, threshold: float = THRESHOLD
) -> list[Event]:
    low, high = band
    passband = (low, min(high, TOP_SHARE * sfreq))
    period_samples = sfreq / low
    padded = Padded.of(trace, sfreq)
    envelope = np.abs(padded.analytic(band_gain(passband, FILTER_ORDER, padded.length, sfreq)))
    smooth = ndimage.uniform_filter1d(envelope, round(SMOOTHING_PERIODS * period_samples))
    background = np.median(smooth)
    smooth /= background

    spans = [
        slice(start, stop)
        for start, stop in runs(smooth > EDGE, round(SHORTEST_PERIODS * period_samples))
        if smooth[start:stop].max() > threshold
        and _outlasts_ringing(envelope[start:stop], period_samples)
    ]
    if not spans:
        return []
    centres = [span.start + int(smooth[span].argmax()) for span in spans]
    events: list[Event] = []
    for span, hz in zip(spans, _frequencies(trace, centres, passband, sfreq), strict=True):
        if not np.isfinite(hz):
            continue
        height = envelope[span].max()
        # Smoothing widens a strong event, so its ends are taken from the raw envelope.
        edge = min(height, max(EDGE * background, height / 4))
        loud_samples = np.flatnonzero(envelope[span] >= edge)
        onset = (span.start + loud_samples[0]) / sfreq
        duration = np.ptp(loud_samples) / sfreq
        events.append((onset, duration, height, hz, smooth[span].max()))
    return events


RIPPLES = Detector(
    "ripple", partial(find_hfos, RIPPLE_HZ), MEASURES, above_sfreq=400.0, enough_sfreq=800.0
)
FAST_RIPPLES = Detector(
    "fast_ripple",
    partial(find_hfos, (250.0, 500.0), threshold=FAST_THRESHOLD),
    MEASURES,
    above_sfreq=1000.0,
    enough_sfreq=1600.0,
)
