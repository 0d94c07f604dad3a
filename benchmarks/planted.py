"""Signals with events at known times, and how well a detector's agree with them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, io, signal

from benchmarks.common import MEDIAN_OVER_SD, real_data
from ioecog.params.data import Trimmed
from ioecog.recordings.simulation import coloured_noise, discharges
from ioecog.recordings.windowing.cohort import read_cohort

SFREQ = 2048
SECONDS = 10
SAMPLES = SFREQ * SECONDS
NOISE_SD_UV = 50
TOLERANCE_SECONDS = 0.05

ZURICH_SFREQ = 2000
SLEEP_SFREQ = 200  # of mni-sleep, into which real spikes are planted
SAMPLES_BEFORE_PEAK = 10
SAMPLES_AFTER_PEAK = 20

Times = list[np.ndarray]  # of each window's events, in seconds

# Sharp shapes without an oscillation, as functions of the seconds from their peak.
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


class Marked(NamedTuple):
    """Windows (n, samples) in µV, and the true times of their events."""

    signals: np.ndarray
    times: Times


def noise(count: int, slope: float = 2.0, seed: int = 0) -> np.ndarray:
    """Return windows whose power falls as 1/f to the power of `slope`."""
    gain = (fft.rfftfreq(SAMPLES, 1 / SFREQ) + 1) ** (-slope / 2)
    rng = np.random.default_rng(seed)
    return NOISE_SD_UV * coloured_noise(rng, count, SAMPLES, gain).astype("f8")


def _event_times(rng: np.random.Generator, count: int) -> Times:
    """Return a time about every 2 s for each of so many windows."""
    regular = np.arange(1, SECONDS - 1, 2)
    return list(regular + rng.uniform(-0.4, 0.4, (count, len(regular))))


def with_spikes(count: int, height: float) -> Marked:
    """Plant spikes of both polarities, whose peaks are so many times the background's SD."""
    rng = np.random.default_rng(1)
    signals = noise(count)
    times = _event_times(rng, count)
    for row, peak_times in enumerate(times):
        polarity = (-1) ** row
        signals[row] += polarity * discharges(rng, peak_times, SAMPLES, NOISE_SD_UV * height)
    return Marked(signals, times)


def with_ripples(count: int, decibels: float, band: tuple[float, float] = (80, 200)) -> Marked:
    """Plant 8 to 12 cycles under a Hann window, whose peak power is so far above the band's."""
    rng = np.random.default_rng(1)
    signals = noise(count)
    sos = signal.butter(4, band, "bandpass", fs=SFREQ, output="sos")
    band_sd = signal.sosfiltfilt(sos, signals).std()
    amplitude = np.sqrt(2) * band_sd * 10 ** (decibels / 20)
    low_hz, high_hz = band
    seconds = np.arange(SAMPLES) / SFREQ
    times = _event_times(rng, count)
    for row, centres in enumerate(times):
        for centre in centres:
            hz = rng.uniform(1.15 * low_hz, 0.9 * high_hz)
            cycles = rng.uniform(8, 12)
            position_in_ripple = np.clip((seconds - centre) * hz / cycles, -0.5, 0.5)
            envelope = amplitude * np.cos(np.pi * position_in_ripple) ** 2
            signals[row] += envelope * np.sin(2 * np.pi * hz * seconds)
    return Marked(signals, times)


def with_transients(seed: int = 5) -> Marked:
    """Plant each shape nine times at each of six heights, from 4 to 120 SD."""
    peak_times = np.arange(1.0, SECONDS)
    lags = np.arange(SAMPLES) / SFREQ - peak_times[:, None]
    heights_uv = np.array([[100], [200], [400], [800], [1500], [3000]])
    transients = np.vstack([heights_uv * shape(lags).sum(0) for shape in TRANSIENTS.values()])
    background = noise(len(transients), seed=seed) / 2
    return Marked(transients + background, [peak_times] * len(transients))


def zurich_ecog(sfreq: int) -> np.ndarray:
    """Return one real trace with spikes, resampled to this rate."""
    trace = io.loadmat(real_data("formats/zurich-ecog") / "I1.mat")["channels"][0]
    return signal.resample_poly(trace, sfreq, ZURICH_SFREQ, padtype="line")


