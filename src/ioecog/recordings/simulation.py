"""Simulated intra-operative ECoG with known contents: a 4 x 5 grid per patient."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from ioecog.signals.windows import HEALTHY, INJURED, NOISY

SFREQ = 2048
GRID = (4, 5)
LINE_HZ = 50.0
RIPPLE_SHARE = 0.7  # of spikes
SPREAD_SHARE = 0.85  # of the focus's spikes, which reach an injured contact
NOISY_CONTACTS = 4
EDGE_CONTACTS = 2  # at the edge of the resection
FAULTS = ("alpha", "hiss", "clipped")  # each fails one gate, and a patient has one of them


class Patient(NamedTuple):
    signals: np.ndarray  # (contacts, samples) in µV
    kinds: list[str]  # healthy, injured, noisy, or one of FAULTS
    spikes: list[np.ndarray]  # peak times in seconds, per contact
    resected: np.ndarray
    edge: np.ndarray


class _Mixture(NamedTuple):
    """The weight of each component in a contact's background."""

    aperiodic: float
    slow: float
    alpha: float
    muscle: float


_MIXTURES = {
    HEALTHY: _Mixture(aperiodic=0.6, slow=1.0, alpha=0.35, muscle=0.0),
    INJURED: _Mixture(aperiodic=0.8, slow=0.3, alpha=0.12, muscle=0.0),
    NOISY: _Mixture(aperiodic=0.8, slow=0.4, alpha=0.15, muscle=0.85),
    "alpha": _Mixture(aperiodic=0.5, slow=0.2, alpha=1.6, muscle=0.0),
    "hiss": _Mixture(aperiodic=0.3, slow=0.1, alpha=0.0, muscle=2.0),
    "clipped": _Mixture(aperiodic=0.6, slow=1.0, alpha=0.35, muscle=0.0),
}


def _bell(distance: np.ndarray, width: float | np.ndarray) -> np.ndarray:
    """Return a Gaussian curve of height 1."""
    return np.exp(-0.5 * (distance / width) ** 2)


def _unit_noise(coefficients: np.ndarray, gain: np.ndarray, samples: int) -> np.ndarray:
    """Turn Fourier coefficients, real and imaginary parts in turn, into rows of unit variance."""
    noise = fft.irfft(coefficients.view("c8") * gain.astype("f4"), samples)
    return noise / noise.std(1, keepdims=True)


def coloured_noise(
    rng: np.random.Generator, rows: int, samples: int, gain: np.ndarray
) -> np.ndarray:
    """Return independent rows of unit variance, with this gain at each of `rfftfreq`'s bins."""
    coefficients = rng.standard_normal((rows, 2 * len(gain)), dtype="f4")
    return _unit_noise(coefficients, gain, samples)


def _grid_noise(rng: np.random.Generator, samples: int, gain: np.ndarray) -> np.ndarray:
    """Return unit-variance noise of the given spectrum per contact, shared between neighbours."""
    bins = np.flatnonzero(gain > 1e-6 * gain.max()).max() + 1  # the higher ones add nothing
    coefficients = rng.standard_normal((*GRID, 2 * bins), dtype="f4")
    coefficients = ndimage.gaussian_filter(coefficients, sigma=(0.6, 0.6, 0), mode="nearest")
    return _unit_noise(coefficients.reshape(-1, 2 * bins), gain[:bins], samples)


