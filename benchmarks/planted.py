"""Signals with events at known times, and how well a detector's agree with them."""

import re

import numpy as np
import pandas as pd
from scipy import fft, io, signal

from benchmarks.common import real_data
from ioecog.params.data import Trimmed
from ioecog.recordings.simulation import coloured_noise, discharges
from ioecog.recordings.windowing.cohort import read_cohort

SFREQ, SECONDS = 2048, 10
TOLERANCE_SECONDS = 0.05
BEFORE, AFTER = 10, 20  # samples at 200 Hz that are cut out around a real spike

Times = list[np.ndarray]  # of each window's events

# Of the time from their peak in seconds. None holds an oscillation.
TRANSIENTS = {
    "Gaussian, 2 ms": lambda lag: np.exp(-0.5 * (lag / 0.002) ** 2),
    "Gaussian, 4 ms": lambda lag: np.exp(-0.5 * (lag / 0.004) ** 2),
    "Gaussian, 8 ms": lambda lag: np.exp(-0.5 * (lag / 0.008) ** 2),
    "two phases": lambda lag: lag / 0.004 * np.exp(-0.5 * (lag / 0.004) ** 2),
    "cusp": lambda lag: np.exp(-np.abs(lag) / 0.004),
    "triangle": lambda lag: np.interp(lag, [-0.015, 0, 0.025], [0, 1, 0]),
    "narrow triangle": lambda lag: np.interp(lag, [-0.008, 0, 0.008], [0, 1, 0]),
    "step": lambda lag: (lag > 0) * np.exp(-np.abs(lag) / 0.1),
}


def noise(n: int, slope: float = 2.0, seed: int = 0) -> np.ndarray:
    """Return windows of 50 µV whose power falls as 1/f to this power."""
    gain = (fft.rfftfreq(SFREQ * SECONDS, 1 / SFREQ) + 1) ** (-slope / 2)
    return 50 * coloured_noise(np.random.default_rng(seed), n, SFREQ * SECONDS, gain).astype("f8")


def _times(rng: np.random.Generator, n: int) -> Times:
    return list(np.arange(1, SECONDS - 1, 2) + rng.uniform(-0.4, 0.4, (n, 4)))


def with_spikes(n: int, height: float) -> tuple[np.ndarray, Times]:
    """Plant spikes of both polarities, whose peaks are so many times the background's SD."""
    rng, signals = np.random.default_rng(1), noise(n)
    for row, own in enumerate(times := _times(rng, n)):
        signals[row] += (-1) ** row * discharges(rng, own, signals.shape[1], 50 * height)
    return signals, times


def with_ripples(
    n: int, decibels: float, band: tuple[float, float] = (80, 200)
) -> tuple[np.ndarray, Times]:
    """Plant 8 to 12 cycles under a Hann window, whose peak power is so far above the band's."""
    rng, signals, time = np.random.default_rng(1), noise(n), np.arange(SFREQ * SECONDS) / SFREQ
    level = signal.sosfiltfilt(
        signal.butter(4, band, "bandpass", fs=SFREQ, output="sos"), signals
    ).std()
    for row, own in enumerate(times := _times(rng, n)):
        for centre in own:
            hz = rng.uniform(1.15 * band[0], 0.9 * band[1])
            place = np.clip((time - centre) * hz / rng.uniform(8, 12), -0.5, 0.5)
            size = np.sqrt(2) * level * 10 ** (decibels / 20)
            signals[row] += size * np.cos(np.pi * place) ** 2 * np.sin(2 * np.pi * hz * time)
    return signals, times


def with_transients(seed: int = 5) -> tuple[np.ndarray, Times]:
    """Plant each shape nine times at each of six heights, from 4 to 120 SD."""
    lags = np.arange(SFREQ * SECONDS) / SFREQ - (times := np.arange(1.0, SECONDS))[:, None]
    heights = np.array([[100], [200], [400], [800], [1500], [3000]])
    planted = np.vstack([heights * shape(lags).sum(0) for shape in TRANSIENTS.values()])
    return planted + noise(len(planted), seed=seed) / 2, [times] * len(planted)


def zurich_ecog(sfreq: int) -> np.ndarray:
    trace = io.loadmat(real_data("formats/zurich-ecog") / "I1.mat")["channels"][0]
    return signal.resample_poly(trace, sfreq, 2000, padtype="line")


def zurich_spikes(least: float) -> np.ndarray:
    """Cut out what passes so many robust SD at 10-60 Hz, at 200 Hz and with a peak of one."""
    trace, band = zurich_ecog(200), signal.butter(2, (10, 60), "bandpass", fs=200, output="sos")
    size = np.abs(signal.sosfiltfilt(band, trace))
    peaks = signal.find_peaks(size, least * np.median(size) / 0.6745, distance=60)[0]
    cuts = np.array(
        [trace[at - BEFORE : at + AFTER + 1] for at in peaks if 60 < at < len(trace) - 100]
    )
    cuts -= np.linspace(cuts[:, 0], cuts[:, -1], cuts.shape[1], axis=1)
    cuts *= signal.windows.tukey(cuts.shape[1], 0.3)
    return cuts / np.abs(cuts).max(1, keepdims=True)


def with_real_spikes(
    sleep: np.ndarray, spikes: np.ndarray, height: float
) -> tuple[np.ndarray, Times]:
    """Plant one in each window at 200 Hz, either way up, at so many times the window's SD."""
    rng, signals = np.random.default_rng(0), sleep.copy()
    peaks = rng.integers(300, sleep.shape[1] - 300, len(sleep))
    for row, (trace, at) in enumerate(zip(signals, peaks, strict=True)):
        size = rng.choice([-1, 1]) * height * trace.std()
        trace[at - BEFORE : at + AFTER + 1] += size * spikes[row % len(spikes)]
    return signals, list(peaks[:, None] / 200)


def times_of(events: pd.DataFrame, rows: int) -> Times:
    middles = events["peak"] if "peak" in events else events["onset"] + events["duration"] / 2
    return [middles[events["channel"] == row].to_numpy() for row in range(rows)]


def agreement(found: Times, truth: Times) -> dict[str, float]:
    """Count each true event as hit once, however many detections lie on it."""
    hits = sum(
        bool((np.abs(own - time) < TOLERANCE_SECONDS).any())
        for own, true in zip(found, truth, strict=True)
        for time in true
    )
    claimed, actual = sum(map(len, found)), sum(map(len, truth))
    return {
        "events": actual,
        "found": claimed,
        "hits": hits,
        "f1": 2 * hits / (claimed + actual) if actual else np.nan,
    }


def zurich_ripples() -> tuple[np.ndarray, Times, float]:
    """Return the bipolar pairs on which ripples were published, those ripples, and the rate."""
    folder = real_data("formats/zurich-hfo")
    settings = Trimmed(sfreq=2000, window_seconds=5, reference="bipolar", line_hz=None)
    windows = read_cohort(folder, settings).windows
    events = pd.read_csv(next(folder.glob("sub-*/ieeg/*events.tsv")), sep="\t").query(
        "trial_type.str.startswith('ripple')"
    )
    pairs = events["trial_type"].map(
        lambda text: re.sub(r"ripple_(\D+)(\d+)-(\d+)", r"\1\2-\1\3", text)
    )
    middles = dict(list((events["onset"] + events["duration"] / 2).groupby(pairs)))
    signals = np.concatenate([windows.select(channel=name).signals for name in middles])
    return signals, [own.to_numpy() for own in middles.values()], windows.sfreq
