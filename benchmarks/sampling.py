"""Sampling speed as a multiple of `waveform_flow`'s, and the default's cost by sampling rate."""

from functools import partial

import pandas as pd
from scipy import signal

import ioecog
from benchmarks.common import demo, fastest, train_and_test
from ioecog.generators.generator import MODELS

REQUESTS = [(120, 20), (1, 600), (1, 2400)]  # signals, seconds
RATES = (256, 512, 2048)


def measure() -> pd.DataFrame:
    train = train_and_test(demo())[0]
    signals, speeds, costs = train.signals[:12], {}, {}
    for model in MODELS:
        generator = ioecog.fit(signals, train.sfreq, model, steps=2)  # speed needs no more
        speeds[model] = {
            f"{n} x {s} s": n * s / fastest(partial(generator.sample, n, s)) for n, s in REQUESTS
        }
    for rate in RATES:
        resampled = signal.resample_poly(signals, rate, round(train.sfreq), axis=1)
        costs[rate] = fastest(partial(ioecog.fit(resampled, rate, steps=2).sample, 120))
    print("Time over that at 512 Hz:", {rate: round(costs[rate] / costs[512], 2) for rate in RATES})
    table = pd.DataFrame(speeds).T
    print("waveform_flow, times real time:", table.loc["waveform_flow"].round().to_dict())
    return (table / table.loc["waveform_flow"]).rename_axis("model").reset_index()