def _around(peak: int) -> slice:
    return slice(peak - SAMPLES_BEFORE_PEAK, peak + SAMPLES_AFTER_PEAK + 1)


def zurich_spikes(least_sd: float) -> np.ndarray:
    """Cut out what passes so many robust SD at 10-60 Hz, at 200 Hz and with a peak of one."""
    trace = zurich_ecog(SLEEP_SFREQ)
    sos = signal.butter(2, (10, 60), "bandpass", fs=SLEEP_SFREQ, output="sos")
    magnitude = np.abs(signal.sosfiltfilt(sos, trace))
    threshold = least_sd * np.median(magnitude) / MEDIAN_OVER_SD
    peaks, _ = signal.find_peaks(magnitude, height=threshold, distance=60)
    spikes = np.array([trace[_around(peak)] for peak in peaks if 60 < peak < len(trace) - 100])
    # Each starts and ends at zero, so that planting it adds no step.
    samples = spikes.shape[1]
    spikes -= np.linspace(spikes[:, 0], spikes[:, -1], samples, axis=1)
    spikes *= signal.windows.tukey(samples, 0.3)
    return spikes / np.abs(spikes).max(1, keepdims=True)


def with_real_spikes(sleep: np.ndarray, spikes: np.ndarray, height: float) -> Marked:
    """Plant one in each window at 200 Hz, either way up, at so many times the window's SD."""
    rng = np.random.default_rng(0)
    signals = sleep.copy()
    margin_samples = 300
    peaks = rng.integers(margin_samples, sleep.shape[1] - margin_samples, len(sleep))
    for row, (trace, peak) in enumerate(zip(signals, peaks, strict=True)):
        amplitude = rng.choice([-1, 1]) * height * trace.std()
        trace[_around(peak)] += amplitude * spikes[row % len(spikes)]
    return Marked(signals, list(peaks[:, None] / SLEEP_SFREQ))


def _middles(events: pd.DataFrame) -> pd.Series:
    return events["onset"] + events["duration"] / 2


def times_of(events: pd.DataFrame, rows: int) -> Times:
    """Return the times of a detector's events in each window: their peaks, or else middles."""
    times = events["peak"] if "peak" in events else _middles(events)
    return [times[events["channel"] == row].to_numpy() for row in range(rows)]


def agreement(detected: Times, truth: Times) -> dict[str, float]:
    """Count each true event as hit once, however many detections lie on it."""
    hits = 0
    for detected_times, true_times in zip(detected, truth, strict=True):
        for true_time in true_times:
            if (np.abs(detected_times - true_time) < TOLERANCE_SECONDS).any():
                hits += 1
    detections = sum(map(len, detected))
    events = sum(map(len, truth))
    f1 = 2 * hits / (detections + events) if events else np.nan
    return {"events": events, "found": detections, "hits": hits, "f1": f1}


def _bipolar_name(trial_type: str) -> str:
    """Turn `ripple_HL1-2` into `HL1-HL2`."""
    return re.sub(r"ripple_(\D+)(\d+)-(\d+)", r"\1\2-\1\3", trial_type)


def zurich_ripples() -> tuple[np.ndarray, Times, float]:
    """Return the bipolar pairs on which ripples were published, those ripples, and the rate."""
    folder = real_data("formats/zurich-hfo")
    settings = Trimmed(sfreq=ZURICH_SFREQ, window_seconds=5, reference="bipolar", line_hz=None)
    windows = read_cohort(folder, settings).windows
    events = pd.read_csv(next(folder.glob("sub-*/ieeg/*events.tsv")), sep="\t")
    ripples = events.query("trial_type.str.startswith('ripple')")
    by_pair = _middles(ripples).groupby(ripples["trial_type"].map(_bipolar_name))
    truth = {pair: times.to_numpy() for pair, times in by_pair}
    signals = np.concatenate([windows.select(channel=pair).signals for pair in truth])
    return signals, list(truth.values()), windows.sfreq
