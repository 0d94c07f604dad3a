"""Zero-phase filtering and resampling, in one Fourier transform.

Running second-order sections forwards and backwards multiplies the spectrum by their squared
gain. Doing just that, and cutting the spectrum at the new Nyquist, gives the same signal as
`sosfiltfilt` and a resampler would, several times sooner.
"""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from ioecog.signals.measures import periodograms

NOTCH_Q = 30.0
HIGHEST_NOTCH = 0.999  # of the new Nyquist
ROLL_OFF = 0.9  # of the new Nyquist: where the anti-aliasing taper starts
# The high-pass forgets an edge within so many periods of its cut-off.
SETTLING_PERIODS = 1.6
LEAST_MARGIN_SECONDS = 2.0
FFT_LENGTH_SLACK = 1.2  # quick lengths are tried up to this factor above the needed one
LONGEST_RATE_CYCLE = 512  # samples, until those of the old and the new rate coincide again

MAINS_HZ = (50.0, 60.0)
# A peak is the highest power near the mains frequency, over the mean power of its flanks.
PEAK_WITHIN_HZ = 1
FLANK_FROM_HZ = 2
FLANK_TO_HZ = 5
LEAST_MAINS_PEAK = 4  # 6 dB


class Filter(NamedTuple):
    highpass_hz: float
    lowpass_hz: float
    order: int
    line_hz: float | None  # the mains, which is notched with its harmonics

    @property
    def margin_seconds(self) -> float:
        """How long the high-pass takes to forget an edge."""
        return max(LEAST_MARGIN_SECONDS, SETTLING_PERIODS / self.highpass_hz)

    def margin_samples(self, sfreq: float) -> int:
        return round(self.margin_seconds * sfreq)


def sections(design: Filter, sfreq: float, top_hz: float) -> np.ndarray:
    """Return the Butterworth band-pass and the mains notches below `top_hz`."""
    parts = [signal.butter(design.order, design.highpass_hz, "highpass", fs=sfreq, output="sos")]
    if design.lowpass_hz < sfreq / 2:
        parts.append(signal.butter(design.order, design.lowpass_hz, fs=sfreq, output="sos"))
    if design.line_hz:
        for harmonic_hz in np.arange(design.line_hz, top_hz, design.line_hz):
            # Every notch is as narrow as the first, so that harmonics take no more ripple band.
            quality = NOTCH_Q * harmonic_hz / design.line_hz
            parts.append(signal.tf2sos(*signal.iirnotch(harmonic_hz, quality, sfreq)))
    return np.vstack(parts)


