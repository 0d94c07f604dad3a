"""Seconds of signal sampled in one second, and the default model's cost by sampling rate."""

from functools import partial

import numpy as np
import pandas as pd
from scipy import signal

import ioecog
from benchmarks.common import demo, fastest, train_and_test

MODELS = ("pulse_gan", "dcwgan_gp")  # the default, and the thesis's network as its control
REQUESTS = [(120, 20), (1, 600), (1, 2400)]  # signals, seconds
RATES = (256, 512, 2048)
STEPS = 2  # the speed of sampling does not depend on training


def _speeds(generator: ioecog.Generator) -> dict[str, float]:
    """Return the speed on each request, as a multiple of real time."""
    speeds = {}
    for count, seconds in REQUESTS:
        sampling_seconds = fastest(partial(generator.sample, count, seconds))
        speeds[f"{count} x {seconds} s"] = count * seconds / sampling_seconds
    return speeds


def _relative_times(signals: np.ndarray, sfreq: float) -> dict[int, float]:
    """Return the default model's time to sample at each rate, over that at 512 Hz."""
    seconds = {}
    for rate in RATES:
        resampled = signal.resample_poly(signals, rate, round(sfreq), axis=1)
        generator = ioecog.fit(resampled, rate, steps=STEPS)
        seconds[rate] = fastest(partial(generator.sample, 120))
    return {rate: round(seconds[rate] / seconds[512], 2) for rate in RATES}


def measure() -> pd.DataFrame:
    train = train_and_test(demo()).train
    signals = train.signals[:12]
    speeds = {}
    for model in MODELS:
        speeds[model] = _speeds(ioecog.fit(signals, train.sfreq, model, steps=STEPS))
    print("Time over that at 512 Hz:", _relative_times(signals, train.sfreq))
    return pd.DataFrame(speeds).T.round().astype(int).rename_axis("model").reset_index()
