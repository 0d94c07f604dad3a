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
from benchmarks.planted import SLEEP_SFREQ
from ioecog.features.detectors.choice import SETS
from ioecog.features.detectors.scanning import Detector, Event, scan
from ioecog.params.data import Ingest
from ioecog.recordings.given.sources import of_array
from ioecog.recordings.windowing.cohort import read_cohort
from ioecog.recordings.windowing.intervals import runs, union
from ioecog.signals.windows import INJURED, Windows

ODD = slice(1, None, 2)
EVEN = slice(0, None, 2)

Row = tuple[str, list[float]]  # a case, and each detector's score on it


def _plain_events(
    trace: np.ndarray, sfreq: float, band: tuple[int, int], threshold: float, seconds: float
) -> list[Event]:
    """Find where a band's envelope stays above `threshold` times its median for `seconds`."""
    _, high_hz = band
    sos = signal.butter(4, band, "bandpass", fs=sfreq, output="sos")
    envelope = np.abs(signal.hilbert(signal.sosfiltfilt(sos, trace)))
    is_above = envelope > threshold * np.median(envelope)
    intervals = runs(is_above, shortest=max(1, round(seconds * sfreq)))
    merged = union(intervals, gap=4 * sfreq / high_hz)  # four cycles
    return [(start / sfreq, (stop - start) / sfreq) for start, stop in merged]


def _plain_detector(kind: str, band: tuple[int, int], threshold: float, seconds: float) -> Detector:
    find = partial(_plain_events, band=band, threshold=threshold, seconds=seconds)
    return Detector(kind, find, measures=[], above_sfreq=0, enough_sfreq=2000)


RIVALS = SETS | {
    "plain envelope": [
        _plain_detector("spike", band=(10, 60), threshold=7.5, seconds=0),
        _plain_detector("ripple", band=(80, 250), threshold=2, seconds=0.03),  # 4 times in power
    ]
}


def found(detector: Detector, signals: np.ndarray, sfreq: float = planted.SFREQ) -> planted.Times:
    """Return the times of the events that a detector finds in each window."""
    events, _ = scan(detector, of_array(signals, sfreq))
    return planted.times_of(events, len(signals))


def scored(
    detector: Detector, signals: np.ndarray, truth: planted.Times, sfreq: float = planted.SFREQ
) -> dict[str, float]:
    return planted.agreement(found(detector, signals, sfreq), truth)


def per_minute(detector: Detector, signals: np.ndarray, sfreq: float = planted.SFREQ) -> float:
    detections = sum(map(len, found(detector, signals, sfreq)))
    minutes = signals.size / sfreq / 60
    return detections / minutes


def odd_sleep() -> np.ndarray:
    """Return the windows of every second patient of mni-sleep, which has normal tissue only."""
    windows = read_cohort(real_data("mni-sleep"), Ingest()).windows
    patient_numbers, _ = pd.factorize(windows.rows["subject"], sort=True)
    return windows.signals[patient_numbers % 2 == 1]


def _f1_scores(
    detectors: list[Detector], case: planted.Marked, sfreq: float = planted.SFREQ
) -> list[float]:
    return [scored(detector, case.signals, case.times, sfreq)["f1"] for detector in detectors]


def _hit_shares(
    detectors: list[Detector], case: planted.Marked, sfreq: float = planted.SFREQ
) -> list[float]:
    scores = [scored(detector, case.signals, case.times, sfreq) for detector in detectors]
    return [score["hits"] / score["events"] for score in scores]


def _focal_auc(detector: Detector, bonn: Windows) -> float:
    """Return how well the number of spikes tells the odd focal segments from the others."""
    counts = [len(times) for times in found(detector, bonn.signals[ODD], bonn.sfreq)]
    return roc_auc_score(bonn.rows["label"][ODD] == INJURED, counts)


def _spike_cases(detectors: list[Detector]) -> Iterator[Row]:
    sleep = odd_sleep()
    false_rates = [per_minute(detector, sleep, SLEEP_SFREQ) for detector in detectors]
    yield "spikes a minute in normal tissue", false_rates

    for name, least_sd in (("clear", 8), ("all", 5)):
        spikes = planted.zurich_spikes(least_sd)[ODD]
        for height in (5, 3):
            case = planted.with_real_spikes(sleep[::3], spikes, height)
            sensitivities = _hit_shares(detectors, case, SLEEP_SFREQ)
            yield f"{name} real spikes found at {height} SD", sensitivities
    for height in (6, 4):
        case = planted.with_spikes(30, height)
        yield f"simulated blunt spikes at {height} SD, F1", _f1_scores(detectors, case)

    bonn = read_cohort(real_data("bonn"), Ingest()).windows
    bonn = bonn.where(bonn.rows["label"] != "ictal")
    yield "Bonn's F against N, AUROC", [_focal_auc(detector, bonn) for detector in detectors]
    lenient = detectors[0].with_threshold(4.5)
    yield "the same with threshold=4.5", [_focal_auc(lenient, bonn)]
    yield "spikes a minute in normal tissue then", [per_minute(lenient, sleep[::3], SLEEP_SFREQ)]


def _ripple_cases(detectors: list[Detector]) -> Iterator[Row]:
    signals, truth, sfreq = planted.zurich_ripples()
    for name, channels in (("odd", ODD), ("even", EVEN)):
        case = planted.Marked(signals[channels], truth[channels])
        yield f"Zurich's ripples on {name} channels, F1", _f1_scores(detectors, case, sfreq)
    ripples = planted.with_ripples(30, decibels=9)
    yield "simulated ripples at 9 dB, F1", _f1_scores(detectors, ripples)
    transients = planted.with_transients(seed=6)
    yield "simulated transients taken for ripples", _hit_shares(detectors, transients)
    noise = planted.noise(120, seed=7)
    yield "ripples a minute in 1/f² noise", [per_minute(detector, noise) for detector in detectors]


def measure() -> pd.DataFrame:
    spike_detectors = [spikes for spikes, *_ in RIVALS.values()]
    ripple_detectors = [ripples for _, ripples, *_ in RIVALS.values()]
    cases = [*_spike_cases(spike_detectors), *_ripple_cases(ripple_detectors)]
    rows = [(name, *scores) for name, scores in cases]
    return pd.DataFrame(rows, columns=["case", *RIVALS])
