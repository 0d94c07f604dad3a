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
ROLL_OFF = 0.9  # of the new Nyquist: where the anti-aliasing taper starts
MAINS_HZ = (50.0, 60.0)


class Filter(NamedTuple):
    highpass_hz: float
    lowpass_hz: float
    order: int
    line_hz: float | None

    @property
    def margin_seconds(self) -> float:
        """How long the high-pass takes to forget an edge."""
        return max(2.0, 1.6 / self.highpass_hz)


def sections(design: Filter, sfreq: float, top_hz: float) -> np.ndarray:
    """Return the Butterworth band-pass and the mains notches below `top_hz`."""
    parts = [signal.butter(design.order, design.highpass_hz, "highpass", fs=sfreq, output="sos")]
    if design.lowpass_hz < sfreq / 2:
        parts.append(signal.butter(design.order, design.lowpass_hz, fs=sfreq, output="sos"))
    if design.line_hz:
        # Every notch is as narrow as the first, so that harmonics take no more ripple band.
        for hz in np.arange(design.line_hz, top_hz, design.line_hz):
            parts.append(signal.tf2sos(*signal.iirnotch(hz, NOTCH_Q * hz / design.line_hz, sfreq)))
    return np.vstack(parts)


@lru_cache(maxsize=16)
def _gain(design: Filter, sfreq: float, n: int, n_out: int) -> np.ndarray:
    freqs = fft.rfftfreq(n, 1 / sfreq)[: n_out // 2 + 1]
    sos = sections(design, sfreq, top_hz=0.999 * freqs[-1])
    gain = np.abs(signal.freqz_sos(sos, freqs, fs=sfreq)[1]) ** 2
    if n_out < n:
        gain *= (
            np.cos(np.pi / 2 * np.clip((freqs / freqs[-1] - ROLL_OFF) / (1 - ROLL_OFF), 0, 1)) ** 2
        )
    return (gain * n_out / n).astype("f4")


@lru_cache(maxsize=16)
def _lengths(least: int, ratio: float) -> tuple[int, int]:
    """Return quick FFT lengths before and after, whose ratio is nearest the one wanted."""
    options = [fft.next_fast_len(least)]
    while options[-1] < 1.2 * least:
        options.append(fft.next_fast_len(options[-1] + 1))
    n = min(options, key=lambda option: round(abs(option * ratio - round(option * ratio)), 2))
    return n, round(n * ratio)


def filter_windows(
    trace: np.ndarray,
    sfreq: float,
    design: Filter,
    starts: list[int],
    new_sfreq: float,
    samples: int,
) -> np.ndarray:
    """Filter an unbroken trace; return windows (len(starts), samples) at the new rate."""
    margin, length = round(design.margin_seconds * sfreq), round(samples * sfreq / new_sfreq)
    # Mirror the trace where it has too little margin of its own.
    before = max(0, margin - starts[0])
    # The first window then starts on a sample at both rates, so simultaneous files stay aligned.
    before += -(before + starts[0]) % Fraction(new_sfreq / sfreq).limit_denominator(512).denominator
    n, n_out = _lengths(before + max(len(trace), starts[-1] + length + margin), new_sfreq / sfreq)
    padded = np.pad(
        (trace - trace.mean()).astype("f4"), (before, n - before - len(trace)), "reflect"
    )
    fade = np.linspace(0, 1, margin // 2, dtype="f4")  # the ends meet in a circular transform
    padded[: len(fade)] *= fade
    padded[-len(fade) :] *= fade[::-1]
    gain = _gain(design, sfreq, n, n_out)
    filtered = fft.irfft(fft.rfft(padded)[: len(gain)] * gain, n_out)
    firsts = [round((before + start) * n_out / n) for start in starts]
    return np.stack([filtered[first : first + samples] for first in firsts])


def without_mains(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Notch those of the windows (n, samples) that have a peak at 50 or 60 Hz."""
    notched = np.array(signals)
    for trace in notched:
        if line_hz := detect_mains([trace], sfreq):
            design = Filter(0.5, np.inf, 2, line_hz)
            trace[:] = filter_windows(trace, sfreq, design, [0], sfreq, len(trace))[0]
    return notched


def detect_mains(traces: list[np.ndarray], sfreq: float) -> float | None:
    """Return 50 or 60 if a quarter of the traces have a peak there of over 6 dB, else None."""
    heights = []
    for trace in traces:
        size = min(len(trace), round(sfreq))
        freqs, power = fft.rfftfreq(size, 1 / sfreq), periodograms(trace, size).mean(0)
        away = [np.abs(freqs - hz) for hz in MAINS_HZ if hz + 5 < sfreq / 2]
        heights.append(
            [power[a < 1].max() / (power[(a > 2) & (a < 5)].mean() + 1e-30) for a in away]
        )
    typical = np.quantile(heights, 0.75, axis=0) if heights and heights[0] else np.zeros(1)
    return MAINS_HZ[typical.argmax()] if typical.max() > 4 else None
