"""The spike and ripple detectors, beside the published ones and a plain envelope.

Settings were chosen on the even patients, segments, spikes and channels. The odd ones are scored.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal
from sklearn.metrics import roc_auc_score

from benchmarks import planted
from benchmarks.common import real_data
from ioecog.features.detectors.choice import SETS
from ioecog.features.detectors.scanning import Detector, Event, scan
from ioecog.params.data import Ingest
from ioecog.recordings.given.sources import of_array
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.recordings.windowing.intervals import runs, union
from ioecog.signals.windows import INJURED


def _plain(
    band: tuple[int, int], factor: float, seconds: float, trace: np.ndarray, sfreq: float
) -> list[Event]:
    sos = signal.butter(4, band, "bandpass", fs=sfreq, output="sos")
    envelope = np.abs(signal.hilbert(signal.sosfiltfilt(sos, trace)))
    above = runs(envelope > factor * np.median(envelope), max(1, round(seconds * sfreq)))
    return [(a / sfreq, (b - a) / sfreq) for a, b in union(above, 4 * sfreq / band[1])]


RIVALS = SETS | {
    "plain envelope": [
        Detector("spike", partial(_plain, (10, 60), 7.5, 0), [], 0, 2000),
        Detector("ripple", partial(_plain, (80, 250), 2, 0.03), [], 0, 2000),  # 4 times in power
    ]
}


def found(detector: Detector, signals: np.ndarray, sfreq: float = planted.SFREQ) -> planted.Times:
    return planted.times_of(scan(detector, of_array(signals, sfreq))[0], len(signals))


def scored(
    detector: Detector, signals: np.ndarray, truth: planted.Times, sfreq: float = planted.SFREQ
) -> dict[str, float]:
    return planted.agreement(found(detector, signals, sfreq), truth)


def per_minute(detector: Detector, signals: np.ndarray, sfreq: float = planted.SFREQ) -> float:
    return sum(map(len, found(detector, signals, sfreq))) / (signals.size / sfreq / 60)


def odd_sleep() -> np.ndarray:
    windows = read_cohort(real_data("mni-sleep"), Ingest()).windows
    return windows.signals[pd.factorize(windows.rows["subject"], sort=True)[0] % 2 == 1]


def _spike_cases(detectors: list[Detector]) -> Iterator[tuple[str, list[float]]]:
    sleep, bonn = odd_sleep(), read_cohort(real_data("bonn"), Ingest()).windows
    yield "spikes a minute in normal tissue", [per_minute(d, sleep, 200) for d in detectors]
    for name, least in (("clear", 8), ("all", 5)):
        for height in (5, 3):
            case = planted.with_real_spikes(sleep[::3], planted.zurich_spikes(least)[1::2], height)
            hits = [scored(d, *case, 200)["hits"] / len(case[0]) for d in detectors]
            yield f"{name} real spikes found at {height} SD", hits
    for height in (6, 4):
        scores = [scored(d, *planted.with_spikes(30, height)) for d in detectors]
        yield f"simulated blunt spikes at {height} SD, F1", [own["f1"] for own in scores]
    bonn = bonn.where(bonn.rows["label"] != "ictal")
    signals, focal = bonn.signals[1::2], bonn.rows["label"][1::2] == INJURED
    counts = [list(map(len, found(d, signals, bonn.sfreq))) for d in detectors]
    yield "Bonn's F against N, AUROC", [roc_auc_score(focal, own) for own in counts]
    lenient = detectors[0].with_threshold(4.5)
    counts = [list(map(len, found(lenient, signals, bonn.sfreq)))]
    yield "the same with threshold=4.5", [roc_auc_score(focal, counts[0])]
    yield "spikes a minute in normal tissue then", [per_minute(lenient, sleep[::3], 200)]


def _ripple_cases(detectors: list[Detector]) -> Iterator[tuple[str, list[float]]]:
    signals, truth, sfreq = planted.zurich_ripples()
    for name, side in (("odd", 1), ("even", 0)):
        scores = [scored(d, signals[side::2], truth[side::2], sfreq) for d in detectors]
        yield f"Zurich's ripples on {name} channels, F1", [own["f1"] for own in scores]
    yield (
        "simulated ripples at 9 dB, F1",
        [scored(d, *planted.with_ripples(30, 9))["f1"] for d in detectors],
    )
    scores = [scored(d, *planted.with_transients(seed=6)) for d in detectors]
    yield "simulated transients taken for ripples", [own["hits"] / own["events"] for own in scores]
    yield (
        "ripples a minute in 1/f² noise",
        [per_minute(d, planted.noise(120, seed=7)) for d in detectors],
    )


def measure() -> pd.DataFrame:
    spikes, ripples, *_ = map(list, zip(*RIVALS.values(), strict=False))
    rows = [(name, *own) for name, own in (*_spike_cases(spikes), *_ripple_cases(ripples))]
    return pd.DataFrame(rows, columns=["case", *RIVALS])
