"""Simulated scalp EEG with seizures, for the detection and prediction studies."""

from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from ioecog.recordings.simulation import LINE_HZ, coloured_noise

MONTAGE = ["F7", "T7", "C3", "P3", "F8", "T8", "C4", "P4"]

KNEE_HZ = 1.5  # below it, the background's 1/f spectrum levels off
WAXING_LOG_SD = 0.6  # of a rhythm's amplitude over time
MOST_LINE_AMPLITUDE = 0.4

SEIZURE_START_HZ = (5, 9)  # the range that it is drawn from
SEIZURE_AMPLITUDE = (1.5, 4)  # likewise, in SDs of the 1/f activity
SEIZURE_SLOWING = 0.55  # the share of its frequency that it has lost by its end
MOST_PHASE_LAG = 2  # in radians, between channels
RISING_SHARE = 0.25  # of each sharp wave
TAPERED_SHARE = 0.1  # of the seizure, at both ends together


class Rhythm(NamedTuple):
    hz: float
    width_hz: float
    amplitude: float  # in SDs of the 1/f activity
    waxing_seconds: int  # between independent draws of its amplitude


def rhythm(
    rng: np.random.Generator, shape: tuple[int, ...], sfreq: float, hz: float, width_hz: float
) -> np.ndarray:
    """Return noise (channels, samples) of unit variance around a frequency."""
    channels, samples = shape
    freqs = fft.rfftfreq(samples, 1 / sfreq)
    gain = np.exp(-0.5 * ((freqs - hz) / width_hz) ** 2)
    return coloured_noise(rng, channels, samples, gain)


def background(
    rng: np.random.Generator, channels: int, seconds: float, sfreq: float, alpha_hz: float
) -> np.ndarray:
    """Return 1/f activity of unit variance, plus slow waves, alpha and muscle that vary."""
    samples = round(seconds * sfreq)
    time = np.arange(samples) / sfreq
    freqs = fft.rfftfreq(samples, 1 / sfreq)
    signals = coloured_noise(rng, channels, samples, 1 / (freqs + KNEE_HZ))

    slow_waves = Rhythm(hz=2, width_hz=1, amplitude=0.5, waxing_seconds=90)
    alpha = Rhythm(hz=alpha_hz, width_hz=1, amplitude=0.4, waxing_seconds=10)
    muscle = Rhythm(hz=30, width_hz=12, amplitude=0.15, waxing_seconds=20)
    for hz, width_hz, amplitude, waxing_seconds in (slow_waves, alpha, muscle):
        knots = np.arange(0, seconds + waxing_seconds, waxing_seconds)
        waxing = np.exp(WAXING_LOG_SD * np.interp(time, knots, rng.standard_normal(len(knots))))
        signals += amplitude * waxing * rhythm(rng, signals.shape, sfreq, hz, width_hz)

    line_amplitudes = rng.uniform(0, MOST_LINE_AMPLITUDE, (channels, 1))
    return signals + line_amplitudes * np.sin(2 * np.pi * LINE_HZ * time)


def add_seizure(
    rng: np.random.Generator,
    signals: np.ndarray,
    sfreq: float,
    onset: float,
    seconds: float,
    focus: np.ndarray,
) -> None:
    """Add a sharp rhythm that grows and slows, as strongly as `focus` says for each channel."""
    samples = round(seconds * sfreq)
    progress = np.linspace(0, 1, samples)
    hz = rng.uniform(*SEIZURE_START_HZ) * (1 - SEIZURE_SLOWING * progress)
    phase = 2 * np.pi * np.cumsum(hz) / sfreq
    lags = rng.uniform(0, MOST_PHASE_LAG, (len(focus), 1))
    waves = signal.sawtooth(phase + lags, RISING_SHARE)

    growth = 0.3 + 0.7 * progress
    taper = signal.windows.tukey(samples, TAPERED_SHARE)
    amplitude = rng.uniform(*SEIZURE_AMPLITUDE) * growth * taper
    first = round(onset * sfreq)
    signals[:, first : first + samples] += focus[:, None] * amplitude * waves