@lru_cache(maxsize=16)
def _gain(design: Filter, sfreq: float, fft_length: int, new_fft_length: int) -> np.ndarray:
    """Return the factor for each frequency that remains at the new rate."""
    freqs = fft.rfftfreq(fft_length, 1 / sfreq)[: new_fft_length // 2 + 1]
    nyquist = freqs[-1]
    sos = sections(design, sfreq, top_hz=HIGHEST_NOTCH * nyquist)
    _, response = signal.freqz_sos(sos, freqs, fs=sfreq)
    gain = np.abs(response) ** 2
    if new_fft_length < fft_length:
        into_taper = np.clip((freqs / nyquist - ROLL_OFF) / (1 - ROLL_OFF), 0, 1)
        gain *= np.cos(np.pi / 2 * into_taper) ** 2
    return (gain * new_fft_length / fft_length).astype("f4")


@lru_cache(maxsize=16)
def _fft_lengths(least: int, rate_ratio: float) -> tuple[int, int]:
    """Return FFT lengths at the old and the new rate, whose ratio is nearest that of the rates."""
    quick_lengths = [fft.next_fast_len(least)]
    while quick_lengths[-1] < FFT_LENGTH_SLACK * least:
        quick_lengths.append(fft.next_fast_len(quick_lengths[-1] + 1))

    def rounding_error(length: int) -> float:
        new_length = length * rate_ratio
        return round(abs(new_length - round(new_length)), 2)

    best = min(quick_lengths, key=rounding_error)
    return best, round(best * rate_ratio)


def _lead_in(first_start: int, margin: int, rate_ratio: float) -> int:
    """Return how many samples to mirror before a trace, so that its first window has a margin.

    That window then starts on a sample at both rates, so simultaneous files stay aligned.
    """
    lacking = max(0, margin - first_start)
    cycle = Fraction(rate_ratio).limit_denominator(LONGEST_RATE_CYCLE).denominator
    to_next_cycle = -(lacking + first_start) % cycle
    return lacking + to_next_cycle


def _padded(trace: np.ndarray, lead_in: int, length: int, fade_samples: int) -> np.ndarray:
    """Centre a trace and mirror it to this length. Its ends meet in the FFT, so they fade out."""
    lead_out = length - lead_in - len(trace)
    padded = np.pad((trace - trace.mean()).astype("f4"), (lead_in, lead_out), "reflect")
    fade = np.linspace(0, 1, fade_samples, dtype="f4")
    padded[:fade_samples] *= fade
    padded[-fade_samples:] *= fade[::-1]
    return padded


def filter_windows(
    trace: np.ndarray,
    sfreq: float,
    design: Filter,
    starts: list[int],
    new_sfreq: float,
    samples: int,
) -> np.ndarray:
    """Filter an unbroken trace, and return windows (len(starts), samples) at the new rate.

    `starts` are ascending samples of the trace.
    """
    rate_ratio = new_sfreq / sfreq
    margin = design.margin_samples(sfreq)
    lead_in = _lead_in(starts[0], margin, rate_ratio)
    last_stop = starts[-1] + round(samples * sfreq / new_sfreq)
    needed = lead_in + max(len(trace), last_stop + margin)
    fft_length, new_fft_length = _fft_lengths(needed, rate_ratio)

    padded = _padded(trace, lead_in, fft_length, fade_samples=margin // 2)
    gain = _gain(design, sfreq, fft_length, new_fft_length)
    filtered = fft.irfft(fft.rfft(padded)[: len(gain)] * gain, new_fft_length)
    new_starts = [round((lead_in + start) * new_fft_length / fft_length) for start in starts]
    return np.stack([filtered[start : start + samples] for start in new_starts])


def without_mains(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Notch those of the windows (n, samples) that have a peak at 50 or 60 Hz."""
    notched = np.array(signals)
    for trace in notched:
        line_hz = detect_mains([trace], sfreq)
        if line_hz:
            design = Filter(highpass_hz=0.5, lowpass_hz=np.inf, order=2, line_hz=line_hz)
            windows = filter_windows(
                trace, sfreq, design, starts=[0], new_sfreq=sfreq, samples=len(trace)
            )
            trace[:] = windows[0]
    return notched


def _peak_heights(trace: np.ndarray, sfreq: float, candidates_hz: list[float]) -> list[float]:
    segment_samples = min(len(trace), round(sfreq))
    freqs = fft.rfftfreq(segment_samples, 1 / sfreq)
    power = periodograms(trace, segment_samples).mean(0)
    heights = []
    for line_hz in candidates_hz:
        distance_hz = np.abs(freqs - line_hz)
        peak = power[distance_hz < PEAK_WITHIN_HZ].max()
        flanks = power[(distance_hz > FLANK_FROM_HZ) & (distance_hz < FLANK_TO_HZ)].mean()
        heights.append(peak / (flanks + 1e-30))
    return heights


def detect_mains(traces: list[np.ndarray], sfreq: float) -> float | None:
    """Return 50 or 60 if a quarter of the traces have a peak there of over 6 dB, else None."""
    candidates_hz = [line_hz for line_hz in MAINS_HZ if line_hz + FLANK_TO_HZ < sfreq / 2]
    if not traces or not candidates_hz:
        return None
    heights = [_peak_heights(trace, sfreq, candidates_hz) for trace in traces]
    upper_quartile = np.quantile(heights, 0.75, axis=0)
    if upper_quartile.max() > LEAST_MAINS_PEAK:
        return candidates_hz[upper_quartile.argmax()]
    return None
