"""What a window's code says of its pulses: their polarity, their shape and their rhythm."""

import numpy as np
from scipy import fft, ndimage, signal, stats
from scipy.special import expit

from ioecog.generators.levels.envelopes import band_count, band_weights
from ioecog.generators.levels.spectrum import KNOTS, colour, gain, knot_hz

SHARP_HZ = (8.0, 45.0)  # where spikes stand out most
RHYTHM_HZ = (1.0, 16.0)
RHYTHM_SECONDS = 3.0  # a seizure keeps its pace for about this long
MOST_DRIFT = 0.25
TRUE_JITTER = 0.5  # the share of the measured one that is not due to noise and drift
HARMONIC_KNOTS, HARMONIC_HZ = 2.5, (25.0, 35.0)

# Columns of `rhythm`. Jitter changes the pace from beat to beat, and drift over seconds.
LOG_HZ, REGULARITY, LOG_JITTER, LOG_DRIFT = range(RHYTHM_COLUMNS := 4)


def _passing(n: int, sfreq: float, low: float, high: float) -> np.ndarray:
    """Return a band-pass gain at the bins of an n-point real FFT."""
    freqs = fft.rfftfreq(n, 1 / sfreq).astype("f4")
    return freqs**4 / (freqs**4 + low**4) / (1 + (freqs / high) ** 4)


def _tapered_transform(signals: np.ndarray) -> np.ndarray:
    taper = signal.windows.tukey(signals.shape[1], 0.05).astype("f4")
    return fft.rfft((signals - signals.mean(1, keepdims=True)) * taper)


def polarity(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the skew (n,) of the sharp band: negative where spikes point down."""
    n = signals.shape[1]
    sharp = fft.irfft(_tapered_transform(signals) * _passing(n, sfreq, *SHARP_HZ), n)
    return np.arcsinh(4 * stats.skew(sharp, 1))


def shape(waveforms: np.ndarray, spectrum: np.ndarray, sfreq: float) -> np.ndarray:
    """Return each band's mean at the moments of sharp power, as (n, 2 * bands): real, imaginary.

    That is the spectrum of the whitened average spike, found without detecting any.
    """
    n, taper = waveforms.shape[1], signal.windows.tukey(waveforms.shape[1], 0.05).astype("f4")
    white = fft.rfft(colour(waveforms * taper, -spectrum, sfreq))
    power = np.abs(fft.ifft(white * _passing(n, sfreq, *SHARP_HZ), n)) ** 2
    moments = fft.rfft(power / power.mean(1, keepdims=True) - 1) / n
    bands = band_weights(n, sfreq, band_count(sfreq)).T
    means = (white * moments.conj()) @ bands / np.sqrt(np.abs(white) ** 2 @ np.square(bands))
    means *= np.arcsinh(4 * np.abs(means)) / (np.abs(means) + 1e-9)
    return np.hstack([means.real, means.imag])


def _periods(transforms: np.ndarray, longest: int, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return each stretch's period in samples, and its autocorrelation there."""
    likeness = fft.irfft(np.abs(transforms) ** 2)[:, :longest]
    likeness /= likeness[:, :1] + 1e-12
    # A period is a return of likeness after it has been lost. Its multiples come second.
    lost = np.minimum.accumulate(likeness, 1) < 0
    lost[:, : int(sfreq / RHYTHM_HZ[1])], lost[:, -1] = False, True
    lags = np.where(lost, likeness - 0.1 * np.arange(longest) / longest, -2).argmax(1)
    return lags, likeness[np.arange(len(lags)), lags].clip(1e-3)


def _jitters(transforms: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Return the SD, in cycles, of how far each stretch's fundamental advances in a period."""
    n = 2 * (transforms.shape[1] - 1)
    cycles = fft.rfftfreq(n) * lags[:, None]
    power = np.abs(transforms) ** 2 * np.exp(-np.square(np.square((cycles - 1) / 0.5))) + 1e-20
    kept = np.abs((power * np.exp(2j * np.pi * cycles)).sum(1)) / power.sum(1)
    # A stretch overlaps itself by less than its length.
    kept = (kept / (1 - 2 * lags / n)).clip(0.1, 0.995)
    return np.sqrt(-2 * np.log(kept)) / (2 * np.pi)


def _rhythm(trace: np.ndarray, sfreq: float) -> list[float]:
    length = min(len(trace), round(RHYTHM_SECONDS * sfreq))
    stretches = np.lib.stride_tricks.sliding_window_view(trace, length)[:: length // 2]
    transforms = fft.rfft(stretches, 2 * length)
    lags, heights = _periods(transforms, min(length // 2, int(sfreq / RHYTHM_HZ[0])), sfreq)

    def usual(values: np.ndarray) -> float:
        return np.quantile(values, 0.5, weights=heights**2, method="inverted_cdf")

    drift = min(1.3 * usual(np.abs(np.log(lags / usual(lags)))) + 0.02, MOST_DRIFT)
    jitter = TRUE_JITTER * usual(_jitters(transforms, lags))
    return [np.log(sfreq / usual(lags)), heights.mean(), np.log(jitter), np.log(drift)]


def beat_share(rhythm: np.ndarray) -> np.ndarray:
    """Return how far a window is a train of beats, from 0 to 1."""
    return expit(12 * (rhythm[:, REGULARITY] - 0.5))


def softening(rhythm: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the matrices (n, KNOTS, KNOTS) of `without_harmonics`."""
    same = np.eye(KNOTS)
    smooth = ndimage.gaussian_filter1d(same, HARMONIC_KNOTS, mode="nearest")
    share = np.outer(beat_share(rhythm), np.interp(knot_hz(sfreq), HARMONIC_HZ, (1, 0)))
    return (same + share[:, None] * (smooth - same)).astype("f4")


def without_harmonics(spectrum: np.ndarray, rhythm: np.ndarray, sfreq: float) -> np.ndarray:
    """Smooth the spectra (n, KNOTS) of rhythmic windows.

    Their peaks are made by their beats. A filter with the same peaks would ring, and make the
    beats swell and fade as their pace drifts.
    """
    return (spectrum[:, None] @ softening(rhythm, sfreq))[:, 0]


def rhythm(waveforms: np.ndarray, spectrum: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the pace of each signal and how well it keeps it, as (n, RHYTHM_COLUMNS)."""
    n = waveforms.shape[1]
    gains = gain(spectrum, n, sfreq) * _passing(n, sfreq, RHYTHM_HZ[0], 25.0)
    traces = fft.irfft(_tapered_transform(waveforms) * gains, n)
    return np.array([_rhythm(trace, sfreq) for trace in traces], "f4")
