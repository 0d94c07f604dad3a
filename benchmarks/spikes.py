"""Real spikes at 512 Hz, and simulated ones with ripples at 512 Hz and fast ripples at 2048 Hz."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import signal

import ioecog
from benchmarks.common import demo, train_and_test
from benchmarks.detectors import found
from benchmarks.planted import agreement, zurich_ecog
from ioecog.evaluation.sets import phase_surrogates
from ioecog.features.detectors.ripples import FAST_RIPPLES, RIPPLES
from ioecog.features.detectors.scanning import Detector
from ioecog.features.detectors.spikes import SPIKES
from ioecog.privacy.copies import CopySearch
from ioecog.signals.windows import INJURED, Windows

STEPS = 800
SPIKE_UV = 400
RIPPLE_UV = 20
RIPPLE_SHARE = 0.7  # of the simulated spikes

Scores = dict[str, float]


def spike_scores(signals: np.ndarray, sfreq: float) -> Scores:
    spikes = ioecog.detect_spikes(signals, sfreq)
    return {
        "per minute": len(spikes) / signals.size * sfreq * 60,
        "median µV": (spikes["polarity"] * spikes["amplitude"]).median(),
        "negative": (spikes["polarity"] < 0).mean(),
    }


def ripple_scores(detector: Detector, signals: np.ndarray, sfreq: float) -> Scores:
    """Return the rate of spikes, and the share of them on which `detector` finds a ripple."""
    spike_times = found(SPIKES, signals, sfreq)
    ripple_times = found(detector, signals, sfreq)
    counts = agreement(ripple_times, truth=spike_times)
    return {
        "per minute": counts["events"] / signals.size * sfreq * 60,
        "with a ripple": counts["hits"] / max(1, counts["events"]),
    }


def zurich() -> Windows:
    """Return the real trace with spikes, in windows of 5 s."""
    sfreq = 512
    return Windows.of(zurich_ecog(sfreq).astype("f4").reshape(-1, 5 * sfreq), sfreq)


def _gaussian(lag: np.ndarray, sd_seconds: float) -> np.ndarray:
    return np.exp(-0.5 * (lag / sd_seconds) ** 2)


def with_fast_ripples() -> Windows:
    """Red noise at 2048 Hz with two spikes in 4 s, most of them with a burst at 300-400 Hz."""
    rng = np.random.default_rng(0)
    sfreq = 2048
    seconds = np.arange(4 * sfreq) / sfreq
    signals = signal.lfilter([1], [1, -0.995], rng.normal(0, 4, (100, len(seconds))))
    for row in range(len(signals)):
        for peak_time in rng.uniform(low=[0.2, 2.2], high=[1.8, 3.8]):
            lag = seconds - peak_time
            hz = rng.uniform(300, 400)
            phase_cycles = rng.random()
            signals[row] -= SPIKE_UV * _gaussian(lag, sd_seconds=0.012)
            if rng.random() < RIPPLE_SHARE:
                oscillation = np.cos(2 * np.pi * (hz * lag + phase_cycles))
                signals[row] += RIPPLE_UV * oscillation * _gaussian(lag, sd_seconds=0.008)
    return Windows.of(signals.astype("f4"), sfreq)


def _rows(dataset: str, train: Windows, score: Callable[[np.ndarray, float], Scores]) -> list[dict]:
    """Score the training windows, a generator's, and noise of the same spectrum."""
    sfreq = train.sfreq
    synthetic = ioecog.fit(train.signals, sfreq, steps=STEPS).sample(200, seed=0)
    search = CopySearch(train, unseen=None, seed=0)
    copy_rate = search.among(Windows.of(synthetic[:50], sfreq)).copy_rate
    surrogates = phase_surrogates(train.signals, seed=0)
    return [
        {"data": dataset, "set": "training", **score(train.signals, sfreq)},
        {"data": dataset, "set": "generator", **score(synthetic, sfreq), "copies": copy_rate},
        {"data": dataset, "set": "control: random phases", **score(surrogates, sfreq)},
    ]


def measure() -> pd.DataFrame:
    train = train_and_test(demo()).train
    injured = train.where(train.rows["label"].isin([INJURED]))
    return pd.DataFrame(
        _rows("zurich-ecog", zurich(), spike_scores)
        + _rows("simulated, 512 Hz", injured, partial(ripple_scores, RIPPLES))
        + _rows("simulated, 2048 Hz", with_fast_ripples(), partial(ripple_scores, FAST_RIPPLES))
    )
