"""Real spikes at 512 Hz, and simulated ones with ripples at 512 Hz and fast ripples at 2048 Hz."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import io, signal

import ioecog
from benchmarks.common import demo, real_data, train_and_test
from ioecog.evaluation.copies import CopyIndex, copy_scores
from ioecog.signals.windows import INJURED, Windows

STEPS = 800
RIPPLE_HZ, FAST_RIPPLE_HZ, RIPPLE_SHARE = (100, 150), (280, 420), 0.7
Scores = dict[str, float]


def _band(signals: np.ndarray, sfreq: float, hertz: tuple[float, float]) -> np.ndarray:
    """Return a band in robust standard deviations."""
    band = signal.sosfiltfilt(signal.butter(2, hertz, "bandpass", fs=sfreq, output="sos"), signals)
    return band / np.median(np.abs(band), axis=1, keepdims=True) * 0.6745


def _peaks(heights: np.ndarray, least: float, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    found = [signal.find_peaks(row, least, distance=0.3 * sfreq)[0] for row in heights]
    return np.repeat(range(len(found)), list(map(len, found))), np.concatenate(found)


def spike_scores(signals: np.ndarray, sfreq: float) -> Scores:
    """Count peaks of either sign beyond 5 SD at 10-60 Hz."""
    sharp = _band(signals, sfreq, (10, 60))
    at = _peaks(np.abs(sharp), 5, sfreq)
    return {
        "per minute": len(at[0]) / signals.size * sfreq * 60,
        "median µV": np.median(signals[at]),
        "negative": (sharp[at] < 0).mean(),
    }


def ripple_scores(hertz: tuple[float, float], signals: np.ndarray, sfreq: float) -> Scores:
    """Count negative peaks beyond 6 SD at 8-45 Hz, and the share of them under a burst."""
    at = _peaks(-_band(signals, sfreq, (8, 45)), 6, sfreq)
    ripple = np.abs(signal.hilbert(_band(signals, sfreq, hertz)))
    bursting = ripple > 4 * np.median(ripple, axis=1, keepdims=True)
    return {
        "per minute": len(at[0]) / signals.size * sfreq * 60,
        "with a ripple": bursting[at].mean(),
        "time in ripples": bursting.mean(),
    }


def zurich() -> Windows:
    trace = io.loadmat(real_data("formats/zurich-ecog") / "I1.mat")["channels"][0]
    trace = signal.resample_poly(trace, 512, 2000, padtype="line").astype("f4")
    return Windows.of(trace.reshape(-1, 5 * 512), 512)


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
        some = {"made": Windows.of(made[:50], train.sfreq)}
        copies = copy_scores(CopyIndex(train), None, some, 0)["made"]["copy_rate"]
        rows.append(
            {"data": name, "set": f"{steps} steps", **score(made, train.sfreq), "copies": copies}
        )
    return rows


def measure() -> pd.DataFrame:
    injured = train_and_test(demo())[0]
    injured = injured.where(injured.rows["label"].isin([INJURED]))
    return pd.DataFrame(
        _rows("zurich-ecog", zurich(), spike_scores)
        + _rows("simulated, 512 Hz", injured, partial(ripple_scores, RIPPLE_HZ))
        + _rows("simulated, 2048 Hz", with_fast_ripples(), partial(ripple_scores, FAST_RIPPLE_HZ))
    )
