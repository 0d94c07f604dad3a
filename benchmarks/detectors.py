"""The spike and ripple detectors on planted events (simulated) and on Zurich's published ripples.

With epycom importable (`pip install --no-deps epycom`), its detectors are scored beside ours.
"""

import os
import re
import time
from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy import fft, signal

from benchmarks.common import real_data
from ioecog.features.hfo import detect_hfos
from ioecog.features.spikes import detect_spikes
from ioecog.params.data import Trimmed
from ioecog.recordings.simulation import coloured_noise, discharges
from ioecog.recordings.windowing.cohort import read_cohort

SFREQ, SECONDS = 2048, 10
TOLERANCE_SECONDS = 0.05

Times = list[np.ndarray]  # of each window's events


def noise(n: int, slope: float = 2.0, seed: int = 0) -> np.ndarray:
    """Return windows of 50 µV whose power falls as 1/f to this power."""
    gain = (fft.rfftfreq(SFREQ * SECONDS, 1 / SFREQ) + 1) ** (-slope / 2)
    return 50 * coloured_noise(np.random.default_rng(seed), n, SFREQ * SECONDS, gain).astype("f8")


def _times(rng: np.random.Generator, n: int) -> Times:
    return list(np.arange(1, SECONDS - 1, 2) + rng.uniform(-0.4, 0.4, (n, 4)))


def with_spikes(n: int, height: float, slope: float = 2.0) -> tuple[np.ndarray, Times]:
    """Plant spikes of both polarities, whose peaks are so many times the background's SD."""
    rng, signals = np.random.default_rng(1), noise(n, slope)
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


def our_spikes(signals: np.ndarray, sfreq: float = SFREQ) -> Times:
    found = detect_spikes(signals, sfreq)
    return [
        found["sample"][found["window"] == row].to_numpy() / sfreq for row in range(len(signals))
    ]


def our_ripples(signals: np.ndarray, sfreq: float = SFREQ, kind: str = "ripple") -> Times:
    found = detect_hfos(signals, sfreq).query("kind == @kind")
    middles = (found["start"] + found["stop"]) / 2 / sfreq
    return [middles[found["window"] == row].to_numpy() for row in range(len(signals))]


def their_spikes(signals: np.ndarray, sfreq: float = SFREQ) -> Times:
    from epycom.event_detection.spike.barkmeier_detector import detect_spikes_barkmeier

    return [
        np.array([event[0] for event in detect_spikes_barkmeier(row, sfreq)]) / sfreq
        for row in signals
    ]


def their_ripples(signals: np.ndarray, sfreq: float = SFREQ) -> Times:
    from epycom.event_detection.hfo.cs_detector import detect_hfo_cs_beta

    found = [detect_hfo_cs_beta(row.astype("f8"), sfreq) for row in signals]
    return [
        np.array([(e[0] + e[1]) / 2 / sfreq for e in own if e[-1] and e[3] > 102 and e[2] < 200])
        for own in found
    ]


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


def zurich() -> tuple[np.ndarray, Times, float]:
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


def measure() -> pd.DataFrame:
    spikes: dict[str, Callable[..., Times]] = {"ours": our_spikes}
    ripples: dict[str, Callable[..., Times]] = {"ours": our_ripples}
    if find_spec("epycom"):
        spikes["epycom"], ripples["epycom"] = their_spikes, their_ripples
    cases = {
        f"spikes of {height} SD on 1/f^{slope}": (spikes, *with_spikes(30, height, slope), SFREQ)
        for slope in (2, 1)
        for height in (4, 6, 8)
    }
    cases |= {f"ripples at {db} dB": (ripples, *with_ripples(30, db), SFREQ) for db in (9, 12, 15)}
    for name, detectors in (("spikes", spikes), ("ripples", ripples)):
        cases[f"{name} in 5 min of 1/f noise"] = (
            detectors,
            noise(30, 1),
            [np.empty(0)] * 30,
            SFREQ,
        )
    if "IOECOG_REAL_DATA" in os.environ:
        cases["Zurich's ripples (real)"] = (ripples, *zurich())
    rows = []
    for case, (detectors, signals, truth, sfreq) in cases.items():
        seconds = {}
        for name, detect in detectors.items():
            detect(signals[:1], sfreq)  # imports and compiles
            start, found = time.perf_counter(), detect(signals, sfreq)
            seconds[name] = time.perf_counter() - start
            rows.append(
                {
                    "case": case,
                    "detector": name,
                    **agreement(found, truth),
                    "time over ours": seconds[name] / seconds["ours"],
                }
            )
    return pd.DataFrame(rows)
