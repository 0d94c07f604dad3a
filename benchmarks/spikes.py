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
from ioecog.features.detectors.ripples import FAST_RIPPLES, RIPPLES
from ioecog.features.detectors.scanning import Detector
from ioecog.features.detectors.spikes import SPIKES
from ioecog.privacy.copies import CopySearch
from ioecog.signals.windows import INJURED, Windows

STEPS = 800
RIPPLE_SHARE = 0.7
Scores = dict[str, float]


def spike_scores(signals: np.ndarray, sfreq: float) -> Scores:
    spikes = ioecog.detect_spikes(signals, sfreq)
    return {
        "per minute": len(spikes) / signals.size * sfreq * 60,
        "median µV": (spikes["polarity"] * spikes["amplitude"]).median(),
        "negative": (spikes["polarity"] < 0).mean(),
    }


def ripple_scores(detector: Detector, signals: np.ndarray, sfreq: float) -> Scores:
    spikes, ripples = (found(own, signals, sfreq) for own in (SPIKES, detector))
    both = agreement(ripples, spikes)
    return {
        "per minute": both["events"] / signals.size * sfreq * 60,
        "with a ripple": both["hits"] / max(1, both["events"]),
    }


def zurich() -> Windows:
    return Windows.of(zurich_ecog(512).astype("f4").reshape(-1, 5 * 512), 512)


def with_fast_ripples() -> Windows:
    """Red noise at 2048 Hz with two spikes in 4 s, most of them with a burst at 300-400 Hz."""
    rng, time = np.random.default_rng(0), np.arange(4 * 2048) / 2048
    signals = signal.lfilter([1], [1, -0.995], rng.normal(0, 4, (100, len(time))))
    for trace in signals:
        for lag in time - rng.uniform([[0.2], [2.2]], [[1.8], [3.8]]):
            burst = np.cos(2 * np.pi * (rng.uniform(300, 400) * lag + rng.random()))
            trace -= 400 * np.exp(-0.5 * (lag / 0.012) ** 2)
            trace += 20 * (rng.random() < RIPPLE_SHARE) * burst * np.exp(-0.5 * (lag / 0.008) ** 2)
    return Windows.of(signals.astype("f4"), 2048)


def _rows(name: str, train: Windows, score: Callable[[np.ndarray, float], Scores]) -> list[dict]:
    rows = [{"data": name, "set": "training", **score(train.signals, train.sfreq)}]
    for steps in (STEPS, 1):
        made = ioecog.fit(train.signals, train.sfreq, steps=steps).sample(200, seed=0)
        copies = CopySearch(train, None, 0).among(Windows.of(made[:50], train.sfreq)).copy_rate
        rows.append(
            {"data": name, "set": f"{steps} steps", **score(made, train.sfreq), "copies": copies}
        )
    return rows


def measure() -> pd.DataFrame:
    injured = train_and_test(demo())[0]
    injured = injured.where(injured.rows["label"].isin([INJURED]))
    return pd.DataFrame(
        _rows("zurich-ecog", zurich(), spike_scores)
        + _rows("simulated, 512 Hz", injured, partial(ripple_scores, RIPPLES))
        + _rows("simulated, 2048 Hz", with_fast_ripples(), partial(ripple_scores, FAST_RIPPLES))
    )
