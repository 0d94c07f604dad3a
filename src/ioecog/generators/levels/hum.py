"""Mains hum and other tones of the equipment. They do not burst, so no network should make them."""

import numpy as np
from scipy import fft, ndimage, signal
from scipy.special import ndtr

from ioecog.signals.windows import at_most, chunks
from ioecog.system.cores import parallel_map

TONES = 4
LOWEST_HZ = 20.0  # harmonics of the mains can alias to far below it
SEARCHED_WINDOWS, SEGMENT_SECONDS = 400, 8.0
LEAST_RISE = 2.5  # of a tone's power over that around it, averaged over the windows
MOST_RISE = 20.0  # for one window, so that a humming channel does not count for all
WANDER_HZ = 0.2  # how far a window's tone may lie from the common one
SILENT = -12.0  # the log amplitude of a tone that is not there


def _common_peaks(signals: np.ndarray, sfreq: float) -> np.ndarray:
    some = signals[at_most(SEARCHED_WINDOWS, len(signals), 0)]
    segment = min(some.shape[1], round(SEGMENT_SECONDS * sfreq))
    freqs, power = signal.welch(some, sfreq, nperseg=segment, nfft=4 * segment)
    around = ndimage.median_filter(power, (1, 65), mode="mirror") + 1e-10 * power.mean(1)[:, None]
    rise = np.minimum(power / around, MOST_RISE).mean(0) * (freqs > LOWEST_HZ)
    peaks = signal.find_peaks(rise, LEAST_RISE + 10 / len(some) ** 0.5, distance=32)[0]
    return freqs[peaks[np.argsort(-rise[peaks])[:TONES]]]


def _best_sinusoid(signals: np.ndarray, hz: float, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequency and complex amplitude of each signal's best sinusoid near a tone."""
    samples = signals.shape[1]
    taper, n = signal.windows.tukey(samples, 0.2), fft.next_fast_len(8 * samples, real=True)
    freqs = fft.rfftfreq(n, 1 / sfreq)
    near = np.flatnonzero(np.abs(freqs - hz) <= WANDER_HZ)
    weights = fft.rfft(signals * taper.astype("f4"), n)[:, near] * 2 / taper.sum()
    best = np.abs(weights).argmax(1)
    return freqs[near[best]], weights[np.arange(len(signals)), best]


def _sinusoids(hz: np.ndarray, weights: np.ndarray, samples: int, sfreq: float) -> np.ndarray:
    """Return (n, samples) for frequencies and complex amplitudes (n,)."""
    cycles = np.outer(hz.astype("f8") / sfreq, np.arange(samples))
    angles = (cycles - np.floor(cycles)).astype("f4") * np.float32(2 * np.pi)
    sizes, phases = (part(weights).astype("f4")[:, None] for part in (np.abs, np.angle))
    return sizes * np.cos(angles + phases)


def remove_tones(
    signals: np.ndarray, sfreq: float, known_hz: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Find the tones that signals (n, samples) share, unless they are known, and subtract them.

    Returns the rest; each tone's log amplitude over the rest's SD (n, TONES); and each tone's
    frequency and its spread between windows (TONES, 2), in Hz and zero where there is none.
    """
    common = _common_peaks(signals, sfreq) if known_hz is None else known_hz[known_hz > 0]

    def remove(part: np.ndarray) -> tuple[np.ndarray, ...]:
        rest, (hz, sizes) = part.astype("f4"), np.zeros((2, len(part), TONES))
        for place, tone in enumerate(common):
            hz[:, place], weights = _best_sinusoid(rest, tone, sfreq)
            rest -= _sinusoids(hz[:, place], weights, rest.shape[1], sfreq)
            sizes[:, place] = np.abs(weights)
        return rest, hz, sizes / rest.std(1, keepdims=True)

    rest, hz, sizes = map(np.concatenate, zip(*parallel_map(remove, chunks(signals)), strict=True))
    low, middle, high = np.quantile(hz, [0.25, 0.5, 0.75], axis=0)
    return rest, np.log(sizes + np.exp(SILENT)), np.column_stack([middle, (high - low) / 1.35])


def add_tones(
    signals: np.ndarray, tones: np.ndarray, loudness: np.ndarray, normal: np.ndarray, sfreq: float
) -> np.ndarray:
    """Add tones of the amplitudes (n, TONES), given standard normal values (n, 1 + TONES)."""
    weights = loudness * np.exp(2j * np.pi * ndtr(normal[:, 1:]))
    for (hz, spread), own in zip(tones, weights.T, strict=True):
        if hz:
            signals = signals + _sinusoids(hz + spread * normal[:, 0], own, signals.shape[1], sfreq)
    return signals
