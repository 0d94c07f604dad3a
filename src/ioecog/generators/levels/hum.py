"""Mains hum and other tones of the equipment. They do not burst, so no network should make them."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal
from scipy.special import ndtr

from ioecog.signals.windows import at_most, chunks
from ioecog.system.cores import parallel_map

TONES = 4  # at most
LOWEST_HZ = 20.0  # harmonics of the mains can alias to far below it
SEARCHED_WINDOWS = 400
SEGMENT_SECONDS = 8.0
BACKGROUND_BINS = 65  # around a peak, of which the median is its background
BINS_BETWEEN_TONES = 32  # at the least
LEAST_RISE = 2.5  # of a tone's power over its background, averaged over the windows
CHANCE_RISE = 10  # in one window; it falls with the root of their number
MOST_RISE = 20.0  # for one window, so that a humming channel does not count for all
WANDER_HZ = 0.2  # how far a window's tone may lie from the common one
SILENT = -12.0  # the log amplitude of a tone that is not there
IQR_PER_SD = 1.35  # of a normal distribution


class Dehummed(NamedTuple):
    signals: np.ndarray  # (n, samples), without the tones
    log_amplitudes: np.ndarray  # (n, TONES), relative to the SD of `signals`
    tones: np.ndarray  # (TONES, 2): frequency and its SD between windows, in Hz; 0 if there is none


def _common_tones(signals: np.ndarray, sfreq: float) -> np.ndarray:
    """Return the frequencies of the narrow peaks that the signals share, the highest peak first."""
    searched = signals[at_most(SEARCHED_WINDOWS, len(signals), 0)]
    segment = min(searched.shape[1], round(SEGMENT_SECONDS * sfreq))
    freqs, power = signal.welch(searched, sfreq, nperseg=segment, nfft=4 * segment)
    # Row by row, since SciPy has a much quicker filter for one dimension.
    medians = [ndimage.median_filter(row, BACKGROUND_BINS, mode="mirror") for row in power]
    background = np.array(medians) + 1e-10 * power.mean(1)[:, None]
    rise = np.minimum(power / background, MOST_RISE).mean(0) * (freqs > LOWEST_HZ)
    least_rise = LEAST_RISE + CHANCE_RISE / len(searched) ** 0.5
    peaks, _ = signal.find_peaks(rise, height=least_rise, distance=BINS_BETWEEN_TONES)
    highest_first = peaks[np.argsort(-rise[peaks])]
    return freqs[highest_first[:TONES]]


def _best_sinusoid(signals: np.ndarray, hz: float, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequency and phasor (complex amplitude) of each signal's sinusoid near a tone."""
    samples = signals.shape[1]
    taper = signal.windows.tukey(samples, 0.2)
    n = fft.next_fast_len(8 * samples, real=True)  # zero-padding gives finer frequencies
    freqs = fft.rfftfreq(n, 1 / sfreq)
    near = np.flatnonzero(np.abs(freqs - hz) <= WANDER_HZ)
    phasors = fft.rfft(signals * taper.astype("f4"), n)[:, near] * 2 / taper.sum()
    best = np.abs(phasors).argmax(1)
    return freqs[near[best]], phasors[np.arange(len(signals)), best]


def _sinusoids(
    hz: np.ndarray, phasors: np.ndarray, samples: int, sfreq: float, start: int = 0
) -> np.ndarray:
    """Return (n, samples) for frequencies and phasors (n,), from a sample on."""
    cycles = np.outer(hz.astype("f8") / sfreq, np.arange(start, start + samples))
    angles = (cycles - np.floor(cycles)).astype("f4") * np.float32(2 * np.pi)
    amplitudes = np.abs(phasors).astype("f4")[:, None]
    phases = np.angle(phasors).astype("f4")[:, None]
    return amplitudes * np.cos(angles + phases)


def remove_tones(signals: np.ndarray, sfreq: float, known_hz: np.ndarray | None = None) -> Dehummed:
    """Find the tones that signals (n, samples) share, unless they are known, and subtract them."""
    common_hz = _common_tones(signals, sfreq) if known_hz is None else known_hz[known_hz > 0]

    def remove_from(chunk: np.ndarray) -> tuple[np.ndarray, ...]:
        residual = chunk.astype("f4")
        hz = np.zeros((len(chunk), TONES))
        amplitudes = np.zeros((len(chunk), TONES))
        for tone, tone_hz in enumerate(common_hz):
            hz[:, tone], phasors = _best_sinusoid(residual, tone_hz, sfreq)
            residual -= _sinusoids(hz[:, tone], phasors, residual.shape[1], sfreq)
            amplitudes[:, tone] = np.abs(phasors)
        return residual, hz, amplitudes / residual.std(1, keepdims=True)

    by_chunk = parallel_map(remove_from, chunks(signals))
    residual, hz, amplitudes = map(np.concatenate, zip(*by_chunk, strict=True))
    lower_quartile, median, upper_quartile = np.quantile(hz, [0.25, 0.5, 0.75], axis=0)
    tones = np.column_stack([median, (upper_quartile - lower_quartile) / IQR_PER_SD])
    return Dehummed(residual, np.log(amplitudes + np.exp(SILENT)), tones)


def add_tones(
    signals: np.ndarray,
    tones: np.ndarray,
    amplitudes: np.ndarray,
    normal: np.ndarray,
    sfreq: float,
    start: int = 0,
) -> np.ndarray:
    """Add tones of the amplitudes (n, TONES) in µV, to signals that begin at the sample `start`.

    Of the standard normal values (n, 1 + TONES), the first detunes all of a signal's tones, and
    the others give their phases.
    """
    detuning = normal[:, 0]
    phasors = amplitudes * np.exp(2j * np.pi * ndtr(normal[:, 1:]))
    for (usual_hz, sd_hz), tone_phasors in zip(tones, phasors.T, strict=True):
        if usual_hz:
            hz = usual_hz + sd_hz * detuning
            signals = signals + _sinusoids(hz, tone_phasors, signals.shape[1], sfreq, start)
    return signals