def _rhythms(rng: np.random.Generator, samples: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return 1/f activity, the slow rhythm of anaesthesia, and alpha that waxes and wanes."""
    freqs = fft.rfftfreq(samples, 1 / SFREQ)
    slope = rng.uniform(1.05, 1.25)
    aperiodic = _grid_noise(rng, samples, (freqs + 1.5) ** -slope * freqs / (freqs + 0.3))
    slow_hz = rng.uniform(1.2, 1.7)
    slow = _grid_noise(rng, samples, _bell(freqs - slow_hz, width=0.35))
    alpha_envelope = np.exp(0.5 * _grid_noise(rng, samples, _bell(freqs, width=0.4)))
    alpha_hz = rng.uniform(9, 12)
    alpha = _grid_noise(rng, samples, _bell(freqs - alpha_hz, width=0.9)) * alpha_envelope
    return aperiodic, slow, alpha / alpha.std(1, keepdims=True)


def spike_times(rng: np.random.Generator, seconds: float) -> np.ndarray:
    """Return random times in seconds, at least 0.6 s apart, and none in the last second."""
    mean_wait = rng.uniform(0.8, 1.8)
    gaps = 0.6 + rng.exponential(mean_wait, int(2 * seconds))
    times = np.cumsum(gaps)
    return times[times < seconds - 1]


def _discharge(rng: np.random.Generator, lag: np.ndarray) -> np.ndarray:
    """Return one discharge of about unit height, at these seconds from its peak."""
    rise, fall, wave_width = np.array([0.008, 0.014, 0.075]) * rng.uniform(0.85, 1.15, 3)
    spike = _bell(lag, width=np.where(lag < 0, rise, fall))
    overshoot = 0.3 * _bell(lag - 0.05, width=0.025)
    slow_wave = 0.35 * _bell(lag - 0.24, width=wave_width)
    waveform = -spike + overshoot - slow_wave
    if rng.random() < RIPPLE_SHARE:
        ripple_hz = rng.uniform(110, 140)
        phase = rng.random()
        ripple = np.cos(2 * np.pi * (ripple_hz * lag + phase))
        waveform += 0.06 * ripple * _bell(lag, width=0.015)
    return waveform


def discharges(
    rng: np.random.Generator, times: np.ndarray, samples: int, height: float, sfreq: int = SFREQ
) -> np.ndarray:
    """Return negative spikes of about 50 ms, each with a slow wave, and most with a ripple."""
    trace = np.zeros(samples)
    lag = np.arange(-sfreq // 10, sfreq * 6 // 10) / sfreq  # from 0.1 s before to 0.6 s after
    for time in times:
        waveform = _discharge(rng, lag)
        first = round((time + lag[0]) * sfreq)
        trace[first : first + len(lag)] += height * rng.lognormal(0, 0.15) * waveform
    return trace


def _ranks(distances: np.ndarray) -> np.ndarray:
    return distances.argsort().argsort()


def _layout(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each contact's condition, and the surgeon's imperfect resected and edge marks."""
    positions = np.argwhere(np.ones(GRID))
    focus = rng.uniform(0, np.array(GRID) - 1)
    distances = np.linalg.norm(positions - focus, axis=1)
    injured_count = rng.integers(6, 9)
    conditions = np.where(_ranks(distances) < injured_count, INJURED, HEALTHY).astype(object)
    spoilt = rng.permutation(len(conditions))[: NOISY_CONTACTS + 1]
    conditions[spoilt] = [NOISY] * NOISY_CONTACTS + [rng.choice(FAULTS)]
    surgeons_ranks = _ranks(distances + rng.normal(0, 0.3, len(distances)))
    resected = surgeons_ranks < injured_count
    edge = ~resected & (surgeons_ranks < injured_count + EDGE_CONTACTS)
    return conditions, resected, edge


def _background(
    rng: np.random.Generator, mixture: _Mixture, rhythms: list[np.ndarray]
) -> np.ndarray:
    """Mix one contact's three rhythms and muscle noise, with weights near the mixture's."""
    samples = len(rhythms[0])
    muscle = np.zeros(samples)
    if mixture.muscle:
        muscle_band = signal.butter(2, [20, 300], "bandpass", fs=SFREQ, output="sos")
        muscle = signal.sosfilt(muscle_band, rng.standard_normal(samples)) * 2
    weights = np.array(mixture) * rng.lognormal(0, 0.12, len(mixture))
    background = np.zeros(samples)
    for weight, component in zip(weights, [*rhythms, muscle], strict=True):
        background += weight * component
    return background


def simulate_patient(rng: np.random.Generator, seconds: int) -> Patient:
    samples = seconds * SFREQ
    conditions, resected, edge = _layout(rng)
    rhythms = _rhythms(rng, samples)
    focus_spikes = spike_times(rng, seconds)
    time = np.arange(samples) / SFREQ
    hum = np.sin(2 * np.pi * LINE_HZ * time) + 0.3 * np.sin(2 * np.pi * 3 * LINE_HZ * time)
    scale_uv = rng.lognormal(np.log(55), 0.2)
    spike_height = rng.uniform(6.5, 8.5)  # in multiples of the scale

    signals = []
    spikes = []
    for contact, condition in enumerate(conditions):
        trace = _background(rng, _MIXTURES[condition], [rhythm[contact] for rhythm in rhythms])
        contact_spikes = np.empty(0)
        if condition == INJURED:
            contact_spikes = focus_spikes[rng.random(len(focus_spikes)) < SPREAD_SHARE]
        trace += discharges(rng, contact_spikes, samples, spike_height * rng.uniform(0.9, 1.1))
        contact_gain = rng.lognormal(0, 0.15)
        hum_uv = rng.uniform(2, 15)
        amplifier_noise = rng.normal(0, 0.8, samples)
        trace = trace * scale_uv * contact_gain + hum_uv * hum + amplifier_noise
        if condition == "clipped":
            trace = np.clip(trace, -scale_uv, scale_uv)
        signals.append(trace)
        spikes.append(contact_spikes)
    return Patient(np.array(signals), list(conditions), spikes, resected, edge)
