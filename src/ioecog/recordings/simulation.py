"""Simulated intra-operative ECoG with known contents: a 4 x 5 grid per patient."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from ioecog.signals.windows import HEALTHY, INJURED, NOISY

SFREQ = 2048
GRID = (4, 5)
LINE_HZ = 50.0
RIPPLE_SHARE = 0.7  # of spikes
FAULTS = ("alpha", "hiss", "clipped")  # each fails one gate


class Patient(NamedTuple):
    signals: np.ndarray  # (contacts, samples) in µV
    kinds: list[str]  # healthy, injured, noisy, or one of FAULTS
    spikes: list[np.ndarray]  # peak times in seconds, per contact
    resected: np.ndarray
    edge: np.ndarray


def coloured_noise(
    rng: np.random.Generator, rows: int, samples: int, gain: np.ndarray
) -> np.ndarray:
    """Return independent rows of unit variance, with this gain at each of `rfftfreq`'s bins."""
    parts = rng.standard_normal((rows, 2 * len(gain)), dtype="f4")
    noise = fft.irfft(parts.view("c8") * gain.astype("f4"), samples)
    return noise / noise.std(1, keepdims=True)


def _field(rng: np.random.Generator, samples: int, gain: np.ndarray) -> np.ndarray:
    """Return unit-variance noise of the given spectrum per contact, shared between neighbours."""
    bins = np.flatnonzero(gain > 1e-6 * gain.max()).max() + 1
    parts = rng.standard_normal((*GRID, 2 * bins), dtype="f4")
    parts = ndimage.gaussian_filter(parts, (0.6, 0.6, 0), mode="nearest").reshape(-1, 2 * bins)
    noise = fft.irfft(parts.view("c8") * gain[:bins].astype("f4"), samples)
    return noise / noise.std(1, keepdims=True)


def _background(rng: np.random.Generator, samples: int) -> tuple[np.ndarray, ...]:
    """Return 1/f activity, the slow rhythm of anaesthesia, and alpha that waxes and wanes."""
    freqs = fft.rfftfreq(samples, 1 / SFREQ)

    def peak(hz: float, width: float) -> np.ndarray:
        return np.exp(-0.5 * ((freqs - hz) / width) ** 2)

    slope = rng.uniform(1.05, 1.25)
    broad = _field(rng, samples, (freqs + 1.5) ** -slope * freqs / (freqs + 0.3))
    slow = _field(rng, samples, peak(rng.uniform(1.2, 1.7), 0.35))
    waxing = np.exp(0.5 * _field(rng, samples, peak(0.0, 0.4)))
    alpha = _field(rng, samples, peak(rng.uniform(9, 12), 0.9)) * waxing
    return broad, slow, alpha / alpha.std(1, keepdims=True)


def spike_times(rng: np.random.Generator, seconds: float) -> np.ndarray:
    gaps = 0.6 + rng.exponential(rng.uniform(0.8, 1.8), int(2 * seconds))
    times = np.cumsum(gaps)
    return times[times < seconds - 1]


def discharges(
    rng: np.random.Generator, times: np.ndarray, samples: int, height: float, sfreq: int = SFREQ
) -> np.ndarray:
    """Return negative spikes of about 50 ms, each with a slow wave, and most with a ripple."""
    trace, lag = np.zeros(samples), np.arange(-sfreq // 10, sfreq * 6 // 10) / sfreq
    for time in times:
        rise, fall, wave = np.array([0.008, 0.014, 0.075]) * rng.uniform(0.85, 1.15, 3)
        shape = -np.exp(-0.5 * (lag / np.where(lag < 0, rise, fall)) ** 2)
        shape += 0.3 * np.exp(-0.5 * ((lag - 0.05) / 0.025) ** 2)
        shape -= 0.35 * np.exp(-0.5 * ((lag - 0.24) / wave) ** 2)
        if rng.random() < RIPPLE_SHARE:
            ripple = np.cos(2 * np.pi * (rng.uniform(110, 140) * lag + rng.random()))
            shape += 0.06 * ripple * np.exp(-0.5 * (lag / 0.015) ** 2)
        first = round((time + lag[0]) * sfreq)
        trace[first : first + len(lag)] += height * rng.lognormal(0, 0.15) * shape
    return trace


def _layout(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each contact's kind, and the surgeon's imperfect resected and edge marks."""
    places = np.argwhere(np.ones(GRID))
    distance = np.linalg.norm(places - rng.uniform(0, np.array(GRID) - 1), axis=1)
    rank = distance.argsort().argsort()
    injured = rng.integers(6, 9)
    kinds = np.where(rank < injured, INJURED, HEALTHY).astype(object)
    spoilt = rng.permutation(len(kinds))[:5]
    kinds[spoilt] = [NOISY] * 4 + [rng.choice(FAULTS)]
    cut = (distance + rng.normal(0, 0.3, len(distance))).argsort().argsort()
    return kinds, cut < injured, (cut >= injured) & (cut < injured + 2)


def simulate_patient(rng: np.random.Generator, seconds: int) -> Patient:
    samples = seconds * SFREQ
    kinds, resected, edge = _layout(rng)
    broad, slow, alpha = _background(rng, samples)
    time, focus = np.arange(samples) / SFREQ, spike_times(rng, seconds)
    hum = np.sin(2 * np.pi * LINE_HZ * time) + 0.3 * np.sin(2 * np.pi * 3 * LINE_HZ * time)
    muscle = signal.butter(2, [20, 300], "bandpass", fs=SFREQ, output="sos")
    # Weights of 1/f activity, slow rhythm, alpha and broadband noise.
    recipes = {
        HEALTHY: (0.6, 1.0, 0.35, 0.0),
        INJURED: (0.8, 0.3, 0.12, 0.0),
        NOISY: (0.8, 0.4, 0.15, 0.85),
        "alpha": (0.5, 0.2, 1.6, 0.0),
        "hiss": (0.3, 0.1, 0.0, 2.0),
        "clipped": (0.6, 1.0, 0.35, 0.0),
    }
    scale, height = rng.lognormal(np.log(55), 0.2), rng.uniform(6.5, 8.5)
    signals, spikes = [], []
    for contact, kind in enumerate(kinds):
        noise = signal.sosfilt(muscle, rng.standard_normal(samples)) * 2 if recipes[kind][3] else 0
        weights = np.array(recipes[kind]) * rng.lognormal(0, 0.12, 4)
        trace = sum(
            w * part
            for w, part in zip(
                weights, (broad[contact], slow[contact], alpha[contact], noise), strict=True
            )
        )
        times = focus[rng.random(len(focus)) < 0.85] if kind == INJURED else focus[:0]
        trace += discharges(rng, times, samples, height * rng.uniform(0.9, 1.1))
        trace = (
            trace * scale * rng.lognormal(0, 0.15)
            + rng.uniform(2, 15) * hum
            + rng.normal(0, 0.8, samples)
        )
        signals.append(np.clip(trace, -scale, scale) if kind == "clipped" else trace)
        spikes.append(times)
    return Patient(np.array(signals), list(kinds), spikes, resected, edge)
