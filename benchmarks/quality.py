"""Quality on test patients against training time, for every model."""

import time
from dataclasses import replace

import pandas as pd

import ioecog
from benchmarks.common import real_or_demo, train_and_test
from ioecog.evaluation.comparison import similarity
from ioecog.evaluation.sets import SURROGATES, TRAINING, phase_surrogates
from ioecog.signals.windows import Windows

BUDGETS = {"envelope_gan": [100, 600], "waveform_flow": [100, 600], "dcwgan_gp": [10, 60]}
WINDOWS = 400


def measure() -> pd.DataFrame:
    train, test = train_and_test(real_or_demo("mni-sleep"))
    source, real = (w.at_most(WINDOWS, 0) for w in (train, test))
    sets = {
        TRAINING: source,
        SURROGATES: replace(source, signals=phase_surrogates(source.signals, 0)),
    }
    seconds = {}
    ioecog.fit(train.signals[:10], train.sfreq, steps=1)  # pays for the imports
    for model, budgets in BUDGETS.items():
        for steps in budgets:
            start = time.perf_counter()
            generator = ioecog.fit(train.signals, train.sfreq, model, steps=steps)
            seconds[name := f"{model}, {steps} steps"] = time.perf_counter() - start
            sets[name] = Windows.of(generator.sample(WINDOWS, seed=0), train.sfreq)
    table = pd.DataFrame(
        {name: similarity(real, sample, 0).scores for name, sample in sets.items()}
    ).T
    table.insert(0, "time over first", pd.Series(seconds) / next(iter(seconds.values())))
    return table.drop(columns=["precision", "recall", "density"]).rename_axis("set").reset_index()
